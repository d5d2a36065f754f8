"""Ctrl-C at chosen moments of a real process."""

import os
import signal

import pytest

from .processes import start

INTERRUPTED = (130, b"Interrupted.\n")
# A test runner in the background passes on its own deafness to Ctrl-C.
PRELUDE = """
import os, runpy, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def press(*arguments, **options):
    signal.raise_signal(signal.SIGINT)
"""


def command(line, setup="", folder=None):
    script = f"{PRELUDE}\n{setup}\nrunpy.run_module('setvalued', run_name='__main__')"
    return start("-c", script, *line.split(), cwd=folder)


def outcome(process):
    try:
        errors = process.communicate(timeout=120)[1]
    finally:
        process.kill()
    return process.returncode, errors


@pytest.mark.parametrize("module", ["click", "numpy", "setvalued._sets", "matplotlib"])
def test_while_a_module_loads_even_if_it_swallows_errors(tmp_path, module):
    setup = f"""
class Finder:
    def find_spec(name, *rest):
        if name == {module!r}:
            try:
                press()
            except BaseException:
                pass
sys.meta_path.insert(0, Finder)
"""
    assert outcome(command("jsr --example example_1 --plot a.png", setup, tmp_path)) == INTERRUPTED
    assert not os.listdir(tmp_path)


def test_while_waiting_for_input(tmp_path):
    os.mkfifo(pipe := tmp_path / "slow.csv")
    process = command("check slow.csv", folder=tmp_path)
    # Opening returns once the command is reading.
    with open(pipe, "w"):
        process.send_signal(signal.SIGINT)
        assert outcome(process) == INTERRUPTED


def test_inside_a_library_call_that_does_not_return():
    # The derivation of a key takes many minutes in C. The timer's thread runs once that lets go of the GIL.
    setup = """
import hashlib, threading
from setvalued import _stability
def endless(*arguments, **options):
    threading.Timer(0.2, press).start()
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
_stability.jsr = endless
"""
    assert outcome(command("jsr --example example_1", setup)) == INTERRUPTED


def test_while_writing_leaves_the_old_file_and_no_draft(tmp_path):
    (tmp_path / "proof.json").write_text("old")
    process = command("check --example example_1 --certificate proof.json", "os.fsync = press", tmp_path)
    assert outcome(process) == INTERRUPTED
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_job_started_deaf_runs_on(tmp_path):
    setup = "signal.signal(signal.SIGINT, signal.SIG_IGN); os.fsync = press"
    assert outcome(command("check --example example_1 --certificate proof.json", setup, tmp_path)) == (0, b"")

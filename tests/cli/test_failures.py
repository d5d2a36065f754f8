import json
import os
import subprocess
from pathlib import Path

import pytest

import setvalued
from setvalued import _stability
from setvalued._plot import picture

from .processes import start

FILES = {
    "a.json": [[[0.5]]],
    "ragged.json": [[[1, 2], [3]]],
    "broken.json": '{"A": [',
    "line.csv": "1\n2\n",
    "plane.csv": "1,2\n",
    "square.wkt": "POLYGON ((0 0, 1 0, 1 1, 0 1, 0 0))",
    "sets.m": "X = [0; 1; 2]; Y = [0; 1; 3];",
    "two.m": "A = {1, 2}; M = {eye(2), eye(2)};",
}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("check", "Give a FILE"),
        ("check none.json", "none.json: The file cannot be read"),
        ("check ragged.json", "ragged"),
        ("check broken.json --json", "line 1"),
        ("check two.m", "--variable"),
        ("check a.json --example sierpinski", "neither FILE"),
        ("check --example nothing", "Choose from"),
        ("check a.json --wrong", "No such option"),
        ("chekc", "No such command"),
        ("--wrong", "No such option"),
        ("jsr a.json --rtol nan", "--rtol"),
        ("jsr a.json --time-limit -1", "--time-limit"),
        ("fix a.json --tol 0", "positive"),
        ("fix a.json --tol 0,01", "such as 0.001"),
        ("fix a.json --hull --box", "not both"),
        ("fix a.json --time-limit 3", "goes with --hull"),
        ("fix a.json --region --hull", "not both"),
        ("distance line.csv line.csv --variable a --variable b --variable c", "once for each"),
        ("distance line.csv", "2 values"),
        ("check a.json --set-variable X", "goes with --invariant"),
        ("check a.json --invariant line.csv --certificate c.json", "the set is the proof"),
        ("check - --invariant -", "standard input"),
        ("verify a.json", "not a certificate"),
        ("verify broken.json", "broken"),
        ("demo --out a.json", "cannot be made"),
    ],
)
def test_bad_input_is_one_message_and_status_2(run, line, message):
    result = run(line, FILES)
    assert (result.exit_code, result.stdout) == (2, "")
    assert (
        result.stderr.count("Error: ") == 1 and message in result.stderr and "Traceback" not in result.stderr
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fix --example example_1 --tol 1e-12", "--hull"),
        ("distance line.csv plane.csv", "dimension"),
        ("fix a.json --out set.wkt", "in the plane"),
        ("fix a.json --region", "--hull"),
        ("check a.json --invariant none.wkt", "cannot be read"),
        ("check a.json --invariant line.csv", '"vertices"'),
        ("check a.json --invariant square.wkt", "dimension"),
        ("check a.json --invariant sets.m", "--set-variable"),
    ],
)
def test_a_refusal_after_reading_leaves_only_the_account_of_it(run, line, message):
    result, silent = run(line, FILES), run(f"{line} --json")
    assert result.exit_code == 2 and result.stdout.startswith("Read ") and message in result.stderr
    assert (silent.exit_code, silent.stdout, silent.stderr) == (2, "", result.stderr)


def raising(error):
    def fail(*arguments, **options):
        raise error

    return fail


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--certificate none/c.json", "does not exist"),
        ("--certificate c.csv", ".json or .npz"),
        ("--certificate a.json", "is the input file"),
        ("--plot picture.doc", ".png"),
        ("--plot .", "is a folder"),
    ],
)
def test_a_bad_output_is_refused_before_the_work(run, monkeypatch, option, message):
    monkeypatch.setattr(_stability, "jsr", raising(AssertionError("the work began")))
    result = run(f"jsr a.json {option}", FILES)
    assert result.exit_code == 2 and message in result.stderr
    assert sorted(os.listdir()) == sorted(FILES)


def test_a_failed_picture_leaves_the_old_one(run, monkeypatch):
    monkeypatch.setattr(picture, "figure_of", lambda result: None)
    monkeypatch.setattr(picture, "render", lambda figure, kind: b"new")
    monkeypatch.setattr(os, "fsync", raising(OSError(28, "No space left on device")))
    result = run("jsr a.json --plot old.png", {"a.json": [[[0.5]]], "old.png": "old"})
    assert result.exit_code == 2 and "old.png cannot be written. No space" in result.stderr
    assert Path("old.png").read_text() == "old" and len(os.listdir()) == 2


def wrapped_interrupt():
    error = SystemError("a compiled function returned a result with an exception set")
    error.__cause__ = KeyboardInterrupt()
    return error


@pytest.mark.parametrize(
    ("error", "status"), [(wrapped_interrupt(), 130), (MemoryError(), 2), (KeyError(), 70)]
)
def test_no_accident_looks_like_a_verdict(run, monkeypatch, error, status):
    monkeypatch.setattr(_stability, "check_contraction", raising(error))
    result = run("check --example example_1")
    assert result.exit_code == status and ("Traceback" in result.stderr) == (status == 70)


def test_check_reads_a_pipe_and_loads_nothing_heavy():
    process = start("-X", "importtime", "-m", "setvalued", "check", "-", "--json", stdin=subprocess.PIPE)
    output, imports = process.communicate(b"0.5 10\n0 0.5\n\n0.5 0\n0 0.25\n")
    assert json.loads(output)["verdict"] == "adapted"
    assert b" numpy" in imports and b" numba" not in imports and b" matplotlib" not in imports


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_terminal_without_mathematical_signs(tmp_path, encoding):
    setvalued.save(setvalued.jsr([[[0.5]]]).certificate, tmp_path / "c.json")
    process = start(
        "-m", "setvalued", "verify", tmp_path / "c.json", environment={"PYTHONIOENCODING": encoding}
    )
    assert b" <= joint spectral radius <= " in process.communicate()[0] and process.returncode == 0


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    process = start("-m", "setvalued", "check", "--example", "example_1", stdout=writer)
    os.close(writer)
    assert (process.communicate()[1], process.returncode) == (b"", 141)


@pytest.mark.parametrize("backend", ["inline_of_another_environment", "module://not_installed"])
def test_a_picture_needs_neither_the_users_backend_nor_latex(tmp_path, backend):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True")
    line = ["-m", "setvalued", "jsr", "--example", "example_1", "--plot", "a.png"]
    process = start(*line, environment={"MPLBACKEND": backend}, cwd=tmp_path)
    errors = process.communicate()[1]
    assert process.returncode == 0, errors
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")

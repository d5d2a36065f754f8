"""What the package does to the user's process, and what it survives there."""

import os
import subprocess
import sys
import textwrap
import threading
import types

import pytest

from setvalued._core import budget
from setvalued._core.budget import Deadline, compiling

KERNEL = """
from setvalued._core.jit import kernel

@kernel
def double(x):
    return 2 * x
"""


def run(program, folder=None, **environment):
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(program)],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
    return done.stdout.split()


@pytest.fixture
def wall(monkeypatch):
    """A wall clock that moves only when the test moves it."""
    clock = types.SimpleNamespace(seconds=1000.0)
    monkeypatch.setattr(budget, "time", types.SimpleNamespace(monotonic=lambda: clock.seconds))
    monkeypatch.setattr(budget._CLOCK, "_left_out", 0.0)
    return clock


def test_compiling_takes_nothing_from_a_deadline(wall):
    deadline = Deadline(5)
    wall.seconds += 1
    with compiling():
        wall.seconds += 10
        with compiling():
            wall.seconds += 10
        wall.seconds += 10
        assert deadline.remaining == 4
    wall.seconds += 1
    assert deadline.remaining == 3
    assert deadline.allows(2.5)
    assert not deadline.allows(3.5)
    wall.seconds += 3
    assert deadline.passed


def test_the_clock_runs_again_after_a_failed_compilation(wall):
    deadline = Deadline(5)
    with pytest.raises(KeyboardInterrupt), compiling():
        raise KeyboardInterrupt
    wall.seconds += 5
    assert deadline.passed


def test_a_kernel_stops_the_clock_while_it_compiles(tmp_path):
    (tmp_path / "doubling.py").write_text(KERNEL)
    program = """
        from numba.core import event
        from doubling import double
        from setvalued._core.budget import Deadline

        deadline, readings = Deadline(1000), []

        class Watch(event.Listener):
            on_start = on_end = lambda self, _: readings.append(deadline.remaining)

        event.register("numba:compile", Watch())
        double(1)
        print(len(readings), len(set(readings)))
    """
    assert run(program, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache")) == ["2", "1"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_while_another_thread_compiles_keeps_time():
    program = """
        import os, threading, time
        from setvalued._core.budget import Deadline, compiling

        started, finish = threading.Event(), threading.Event()

        def compile_slowly():
            with compiling():
                started.set()
                finish.wait()

        threading.Thread(target=compile_slowly).start()
        started.wait()
        if os.fork() == 0:
            deadline = Deadline(0.001)
            time.sleep(0.01)
            os._exit(0 if deadline.passed else 1)
        finish.set()
        print(os.wait()[1])
    """
    assert run(program) == ["0"]


def test_a_damaged_cache_costs_one_compilation_and_is_mended(tmp_path):
    (tmp_path / "doubling.py").write_text(KERNEL)
    program = """
        import importlib, pathlib, shutil
        import doubling

        def call():
            double = importlib.reload(doubling).double
            assert double(21) == 42
            return sum(double.stats.cache_hits.values())

        print(call(), call())
        for pattern in ("*.nbi", "*.nbc"):
            for damage in (lambda data: b"", lambda data: data[: len(data) // 2], lambda data: b"text"):
                (path,) = pathlib.Path("cache").rglob(pattern)
                path.write_bytes(damage(path.read_bytes()))
                print(call(), call())

        # The folder goes bad between the import and the first call, as on a full disk.
        double = importlib.reload(doubling).double
        shutil.rmtree("cache")
        pathlib.Path("cache").write_text("")
        print(double(4))
    """
    assert run(program, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache")) == ["0", "1"] * 7 + ["8"]


def test_a_thread_that_outlives_the_script_can_still_measure():
    program = """
        import threading

        def late():
            threading.main_thread().join()
            import numpy as np
            import setvalued as sv

            points = np.random.default_rng(0).random((100_000, 2))
            print(sv.hausdorff(points, np.vstack([points, [[0, 0]], [[-3, -4]]])) > 5)

        threading.Thread(target=late).start()
    """
    assert run(program) == ["True"]


def test_work_goes_on_when_no_thread_can_start(monkeypatch):
    from setvalued._core import parallel as _parallel

    def refuse(self):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(_parallel, "thread_count", lambda: 4)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert _parallel.thread_map(abs, [-1, -2, -3]) == [1, 2, 3]

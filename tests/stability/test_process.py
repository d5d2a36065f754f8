"""What a search leaves behind in the user's process: nothing."""

import os
import subprocess
import sys
import threading
import warnings

import highspy
import numpy as np
import pytest

import setvalued as sv
from setvalued._core.budget import Deadline
from setvalued._geometry import highs
from setvalued._stability.quadratic.semidefinite import semidefinite_bases

from .truth import GRIPENBERG

NON_NEGATIVE = np.random.default_rng(1).random((3, 6, 6)) ** 6

FORK = """
import os, signal
import numpy as np
from setvalued._core.budget import Deadline
from setvalued._stability.quadratic.semidefinite import semidefinite_bases

def solve():
    A = np.random.default_rng(0).normal(size=(2, 14, 14))
    next(semidefinite_bases(A, 1, 0.0, Deadline(60)))

solve()
if (child := os.fork()) == 0:
    signal.alarm(60)
    solve()
    os._exit(0)
raise SystemExit(os.waitpid(child, 0)[1] != 0)
"""


def users_solve(threads):
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("threads", threads)
    model.addVars(1, np.zeros(1), np.ones(1))
    return model.run() == highspy.HighsStatus.kOk


@pytest.mark.parametrize("can_start_threads", [True, False])
def test_the_users_highs_works_before_and_after_ours(monkeypatch, can_start_threads):
    def refuse(thread):
        raise RuntimeError("can't create new thread at interpreter shutdown")

    if not can_start_threads:
        monkeypatch.setattr(threading.Thread, "start", refuse)
    # Another test, as a user, may have sized this thread's scheduler.
    highspy.Highs.resetGlobalScheduler(True)
    solved, true = [], highspy.Highs.run
    monkeypatch.setattr(highspy.Highs, "run", lambda model: solved.append(true(model)) or solved[-1])
    try:
        for _ in range(2):
            solved.clear()
            assert sv.jsr(NON_NEGATIVE).converged and set(solved) == {highspy.HighsStatus.kOk}
            assert users_solve(3)
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def test_a_linear_program_and_its_duals():
    A, costs = np.array([[1.0, 2], [3, 1]]), np.array([-1.0, -1])
    found = highs.minimise_linear(costs, A, (-np.inf, np.array([4.0, 7])), (0, np.inf))
    assert np.allclose(found.x, [2, 1]) and np.allclose(found.duals, [-0.4, -0.2])
    assert highs.minimise_linear(costs, A, (-np.inf, -1), (0, np.inf)) is None
    assert highs.minimise_linear(costs, A, (0, np.inf), (0, np.inf)) is None


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_worker_can_solve_a_semidefinite_program_after_its_parent():
    assert subprocess.run([sys.executable, "-c", FORK], check=False, timeout=300).returncode == 0


def test_warning_filters_are_never_touched(monkeypatch):
    next(semidefinite_bases(GRIPENBERG, 1, 0.0, Deadline(60)))  # Importing SciPy sets filters.
    with monkeypatch.context() as patch:
        for name in ("catch_warnings", "simplefilter", "filterwarnings"):
            patch.setattr(warnings, name, None)
        rates = [rate for _, rate in semidefinite_bases(GRIPENBERG, 2, 0.0, Deadline(60))]
    assert len(rates) == 8 and 0.6596 < rates[-1] < 0.75

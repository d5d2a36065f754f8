"""The planner, on jobs whose cost is a known power of the tolerance."""

import math
import re
from types import SimpleNamespace

import pytest

from setvalued import LimitError
from setvalued._core.budget import OutOfBudget
from setvalued._core.progress import Progress
from setvalued._core.trials import Cost, CostCurve
from setvalued._raster.raster import run_by_default, run_within

QUIET = Progress(False, "")


class PowerJob:
    """A set of diameter 1 in space that takes tol^-exponent cells."""

    dim = width = 3
    diameter, finest, alternative = 1.0, 1e-12, "another method"

    def __init__(self, exponent):
        self.exponent, self.spent = exponent, 0.0

    def most_cells(self, tol):
        return tol**-3

    def attempt(self, tol, limit, bar):
        cells = tol**-self.exponent
        self.spent += min(cells, limit.cells)
        if cells > limit.cells:
            raise OutOfBudget
        return SimpleNamespace(tol=tol, cost=Cost(cells, 10 * cells), diameter=1.0)


def test_a_curve_recovers_a_power_law():
    curve = CostCurve(1.0, lambda slope: slope)
    assert curve.affordable(1e6) == math.inf
    curve.record(0.1, 500)
    assert curve.affordable(5000) == pytest.approx(0.01)
    curve.record(0.01, 50_000)
    assert curve.affordable(5e8) == pytest.approx(1e-4)
    assert curve.digits_at(1e-200) == pytest.approx(400 + math.log10(5))


@pytest.mark.parametrize(("exponent", "expected"), [(1, 1 / 500), (3, 1 / 100)])
def test_the_default_is_the_goal_or_what_the_limit_affords(exponent, expected):
    assert 0.999 * expected <= run_by_default(PowerJob(exponent), Cost(1e6), QUIET).tol <= 1.2 * expected


def test_a_refusal_is_cheap_and_names_a_tol_that_fits():
    job = PowerJob(2.5)
    with pytest.raises(LimitError, match=r"needs about 3\.2e12 cells") as refusal:
        run_within(job, 1e-5, 10**7, QUIET)
    assert job.spent < 3e5
    fitting = float(re.search(r"Use tol=(\S+) or more, or another method", str(refusal.value))[1])
    assert 1e5 < run_within(job, fitting, 10**7, QUIET).cost.cells < 1e7

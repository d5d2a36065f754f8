"""Failing libraries under `fix_hull` and `fix_support`: bounds may widen, and stay true."""

from functools import partial

import cvxpy
import highspy
import numpy as np
import pytest
import scipy.spatial

import setvalued as sv
from tests.fixed.hull.checks import cube, directions, random_maps, rotation
from tests.fixed.hull.conditioned import companion, kicked

pytestmark = pytest.mark.filterwarnings("ignore::setvalued.ToleranceWarning")

PACKETS = {
    "listed": sv.Packet(*random_maps(0, 2, 3, 0.7)),
    "slow turn": sv.Packet.product([rotation(0.3, 0.99)], cube(2)),
    "adapted norm": sv.examples.heavy_ball(0.5),
    "close poles": kicked(companion(0.95, 0.94, 0.93)),
    "two companions": kicked(companion(0.9, 0.9), companion(0.9, 0.89)),
    "non-negative": sv.Packet.from_interval(np.full((2, 2), 0.1), np.full((2, 2), 0.4), [1, 1], [2, 3]),
    "rank one": sv.Packet.from_generators(
        np.eye(3) / 2, np.ones(3), [np.outer(row, [0.1, -0.1, 0.05]) for row in np.eye(3)], None
    ),
    "flat": sv.Packet([np.eye(9) / 2, np.eye(9) / 3], [np.zeros(9), np.ones(9)]),
}
LAPACK = ["solve", "inv", "cholesky", "qr", "svd", "eig", "eigh", "eigvals", "eigvalsh", "lstsq"]


def spoilt(result, fault):
    if isinstance(result, tuple):
        parts = [spoilt(part, fault) for part in result]
        return type(result)(*parts) if hasattr(result, "_fields") else tuple(parts)
    if not isinstance(result, np.ndarray) or result.dtype.kind not in "fc":
        return result
    waves = np.cos(np.arange(result.size)).reshape(result.shape)
    return result * {"NaN": np.nan, "wrong": 0.9 + 0.05 * waves, "a little off": 1 + 1e-7 * waves}[fault]


def break_lapack(patch, names, fault):
    def broken(real, *arguments, **options):
        if fault == "exception":
            raise np.linalg.LinAlgError("injected")
        return spoilt(real(*arguments, **options), fault)

    for name in names:
        patch.setattr(np.linalg, name, partial(broken, getattr(np.linalg, name)))


def break_solvers(patch, fault):
    """Qhull, HiGHS and cvxpy, all at once."""
    hull, solution = scipy.spatial.ConvexHull, highspy.Highs.getSolution

    def broken_hull(points, **options):
        if fault == "exception":
            raise scipy.spatial.QhullError("injected")
        # The hull of the points with the farthest one pulled in looks like any other.
        moved = np.array(points)
        moved[np.abs(moved - moved.mean(axis=0)).sum(axis=1).argmax()] = moved.mean(axis=0)
        found = hull(moved if fault == "wrong" else points, **options)
        found.equations = spoilt(found.equations, fault) if fault == "NaN" else found.equations
        return found

    def broken_solution(model):
        if fault == "exception":
            raise RuntimeError("injected")
        found = solution(model)
        found.col_value = spoilt(np.array(found.col_value), fault)
        return found

    def broken_solve(problem, **options):
        if fault == "exception":
            raise cvxpy.SolverError("injected")
        for variable in problem.variables():
            variable._value = spoilt(np.ones(variable.shape), fault)

    patch.setattr(scipy.spatial, "ConvexHull", broken_hull)
    patch.setattr(highspy.Highs, "getSolution", broken_solution)
    patch.setattr(cvxpy.Problem, "solve", broken_solve)


@pytest.fixture(scope="module", params=PACKETS)
def case(request):
    J = PACKETS[request.param]
    rows = directions(J.p, 2)[-4:]
    return J, rows, sv.fix_support(J, rows, tol=1e-8 * J.p**6)


def answers(J, rows, size, seconds=60):
    """The results, or None for each refusal that is one of our own errors."""
    queries = (
        lambda: sv.fix_support(J, rows, tol=size / 100, time_limit=seconds),
        lambda: sv.fix_hull(J, tol=size / 20),
    )
    for query in queries:
        try:
            yield query()
        except (sv.LimitError, sv.NotContractiveError):
            yield None


def assert_true(case, bounds, hull):
    J, rows, truth = case
    if bounds is not None:
        assert (bounds.lower <= truth.upper).all() and (truth.lower <= bounds.upper).all()
    if hull is not None:
        inner, outer = hull.inner.support(rows), hull.outer.support(rows)
        rounding = 1e-11 * np.abs(truth.upper).max()
        assert (inner <= truth.upper + rounding).all() and (truth.lower <= outer + rounding).all()
        assert (outer - inner <= hull.error + rounding).all()
        assert J.p > 3 or sv.check_invariance(J, hull.outer).holds


@pytest.mark.parametrize("fault", ["exception", "NaN", "wrong", "a little off"])
@pytest.mark.parametrize("names", [LAPACK[:1], LAPACK[1:]], ids=["solve", "others"])
def test_lapack_fails(case, names, fault):
    J, rows, truth = case
    with pytest.MonkeyPatch.context() as patch:
        break_lapack(patch, names, fault)
        # Without factorisations a search can be long. Its bounds must be true whenever it is stopped.
        bounds, hull = answers(J, rows, np.abs(truth.upper).max(), seconds=0.2)
    assert_true(case, bounds, hull)
    if sv.check_contraction(J).verdict == "euclidean":
        assert bounds is not None


@pytest.mark.parametrize("fault", ["exception", "NaN", "wrong"])
def test_qhull_highs_and_cvxpy_fail(case, fault):
    J, rows, truth = case
    with pytest.MonkeyPatch.context() as patch:
        break_solvers(patch, fault)
        bounds, hull = answers(J, rows, np.abs(truth.upper).max())
    assert bounds is not None and hull is not None
    assert_true(case, bounds, hull)


@pytest.mark.parametrize("fault", ["exception", "NaN", "wrong"])
def test_facets_are_refused_when_qhull_fails(fault):
    hull = sv.fix_hull(sv.Packet(*random_maps(0, 3, 3, 0.7)), tol=1e-3)
    with pytest.MonkeyPatch.context() as patch:
        break_solvers(patch, fault)
        reach = hull.inner.support([1, 0, 0])
        with pytest.raises(sv.LimitError, match="Qhull"):
            hull.outer.halfspaces  # noqa: B018
    assert reach == hull.inner.vertices[:, 0].max()

"""Every guarantee, over slow rates, close poles, Jordan blocks, unequal units, offsets and all forms."""

import flint
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import setvalued as sv
from setvalued import testing

HARD = dict.fromkeys(["form", "slow", "close_poles", "jordan", "unequal_units", "offset"])
pytestmark = pytest.mark.filterwarnings("ignore::setvalued.ToleranceWarning")


def few(count):
    return settings(max_examples=count, phases=[Phase.generate])


def rational(matrix):
    return flint.fmpq_mat([[flint.fmpq(*float(entry).as_integer_ratio()) for entry in row] for row in matrix])


def true_points(J, *, steps=4):
    """Points of fix(J) in exact arithmetic: fixed points of vertices, moved by runs of other vertices."""
    rng = np.random.default_rng(0)
    chosen = np.unique([0, len(J.A) - 1, *rng.integers(len(J.A), size=3)])
    maps = [(rational(J.A[i]), rational(J.B[i])) for i in chosen]
    rests = [(rational(np.eye(J.p)) - A).solve(B) for A, B in maps]
    points = list(rests)
    for x in rests:
        for index, power in zip(rng.integers(len(maps), size=steps), (1, 60, 2, 7), strict=False):
            x = rests[index] + maps[index][0] ** power * (x - rests[index])
            points.append(x)
    return np.array([[int(entry.p) / int(entry.q) for entry in x.entries()] for x in points])


def assert_holds(outer, points):
    # The points were rounded once, and so were the vertices of a packet that is not a list.
    assert outer.distance(points).max() <= 4 * np.spacing(np.abs(points).max())


def hard_packets(dim):
    """Generator packets are left to the verdicts: listing their vertices rounds them."""
    forms = st.sampled_from(["listed", "product", "interval"])
    return forms.flatmap(lambda form: testing.packets(dim=dim, **HARD | {"form": form}))


@few(60)
@given(testing.packets(dim=st.integers(1, 4), **HARD))
def test_contraction_is_proved_and_the_proof_verifies(J):
    found = sv.check_contraction(J)
    assert found.holds
    if found.certificate is not None:
        assert sv.verify(found.certificate).upper < 1


@few(25)
@given(hard_packets(st.integers(1, 4)))
def test_the_box_holds_true_points(J):
    points = true_points(J)
    assert_holds(sv.fix_box(J, tol=float(np.ptp(points, axis=0).max()) or None).outer, points)


@few(15)
@given(hard_packets(2))
def test_the_hull_holds_true_points(J):
    assert_holds(sv.fix_hull(J, time_limit=20).outer, true_points(J))


@few(12)
@given(hard_packets(st.integers(1, 3)))
def test_fix_answers_and_holds_true_points(J):
    assert_holds(sv.fix(J).outer, true_points(J))


@few(12)
@given(hard_packets(2))
def test_the_region_holds_true_points_and_is_invariant(J):
    outer = sv.fix_region(J).outer
    assert_holds(outer, true_points(J))
    assert sv.check_invariance(J, outer).holds


@few(25)
@given(testing.packets(dim=st.integers(1, 4), convex=False, **HARD | {"form": "listed"}))
def test_implicit_points_are_within_the_error_of_exact_solutions(J):
    exact = [(rational(np.eye(J.p)) - rational(A)).solve(rational(B)) for A, B in zip(J.A, J.B, strict=True)]
    solutions = np.array([[int(entry.p) / int(entry.q) for entry in x.entries()] for x in exact])
    found = sv.implicit_set(J)
    assert_holds(found.outer, solutions)
    assert sv.gap(found.inner, solutions) <= found.error

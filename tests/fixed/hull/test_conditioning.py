"""`fix_hull` on close poles, Jordan blocks and unequal units, and the exact check of its outer polytope."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import setvalued as sv
from setvalued import testing
from setvalued._geometry.convex.polygon import corner_indices
from tests.fixed.hull.checks import assert_exactly_invariant, cube, directions, exact, random_maps
from tests.fixed.hull.conditioned import (
    ONE_SIGNED,
    SIGN_CHANGING,
    companion,
    kicked,
    rest_point,
    sheared,
    summed_support,
)


def assert_proved(J, polytope):
    assert sv.check_invariance(J, sv.Polytope(polytope.vertices)).holds is True


@pytest.mark.parametrize("name", ONE_SIGNED)
def test_the_hull_reaches_the_rest_point(name):
    A = ONE_SIGNED[name]
    corner = rest_point(A, np.eye(len(A))[-1]).astype(float)
    tol = corner.max() * (0.1 if len(A) > 2 else 1e-3)
    hull = sv.fix_hull(kicked(A), tol=tol)
    assert_proved(kicked(A), hull.outer)
    assert hull.error <= tol
    assert (hull.inner.bounding_box().upper <= corner * (1 + 1e-10)).all()
    assert (corner <= hull.outer.bounding_box().upper).all()
    assert (hull.outer.bounding_box().upper <= corner + hull.error).all()


@pytest.mark.parametrize("name", SIGN_CHANGING)
def test_one_matrix_against_its_series(name):
    A = SIGN_CHANGING[name]
    last, rows = np.eye(len(A))[-1], directions(len(A), 6)
    Bs = [last, -last, np.ones(len(A)) / 1024]
    J, truth = sv.Packet.product([A], Bs), summed_support(A, Bs, rows, 1800).astype(float)
    hull = sv.fix_hull(J, tol=truth.max() * (0.03 if len(A) > 2 else 1e-5))
    assert_proved(J, hull.outer)
    assert (hull.inner.support(rows) <= truth + 1e-11 * truth.max()).all()
    assert (truth <= hull.outer.support(rows)).all()
    assert (hull.outer.support(rows) <= hull.inner.support(rows) + hull.error).all()


def test_halfspaces_and_distances_of_a_needle():
    hull = sv.fix_hull(kicked(ONE_SIGNED["double pole at 0.999"]), tol=1e4)
    normals, offsets = hull.outer.halfspaces
    assert (normals @ [1e6, 1e6] <= offsets).all() and not (normals @ [0, 2000] <= offsets).all()
    assert sv.hausdorff(hull.inner, hull.outer) <= hull.error


def test_a_flat_needle_in_many_dimensions():
    A = np.eye(12) / 2
    A[-2:, -2:] = ONE_SIGNED["double pole at 0.999"]
    hull, corner = sv.fix_hull(kicked(A), tol=1e4), float(rest_point(A, np.eye(12)[-1])[-1])
    assert hull.inner.support(np.eye(12)[-1]) <= corner + 1e-3
    assert corner <= hull.outer.support(np.eye(12)[-1]) <= corner + 1e4


NEAR = companion(0.99, 0.98)
STEP = np.array([[0, 0], [1e-5, 1e-5]])
THIRDS = [[["1/3", "1/7"], ["-1/9", "2/3"]], [["-1/3", 0], ["1/11", "3/5"]]]
FAR = [["100000000/3", "1/7"], ["100000001/3", "2/7"]]
FORMS = {
    "two companions": (kicked(NEAR, companion(0.985, 0.98)), 10),
    "two in three states": (kicked(companion(0.99, 0.98, 0.97), companion(0.99, 0.98, 0.971)), 2e4),
    "interval": (sv.Packet.from_interval(NEAR - STEP, NEAR + STEP, [0, -1], [0, 1]), 10),
    "generators": (sv.Packet.from_generators(NEAR, [0, 0], [STEP / 3, 0 * STEP], [[0, 0], [0, 1]]), 10),
    "two columns": (sv.Packet.product([companion(0.9, 0.9)], [[[0, 0], [1, 0]], [[0, 0], [0, 1]]]), 20),
    "far away": (sv.Packet.product([NEAR], [[0, 1e8], [0, 1e8 + 1]]), 100),
    "one point": (sv.Packet([companion(0.99, 0.99, 0.99)], [[0, 0, 1]]), 0.1),
    "five states": (kicked(companion(*[0.6] * 5)), 100),
    "fractions": (sv.Packet(THIRDS, [["1/3", 0], [0, "1/7"]]), 1e-12),
    "far fractions": (sv.Packet([THIRDS[0]] * 2, FAR), 1e-6),
    "fractions in a shear": (sv.Packet.product([exact(sheared(0, 1e6)) + exact(np.eye(2)) / 3], cube(2)), 1),
    "interval of fractions": (sv.Packet.from_interval([["1/3"]], [["2/3"]], ["1/7"], ["1/3"]), 1e-12),
    "generators of fractions": (
        sv.Packet.from_generators(THIRDS[0], [1, 0], [[["1/30"] * 2] * 2], None),
        1e-9,
    ),
    "nearly coplanar facets": (
        sv.Packet([np.diag([0.5, 0.3, 0.2]), np.diag([0.2, 0.5, 0.4])], np.eye(3)[:2]),
        1e-10,
    ),
    "four dimensions": (sv.Packet(*random_maps(0, 4, 2, 0.5)), 0.01),
}


@pytest.mark.parametrize("name", FORMS)
def test_the_outer_polytope_is_exactly_invariant(name):
    J, tol = FORMS[name]
    hull = sv.fix_hull(J, tol=tol)
    assert hull.error <= tol
    assert_proved(J, hull.outer)


def test_a_rest_point_that_rounding_the_matrix_would_move_out():
    A = [[0, 1], [-(Fraction(9999, 10000) ** 2), Fraction(9999, 5000)]]
    hull = sv.fix_hull(sv.Packet([A], [[0, 1]]))
    assert hull.inner.support([1, 0]) == pytest.approx(1e8, abs=1e-6)
    assert abs(rest_point(np.array(A, dtype=float), [0, 1])[0] - 10**8) > 0.1


def test_the_check_catches_the_inner_polytope():
    J = kicked(NEAR)
    assert sv.check_invariance(J, sv.fix_hull(J, tol=10).inner).holds is False


@pytest.mark.filterwarnings("ignore::setvalued.ToleranceWarning")
@settings(max_examples=20, phases=[Phase.generate])
@given(
    testing.packets(
        dim=st.integers(1, 2),
        **dict.fromkeys(["form", "slow", "close_poles", "jordan", "unequal_units", "offset"]),
    )
)
def test_hard_packets_get_proved_polytopes(J):
    assert_proved(J, sv.fix_hull(J, tol=1e300).outer)


def test_a_set_thinner_than_doubles_is_refused_by_name():
    J = kicked(exact(sheared(0, 2.0**60)) + exact(np.eye(2)) / 2)
    with pytest.raises(sv.LimitError, match=r"badly conditioned.*fix_box"):
        sv.fix_hull(J)


def test_corners_are_decided_by_one_unit_in_the_last_place():
    above, below = np.nextafter(0.5, 1), np.nextafter(0.5, 0)
    points = np.array([[0, 0], [1, 1], [0.5, 0.5], [0.5, above], [0.25, 0.25], [1, 0], [0.5, below], [1, 1]])
    assert corner_indices(points).tolist() == [0, 5, 1, 3]
    hull = sv.fix_hull(sv.examples.two_rotations(), tol=1e-4)
    assert_exactly_invariant(sv.examples.two_rotations(), hull.outer)

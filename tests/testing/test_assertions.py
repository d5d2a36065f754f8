import numpy as np
import pytest
import shapely
from hypothesis import given

import setvalued as sv
from setvalued import examples, testing
from setvalued.autodiff import Iteration, Jacobian

SQUARE = sv.Box([0, 0], [4, 4])
FRAME = shapely.box(0, 0, 4, 4).difference(shapely.box(1, 1, 3, 3))


@given(testing.point_clouds(dim=3))
def test_a_cloud_lies_in_its_hull_and_that_in_its_box(cloud):
    testing.assert_subset(cloud, cloud.convex_hull())
    testing.assert_subset(cloud.convex_hull(), cloud.bounding_box())
    testing.assert_sets_close(cloud, cloud.points[::-1], tol=0)


def test_a_hole_is_found_with_the_point_that_proves_it():
    testing.assert_subset(FRAME, SQUARE)
    with pytest.raises(AssertionError, match=r"point \[2.0, 2.0\] of X is at distance 1 from Y"):
        testing.assert_subset(SQUARE, FRAME)
    with pytest.raises(AssertionError, match=r"point \[2.0, 2.0\] of Y is at distance 1 from X"):
        testing.assert_sets_close(FRAME, SQUARE, tol=0.5)


def test_the_verdict_is_sharp_at_the_tolerance():
    corners = [[0, 0], [3, 0], [1, 2]]
    circumradius = 10**0.5 / 2
    testing.assert_subset(sv.Polytope(corners), corners, tol=circumradius * (1 + 1e-7))
    with pytest.raises(AssertionError, match=r"distance 1\.58114 "):
        testing.assert_subset(sv.Polytope(corners), corners, tol=circumradius * (1 - 1e-7))


@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1e150, 0), (1, 1e9)])
def test_the_default_tolerance_follows_the_sets(scale, offset):
    box = sv.Box([offset], [offset + scale])
    testing.assert_sets_close(box, sv.Box([offset], [np.nextafter(offset + scale, np.inf)]))
    with pytest.raises(AssertionError):
        testing.assert_sets_close(box, sv.Box([offset], [offset + 1.001 * scale]))


def test_wrong_calls_are_errors_and_not_failures():
    with pytest.raises(sv.InvalidInputError, match="dimension 1"):
        testing.assert_subset([[0]], SQUARE)
    with pytest.raises(sv.InvalidInputError, match="tol"):
        testing.assert_sets_close(SQUARE, SQUARE, tol=-1)


def test_contraction():
    testing.assert_contractive(examples.heavy_ball(0.5))
    with pytest.raises(AssertionError, match=r"(?s)does not contract.*1\.125"):
        testing.assert_contractive(examples.heavy_ball())
    with pytest.raises(AssertionError, match="undecided"):
        testing.assert_contractive(examples.heavy_ball(0.69382), time_limit=0)


class Rectifier(Iteration):
    """x ← max(slope·x + θ, 0) and two more coordinates. At θ = 0 the slopes are 0 to 1/(1 − slope)."""

    def __init__(self, slope=0.75):
        self.branches = [np.array([[on * slope, 0, 0], [1, 0, 0], [0, 0, 0]]) for on in (1, 0)]
        self.offsets = [np.array([[on, 0], [0, 0], [0, 2]]) for on in (1, 0)]

    def start(self, theta):
        return np.zeros(3)

    def step(self, x, theta):
        return np.maximum(self.branches[0] @ x + self.offsets[0] @ theta, [0, -np.inf, -np.inf])

    def jacobian(self, x, theta):
        return Jacobian(self.branches[0], self.offsets[0])

    def packet(self, x, theta, tie_tol):
        return [Jacobian(A, B) for A, B in zip(self.branches, self.offsets, strict=True)]


def derivative(slope):
    return np.array([[slope, 0], [slope, 0], [0, 2]])


@pytest.mark.parametrize("slope", [0, 0.8, 4])
def test_every_limit_derivative_passes(slope):
    testing.assert_derivative_enclosed(Rectifier(), [0, 0], derivative(slope))
    testing.assert_derivative_enclosed(Rectifier(), [0, 0], lambda theta: derivative(slope).ravel().tolist())


@pytest.mark.parametrize(
    ("slope", "shown"), [(4.5, "4.5, at distance 0.5"), (-0.01, "-0.01"), (np.nan, "nan"), (np.inf, "inf")]
)
def test_a_wrong_derivative_shows_its_entry(slope, shown):
    with pytest.raises(AssertionError, match=rf"2 of 6 entries. Entry \[[01], 0\] is {shown}"):
        testing.assert_derivative_enclosed(Rectifier(), [0, 0], derivative(slope))


def test_the_tolerance_of_a_derivative():
    testing.assert_derivative_enclosed(Rectifier(), [0, 0], derivative(4.5), tol=0.6)


def test_without_bounds_nothing_passes():
    with pytest.raises(AssertionError, match="'unstable'"):
        testing.assert_derivative_enclosed(Rectifier(-1.5), [0, 0], derivative(0))


@pytest.mark.parametrize("jacobian", [derivative(1).T, [1, 2], "slope", [[1], [2, 3]]])
def test_a_misshapen_derivative_is_an_error(jacobian):
    with pytest.raises(sv.InvalidInputError, match="jacobian"):
        testing.assert_derivative_enclosed(Rectifier(), [0, 0], jacobian)

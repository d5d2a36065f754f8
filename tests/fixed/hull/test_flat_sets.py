"""Fixed sets that do not span their space."""

import numpy as np
import pytest

import setvalued as sv
from tests.fixed.hull.checks import assert_invariant, images, random_maps, rotation


def embedded(dim, rank, seed=0):
    """A packet of dimension `rank`, the same one inside `dim` dimensions, and the embedding."""
    A, B = random_maps(seed, dim, 2, 0.5)
    A[:, rank:, :rank] = B[:, rank:] = 0
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(dim, dim)))[0]
    return sv.Packet(A[:, :rank, :rank], B[:, :rank]), sv.Packet(turn @ A @ turn.T, turn @ B), turn[:, :rank]


@pytest.mark.parametrize(("dim", "rank"), [(2, 1), (3, 1), (3, 2), (4, 2), (5, 2), (6, 1), (8, 2), (40, 3)])
def test_a_flat_set_is_the_image_of_a_solid_one(dim, rank):
    small, J, embedding = embedded(dim, rank)
    hull, truth = sv.fix_hull(J, tol=1e-5), embedding @ sv.fix_hull(small, tol=1e-11).inner
    assert sv.gap(truth, hull.outer) < 1e-14
    assert sv.gap(hull.inner, truth) < 2e-11
    assert sv.hausdorff(hull.inner, hull.outer) <= hull.error <= 1e-5
    assert hull.outer.contains(images(J, hull.outer.vertices)).all()


@pytest.mark.parametrize("dim", [1, 2, 4, 6, 30])
@pytest.mark.parametrize("size", [0, 1, 1e8])
def test_one_point(dim, size):
    A = np.round(random_maps(0, dim, 2, 0.5)[0] * 256) / 256
    point = size * np.arange(1.0, dim + 1)
    J = sv.Packet(A, point - A @ point)
    hull = sv.fix_hull(J)
    assert hull.outer.contains(point)
    assert sv.hausdorff(hull.inner, [point]) <= hull.error <= 1e-12 * size * dim


def test_slow_motion_off_the_set_does_not_matter():
    A = np.zeros((6, 6))
    A[:2, :2], A[2:4, 2:4], A[4:, 4:] = np.eye(2) / 2, rotation(1, 0.99), rotation(2, 0.99)
    J = sv.Packet.product([A], sv.Box(np.zeros(6), [1, 1, 0, 0, 0, 0]))
    hull = sv.fix_hull(J, tol=1e-6)
    assert sv.hausdorff(hull.outer, sv.Box(np.zeros(6), [2, 2, 0, 0, 0, 0])) <= hull.error <= 1e-6
    assert_invariant(J, hull.outer, 1e-14)


def weak_chain(dim):
    """Each axis feeds the next. The second is reached only faintly, and the third below rounding."""
    A = np.zeros((dim, dim))
    A[1, 0], A[2, 1] = 1e-11, 1e-5
    return sv.Packet.product([A], sv.Box(np.zeros(dim), np.eye(dim)[0]))


@pytest.mark.parametrize("dim", [5, 7])
def test_a_direction_that_only_the_outer_polytope_excites(dim):
    J = weak_chain(dim)
    P = sv.fix_hull(J, tol=0.1).outer
    assert P.distance(images(J, P.vertices)).max() < 1e-15


def test_the_same_in_too_many_dimensions_is_refused_until_tol_is_small():
    J = weak_chain(12)
    with pytest.raises(sv.LimitError, match=r"nearly flat.*smaller tol"):
        sv.fix_hull(J, tol=0.1)
    P = sv.fix_hull(J, tol=1e-10).outer
    assert P.distance(images(J, P.vertices)).max() < 1e-14

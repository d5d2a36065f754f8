import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import setvalued as sv
from setvalued._core.budget import Budget
from setvalued._geometry.lattice import volume


def random_cover(dim, side, density, margin, seed=0):
    filled = np.random.default_rng(seed).random((side,) * dim) < density
    return sv.BoxCover(0.125, np.arange(1, dim + 1) / 4, np.argwhere(filled) - 3, margin)


def volume_by_painting(cover):
    lower, upper = cover.boxes
    cuts = [np.unique(ends) for ends in np.vstack([lower, upper]).T]
    painted = np.zeros([len(axis) - 1 for axis in cuts])
    for box in np.stack([lower, upper], axis=-1):
        painted[tuple(slice(*np.searchsorted(axis, ends)) for axis, ends in zip(cuts, box, strict=True))] = 1
    for axis in reversed(cuts):
        painted = painted @ np.diff(axis)
    return painted


@pytest.mark.parametrize(("dim", "side"), [(1, 40), (2, 16), (3, 7), (5, 3)])
@pytest.mark.parametrize("margin", [0, 1e-13, 0.1, 0.125, 1.3])
@pytest.mark.parametrize("density", [0.15, 0.8])
def test_volume_counts_overlaps_once(dim, side, density, margin, monkeypatch):
    monkeypatch.setattr(volume, "_SLICES_AT_ONCE", 500)
    cover = random_cover(dim, side, density, margin)
    assert cover.volume() == pytest.approx(volume_by_painting(cover), rel=1e-12)


@pytest.mark.parametrize("dim", [6, 30])
def test_volume_of_a_thin_cover_with_a_wide_margin(dim):
    chain = sv.BoxCover(0, 1, np.arange(200)[:, None] * np.ones(dim), 10)
    assert chain.volume() == pytest.approx(21.0**dim + 199 * (21.0**dim - 20.0**dim), rel=1e-12)


def test_volume_by_overlaps_matches_painting():
    cells = np.cumsum(np.random.default_rng(0).integers(-1, 3, (12, 5)), axis=0)
    cover = sv.BoxCover(0, 1, cells, 4.3)
    assert volume._by_overlaps(*cover.boxes, Budget()) == pytest.approx(volume_by_painting(cover))


def test_volume_refuses_too_much_work(monkeypatch):
    monkeypatch.setattr(volume, "MAX_SLICES", 100)
    with pytest.raises(sv.LimitError, match="coarser"):
        random_cover(3, 7, 0.5, 0.1).volume()


@pytest.mark.parametrize("margin", [0, 1e-13, 0.125, 0.3])
@pytest.mark.parametrize("density", [0.1, 0.5, 0.65, 0.9])
def test_tracing_matches_an_overlay(density, margin):
    for seed in range(3):
        cover = random_cover(2, 18, density, margin, seed)
        traced = cover.to_shapely()
        assert shapely.is_valid_reason(traced) == "Valid Geometry"
        assert traced.equals(shapely.union_all(shapely.box(*np.hstack(cover.boxes).T)))


def test_cells_finer_than_doubles_are_kept():
    cover = sv.BoxCover([1e9, 0], [1e-9, 1], [[0, 0], [0, 5]])
    assert cover.to_shapely().length == 2


def test_cells_far_apart_do_not_overflow_the_sort_key():
    cells = np.array([[0, 0, 0], [0, 0, 1], [2**50, -(2**50), 2**50], [0, 0, 0]])
    cover = sv.BoxCover(0, 1, cells)
    assert cover.volume() == 3
    assert_allclose(cover.distance(cells - [1, 0, 0]), 1)

"""The grid against a linear program for every cell."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from setvalued._core import parallel as _parallel
from setvalued._core.progress import Progress
from setvalued._core.trials import Cost
from setvalued._raster.covers import dilate
from setvalued._raster.grid import empty_grid
from setvalued._raster.hash_kernel import claim
from setvalued._raster.maps import FlatMaps


def distance_to_hull(vertices, point):
    """In the maximum norm."""
    n, d = vertices.shape
    sides = np.block([[vertices.T, -np.ones((d, 1))], [-vertices.T, -np.ones((d, 1))]])
    return linprog(np.r_[np.zeros(n), 1], sides, np.r_[point, -point], [np.r_[np.ones(n), 0]], [1]).fun


def rasterised(linear, offset, sources):
    maps = FlatMaps(linear[None], offset[None], np.array([0, len(offset)]))
    grid = empty_grid(maps, np.abs(sources).max(axis=0), Cost(1e6), Progress(False, ""))
    return grid.rasterise(sources), grid.cells()


@pytest.mark.parametrize(
    "vertices",
    [
        [[0.3], [7.2], [-3.5]],
        [[0.3, 0.2], [9.1, 4.4]],
        [[0.3, 0.2], [0.3, 9.4]],
        [[0.3, 0.2], [3.3, 3.4], [6.3, 6.6], [0.3, 0.2]],
        [[0.3, 0.2], [9.1, 4.4], [2.2, 8.9], [4, 4], [-1.5, 5.1]],
        [[0.3, 0.2], [9.1, 1.4], [9.1 + 2e-15, 1.4 - 2e-16], [9.1 + 4e-15, 1.4 + 2e-15], [2.2, 8.9]],
        [[0.3, 0.2, 0.1], [4.1, 3.4, -2.7]],
        [[0.3, 0.2, 0.1], [4.1, 3.4, -1.7], [0.9, 3.8, 1.6]],
        [[0.3, 0.2, 0.1], [4.1, 0.4, 0.7], [0.9, 3.8, 0.6], [1.2, 1.1, 3.9], [1, 1, 1]],
        [[0.3, 0.2, 0.1, 0.6], [2.1, 0.4, 1.7, 0.2], [0.9, 2.8, 0.6, 1.7]],
    ],
)
def test_one_polytope_marks_exactly_the_cells_that_it_meets(vertices):
    vertices = np.array(vertices)
    n, d = vertices.shape
    points, cells = rasterised(np.zeros((n, d, d)), vertices, np.zeros((1, d)))
    marked = set(map(tuple, cells.tolist()))
    assert len(marked) == len(cells)
    assert np.abs(points - cells - 0.5).max() <= 0.504
    assert max(distance_to_hull(vertices, point) for point in points[:: 1 + len(points) // 20]) < 1e-9
    ranges = map(range, np.floor(vertices.min(axis=0)).astype(int), np.ceil(vertices.max(axis=0)).astype(int))
    for cell in set(itertools.product(*ranges)) - marked:
        assert distance_to_hull(vertices, np.add(cell, 0.5)) > 0.5


@pytest.mark.parametrize(("d", "n"), [(1, 3), (2, 2), (2, 5), (3, 2), (3, 5), (5, 2)])
def test_skipping_blocks_of_sources_loses_no_cell(d, n):
    generator = np.random.default_rng(d + n)
    linear, offset = generator.normal(size=(n, d, d)), 8 * generator.normal(size=(n, d))
    sources = generator.uniform(-3, 3, size=(150, d))
    together = set(map(tuple, rasterised(linear, offset, sources)[1].tolist()))
    apart = set().union(
        *(map(tuple, rasterised(linear, offset, source[None])[1].tolist()) for source in sources)
    )
    # A cell that an image misses by under 1/500 of its side may go either way.
    assert len(together ^ apart) <= (len(apart) / 500 if d > 2 and n > 2 else 0)


@pytest.mark.parametrize(("d", "n"), [(1, 3), (2, 2), (2, 5), (3, 2), (3, 5), (5, 2)])
def test_two_rasterisers_mark_the_cells_that_one_would(monkeypatch, d, n):
    generator = np.random.default_rng(d * n)
    # A line must be longer to span several tiles.
    linear, length = generator.normal(size=(1, n, d, d)), 200 if d == 1 else 8
    maps = FlatMaps(
        linear * (50 if d == 1 else 1), length * generator.normal(size=(1, n, d)), np.array([0, n])
    )
    sources, found = generator.uniform(-3, 3, size=(300, d)), []
    for threshold, cores in [(np.inf, 1), (1, 1), (1, 2)]:
        monkeypatch.setattr("setvalued._raster.grid._SPLIT_CELLS", threshold)
        monkeypatch.setattr(_parallel, "thread_count", lambda cores=cores: cores)
        grid = empty_grid(maps, np.full(d, 3.0), Cost(1e6), Progress(False, ""))
        points = np.concatenate([grid.rasterise(sources[:2]), grid.rasterise(sources)])
        assert np.abs(points - grid.cells() - 0.5).max() <= 0.504
        assert len(grid._rasterisers) == (2 if threshold == 1 else 1)
        found.append((points, set(map(tuple, grid.cells().tolist()))))
    (_, whole), (in_turn, halves), (at_once, _) = found
    assert len(halves) == len(in_turn)
    assert len(whole ^ halves) <= (len(whole) / 500 if d > 2 and n > 2 else 0)
    assert np.array_equal(in_turn, at_once)


@pytest.mark.parametrize("spread", [0.5, 5, 500])
@pytest.mark.parametrize("d", [1, 2, 5])
def test_the_first_point_in_each_cell_claims_it(d, spread):
    points = spread * np.random.default_rng(d).normal(size=(2000, d))
    table, cells, kept = np.zeros(4096, np.uint32), np.empty((2048, d), np.int64), np.zeros((0, d))
    for batch in np.split(points.copy(), [1, 700]):
        kept = np.vstack([kept, batch[: claim(batch, table, cells, len(kept))]])
    first = np.sort(np.unique(np.floor(points).astype(int), axis=0, return_index=True)[1])
    assert np.array_equal(kept, points[first])
    assert np.array_equal(cells[: len(kept)], np.floor(kept))


def test_a_polygon_that_outgrows_every_buffer_is_marked_whole():
    square = np.array([[0.5, 0.5], [899.5, 0.5], [899.5, 699.5], [0.5, 699.5]])
    _, cells = rasterised(np.zeros((4, 2, 2)), square, np.zeros((1, 2)))
    assert np.array_equal(np.sort(cells @ [700, 1]), np.arange(900 * 700))


@pytest.mark.parametrize("spread", [4, 300])
@pytest.mark.parametrize("growth", [(3,), (1, 2), (0, 5), (2, 0, 1)])
def test_dilation_adds_every_offset_once(growth, spread):
    cells = np.unique(np.random.default_rng(0).integers(-spread, spread, size=(40, len(growth))), axis=0)
    offsets = np.indices(np.add(growth, 1)).reshape(len(growth), -1).T
    expected = np.unique((cells[:, None] + offsets).reshape(-1, len(growth)), axis=0)
    assert sorted(dilate(cells, np.array(growth), np.inf).tolist()) == expected.tolist()
    assert dilate(cells, np.array(growth), len(expected) - 1) is None

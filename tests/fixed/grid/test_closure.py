"""The two steps of the proof behind `fix`. Orbits seldom come near enough to the worst case to test them."""

import numpy as np
import pytest

import setvalued as sv
from setvalued._core.progress import Progress
from setvalued._core.trials import Cost
from setvalued._fixed.decay import Decay
from setvalued._fixed.grid.closure import Closure
from setvalued._fixed.grid.system import CentredSystem
from setvalued._raster.raster import SHIFT

from ..slow_packets import assert_encloses, companion, long_orbits


def rasterised(J, tol):
    """The job, its raster, and the centres of the marked cells."""
    job = Closure(CentredSystem.of(J, Decay.of(J, False)), J.p)
    raster = job.attempt(tol, Cost(1e6), Progress(False, ""))
    return job, raster, job.system.origin + (raster.cells + 0.5 - SHIFT) * raster.spacing


@pytest.mark.parametrize(("name", "tol"), [("example_1", 0.004), ("two_rotations", 0.04)])
def test_every_image_of_a_kept_point_lies_in_a_marked_cell(name, tol):
    J = getattr(sv.examples, name)()
    job, raster, centres = rasterised(J, tol)
    points = job.enclosure(raster).inner.points
    ends = points @ J.A.swapaxes(1, 2) + J.B.swapaxes(1, 2)
    images = np.concatenate([weight * ends[0] + (1 - weight) * ends[1] for weight in np.linspace(0, 1, 9)])
    marked, met = (
        np.floor((rows - job.system.origin) / raster.spacing + SHIFT) @ [1, 1j] for rows in (centres, images)
    )
    assert np.isin(met, marked).all()


@pytest.mark.parametrize("rate", [0.5, 0.8, 0.9, 0.95])
def test_the_cover_allows_for_an_error_of_one_cell_at_every_step(rate):
    J = sv.Packet([rate * np.eye(2)] * 3, (1 - rate) * np.array([[0, 0], [1, 0], [0, 1]]))
    job, raster, centres = rasterised(J, 0.02 / (1 - rate))
    outer, reach = job.enclosure(raster).outer, (0.5 + rate / (1 - rate)) * raster.spacing
    for signs in [(1, 1), (1, -1), (-1, 1), (-1, -1)]:
        assert outer.contains(centres + signs * reach).all()


def test_a_convex_set_in_four_dimensions_is_filled_from_its_hull():
    A, last = companion(0.9, 0.9, 0.9, 0.9), np.eye(4)[-1]
    J = sv.Packet([A, A], [last, -last])
    found = sv.fix(J)
    assert_encloses(found, long_orbits(J), 0.02)
    # The support of Σ A^k [−e, e] along u is Σ |u · A^k e|.
    directions = np.random.default_rng(0).normal(size=(50, 4))
    exact = sum(np.abs(directions @ np.linalg.matrix_power(A, k) @ last) for k in range(600))
    assert (found.inner.support(directions) <= exact * (1 + 1e-6)).all()
    assert (found.outer.support(directions) >= exact).all()

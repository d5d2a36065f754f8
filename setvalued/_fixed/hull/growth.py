"""One invariant polytope, for one size of dilation, and its proof."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..._core.budget import Deadline
from ..._core.progress import Progress
from ..._core.rounding import lengths, slack
from ..._core.validate import FloatArray
from ..._matrix_sets.zonotope import all_signs
from .frame import HullFrame
from .series import LONG_SERIES, outline, series_of

if TYPE_CHECKING:
    from .mesh_kernel import Mesh

_MAX_FACET_BYTES = 250_000_000
_MAX_POINTS = 2_000_000
_IMAGES_PER_CALL = 200_000
_MAX_REPAIRS = 6
_MAX_TEARS = 3


@dataclass(frozen=True)
class Level:
    """A polytope in a frame's coordinates. Each of its `points` is within `error`, in x, of its `inner`."""

    dilation: float
    points: FloatArray
    inner: FloatArray
    error: float
    facets: int
    steps: int
    mesh: Mesh

    @property
    def extent(self) -> FloatArray:
        return np.abs(self.points).max(axis=0)

    def seeds(self, dilation: float) -> FloatArray:
        """The same words with another dilation, as (outer, inner) pairs."""
        points = self.inner + (self.points - self.inner) * (dilation / self.dilation)
        return np.stack([points, self.inner], axis=1)


class Grower:
    """Grows polytopes in one frame, within one deadline."""

    def __init__(
        self, frame: HullFrame, deadline: Deadline, bar: Progress, max_facets: int | None = None
    ) -> None:
        self.frame, self.deadline, self.bar = frame, deadline, bar
        self.max_facets = max_facets or _MAX_FACET_BYTES // (16 * frame.dimension + 28)

    def margin(self, extent: FloatArray) -> FloatArray:
        """The box round each image that must be inside too, so that no rounding can undo the invariance."""
        return self.frame.margin(extent) + 3 * _residual(extent)

    def grow(
        self, dilation: float, seeds: FloatArray, extent: FloatArray, facets: float, mending: bool = False
    ) -> Level | None:
        """A polytope that seems invariant, or None past a limit. `extent` and `facets` are forecasts."""
        from .growth_kernel import grow
        from .mesh_kernel import CLOSED, FACETS, OPEN, POINTS, SEEDED, SPARE, STEPS, TORN, simplex_mesh

        k, maps = self.frame.dimension, self.frame.maps
        series, margin = series_of(maps, dilation), 1.05 * self.margin(extent)
        Bs = maps.Bs
        if k == 2 and not mending and series.shape[2] > LONG_SERIES:
            # The outline needs no images added, and `prove` tests them in a faster order.
            seeds, series, Bs = (
                outline(series, Bs, dilation + margin, dilation),
                series[:, :, :0].copy(),
                Bs[:0],
            )
        scores = np.empty((3, series.shape[2]))
        room, steps, tears = min(int(4 * facets) + 2 ** (k + 8), self.max_facets), 0, 0
        while tears < _MAX_TEARS:
            mesh = simplex_mesh(k, dilation, min(room, _MAX_POINTS), room)
            status = OPEN
            while status == OPEN:
                if self.deadline.passed:
                    return None
                before = mesh.counts[POINTS]
                status = grow(mesh, maps.As, Bs, maps.first, seeds, series, scores, dilation, margin)
                self.bar.advance(int(mesh.counts[POINTS] - before))
            alive = np.flatnonzero(mesh.corner[: mesh.counts[POINTS]] >= 0)
            points, inner = mesh.points[alive], mesh.inner[alive]
            used, steps = int(mesh.counts[FACETS] - mesh.counts[SPARE]), steps + int(mesh.counts[STEPS])
            if status == CLOSED:
                distances = lengths((points - inner) @ self.frame.axes.T)
                return Level(dilation, points, inner, float(distances.max()), used, steps, mesh)
            if used > 0.8 * self.max_facets or len(alive) > _MAX_POINTS / 2:
                return None
            # Starting afresh from the vertices drops the points that were swallowed.
            seeds = np.concatenate(
                [np.stack([points, inner], axis=1), seeds[max(mesh.counts[SEEDED] - 1, 0) :]]
            )
            room, tears = min(max(room, 10 * used), self.max_facets), tears + (status == TORN)
        return None

    def prove(self, level: Level | None) -> Level | None:
        """The level, mended where need be, once it is proved invariant. None if that fails."""
        for _ in range(_MAX_REPAIRS):
            if level is None:
                break
            images = self._unproved_images(level)
            if images is None:
                break
            if not len(images):
                return level
            k = self.frame.dimension
            around = np.repeat(images, 2**k, axis=0)
            nudges = 1 + 0.2 * np.random.default_rng(len(images)).random((len(around), k))
            reach = 1.1 * self.margin(level.extent) + level.dilation / k
            around[:, 0] += np.tile(all_signs(k), (len(images), 1)) * nudges * reach
            seeds = np.concatenate([level.seeds(level.dilation), around])
            level = self.grow(level.dilation, seeds, 1.5 * level.extent, level.facets, mending=True)
        return None

    def _unproved_images(self, level: Level) -> FloatArray | None:
        """The images, with their inner points, that could not be shown to lie inside with their margins.

        If there are none, then J(P) + E ⊂ P + E for the box E of residuals, and E cancels as P is convex.
        None when too much has failed to be worth mending.
        """
        maps, k, extent = self.frame.maps, self.frame.dimension, level.extent
        margin, residual, group = self.margin(extent), _residual(extent), maps.group
        # P holds the cross-polytope with these semi-axes, so weight to spare pays for a margin.
        axes = np.vstack([np.diag(extent), -np.diag(extent)])
        gauges = _total_weights(level.mesh, axes, residual).reshape(2, k).max(axis=0)
        depth = float((margin / extent * np.maximum(gauges, 1)).sum())
        if not np.isfinite(depth):
            return None
        whole = 1 - slack(2 * k)
        failed: list[FloatArray] = []
        step = max(1, _IMAGES_PER_CALL // len(group))
        for start in range(0, len(level.points), step):
            moved = level.points[start : start + step] @ maps.As.swapaxes(1, 2)
            images = (moved[group] + maps.Bs[:, None]).reshape(-1, k)
            doubtful = np.flatnonzero(~(_total_weights(level.mesh, images, residual) <= whole - depth))
            if not len(doubtful):
                continue
            inside = np.ones(len(doubtful), dtype=bool)
            for corner in all_signs(k):
                inside &= _total_weights(level.mesh, images[doubtful] + corner * margin, residual) <= whole
            which, source = np.divmod(doubtful[~inside], moved.shape[1])
            inner = maps.As[group[which]] @ level.inner[start + source, :, None]
            failed.append(np.stack([images[doubtful[~inside]], inner[..., 0] + maps.Bs[which]], axis=1))
            if sum(map(len, failed)) * 2**k > _IMAGES_PER_CALL:
                return None
        return np.concatenate(failed) if failed else np.empty((0, 2, k))


def _total_weights(mesh: Mesh, targets: FloatArray, residual: float) -> FloatArray:
    from .certificate_kernel import sum_weights

    totals = np.empty(len(targets))
    sum_weights(mesh, np.ascontiguousarray(targets), residual, totals)
    return totals


def _residual(extent: FloatArray) -> float:
    """How far a combination of vertices may miss its target. Multiplying out errs by under half that."""
    return 2 * slack(len(extent)) * float(extent.max())

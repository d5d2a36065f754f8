"""A packet seen from a point of its fixed set, in the subspace that the set spans."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._core.errors import LimitError
from ..._core.rounding import lengths, slack
from ..._core.validate import FloatArray
from ..._geometry.origin import Origin
from ..._packet import Packet
from ..._raster.maps import FlatMaps, columns_of, lifted
from ..._raster.span import FLAT, beyond, invariant_span
from ..decay import Decay, distinct_matrices
from .spread import ErrorGrowth, shorten_steps

_MAX_SEEDS, _MAX_CONDITION = 256, 1e8


@dataclass(frozen=True, eq=False)
class CentredSystem:
    """fix(J) lies within `drift` of origin + basis @ fix(maps), and that within `radius` of the origin.

    `drift` also covers the rounding of any point computed by iterating `maps`. `growth` tells how an
    error in the full space is carried on by steps.
    """

    origin: FloatArray
    basis: FloatArray | None
    maps: FlatMaps
    growth: ErrorGrowth
    radius: float
    drift: float

    @classmethod
    def of(cls, J: Packet, decay: Decay) -> CentredSystem:
        maps = FlatMaps.of(J)
        d = maps.dim
        with np.errstate(over="ignore", invalid="ignore"):
            # In two terms, so that it lies in a flat set's plane.
            linear, offset = maps.member()
            fixed_point = Origin.of_mean(linear[None], offset[None, :, None])
            maps, error = maps.recentred(fixed_point, fixed_point)
            origin = (fixed_point.centre + fixed_point.shift).ravel()
            # The maps are the doubles nearest to the packet's own numbers.
            blur = lifted(J._rounding.A, J.m)
            error += float(lengths(blur @ np.abs(origin) + J._rounding.B.ravel())) * (1 + slack(d))
            radius = (_reach(maps, decay, J.p) + decay.total * error) * (1 + slack(d))
        if not radius + np.abs(origin).max() < 1e300:
            raise LimitError("The fixed set may reach past 1e300, where doubles overflow. Scale B down.")
        stretch = float(lengths(maps.stretch(np.ones(d))))
        error += slack(2 * d + len(maps.starts) + 8) * (stretch + 2) * radius
        error += float(lengths(blur.ravel())) * radius
        matrices = distinct_matrices(J)
        matrices = None if matrices is None else lifted(matrices, J.m)
        growth, drift = ErrorGrowth(matrices, decay.tail(1), decay.norm), decay.total * error
        offsets = maps.offset.reshape(-1, d)
        is_point = np.abs(offsets).max() <= radius / decay.total * FLAT + error
        span = np.zeros((d, 0)) if is_point else invariant_span(maps.linear.reshape(-1, d, d), offsets)
        basis = None if span.shape[1] == d else span
        if basis is not None:
            moved = beyond(basis, (maps.linear @ basis).swapaxes(2, 3)).reshape(*maps.offset.shape[:2], -1)
            leaks = lengths(beyond(basis, maps.offset)) + (radius * lengths(moved) if basis.size else 0)
            drift += decay.total * float(maps.largest(leaks))
        if maps.is_finite and (basis is None or basis.size):
            maps, growth, longest = shorten_steps(maps, growth)
            drift *= 1 + longest * (1 + growth.gain) * (longest > 1)
        if basis is not None:
            maps = maps.between(basis, basis)
        return cls(origin, basis, maps, growth, radius + 2 * drift, drift)

    @property
    def axes(self) -> FloatArray:
        """The directions of the grid's axes, as columns."""
        return np.eye(len(self.origin)) if self.basis is None else self.basis

    def seeds(self) -> FloatArray:
        """Fixed points of single maps. They are often corners of the set, which images only approach."""
        maps = self.maps
        if len(maps.starts) > 2 or maps.dim > 32:
            return np.zeros((1, maps.dim))
        linear = maps.linear.reshape(-1, maps.dim, maps.dim)[:_MAX_SEEDS]
        offset = maps.offset.reshape(-1, maps.dim, 1)[:_MAX_SEEDS]
        # Where solving loses half the digits, the result would not be a point of the set.
        solvable = np.linalg.cond(np.eye(maps.dim) - linear) < _MAX_CONDITION
        points = np.linalg.solve(np.eye(maps.dim) - linear[solvable], offset[solvable])[..., 0]
        return np.unique(points, axis=0) if len(points) else np.zeros((1, maps.dim))


def _reach(maps: FlatMaps, decay: Decay, p: int) -> float:
    """How far from zero the fixed set can lie, by the Euclidean norm or by the adapted one."""
    euclidean, norm = decay.total * float(maps.largest(lengths(maps.offset))), decay.norm
    if norm.distortion <= 1.001:
        return euclidean
    sizes = maps.largest(norm.measure(columns_of(maps.offset, p)))
    return min(euclidean, float(lengths(sizes)) * norm.outer_radius / (1 - norm.rate) * (1 + 1e-9))

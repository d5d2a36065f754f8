"""Well-scaled coordinates on the affine hull of some points."""

from __future__ import annotations

import contextlib

import numpy as np

from ..._core.rounding import EPS
from ..._core.validate import FloatArray
from ..arrays import column_range, power_of_two

# Qhull's tolerances are relative to the widest direction, so thinner sets are stretched first.
_MAX_ASPECT = 100.0


class Frame:
    """The map x ↦ ((x − anchor) / scale)[axes] @ stretch, under which the points are round and of size 1.

    `axes` are `rank` coordinate axes that parametrise the affine hull. A direction counts as flat
    when the points' spread along it is within the rounding of their coordinates.
    """

    def __init__(self, points: FloatArray) -> None:
        lower, upper = column_range(points)
        self.anchor = points[0]
        self.scale = power_of_two(upper - lower)
        self.axes = _spanning_axes((points - self.anchor) / power_of_two(np.maximum(-lower, upper)))
        self.rank = len(self.axes)
        self.stretch = np.eye(self.rank)
        if self.rank > 1:
            # Any invertible stretch gives the same hull, so one that cannot be had is done without.
            with contextlib.suppress(np.linalg.LinAlgError):
                _, spreads, directions = np.linalg.svd(np.linalg.qr(self.coordinates(points), mode="r"))
                if spreads[0] > _MAX_ASPECT * spreads[-1] > 0 and np.isfinite(directions).all():
                    self.stretch = directions.T * (spreads[0] / spreads)

    def coordinates(self, points: FloatArray) -> FloatArray:
        return ((points - self.anchor) / self.scale)[:, self.axes] @ self.stretch

    def normals(self, local: FloatArray) -> FloatArray:
        """Normals in the original space, from normals in the frame."""
        normals = np.zeros((len(local), len(self.anchor)))
        normals[:, self.axes] = local @ self.stretch.T
        return normals / self.scale

    def flat_normals(self, points: FloatArray) -> FloatArray:
        """A basis of the directions in which the points do not spread."""
        others = np.setdiff1d(np.arange(len(self.anchor)), self.axes)
        scaled = (points - self.anchor) / self.scale
        normals = np.eye(len(self.anchor))[others]
        if self.rank and len(others):
            normals[:, self.axes] -= np.linalg.lstsq(scaled[:, self.axes], scaled[:, others], rcond=0)[0].T
        return normals / self.scale


def _spanning_axes(offsets: FloatArray) -> list[int]:
    """Pivot columns of Gaussian elimination with full pivoting, for entries known to about EPS."""
    rest = np.array(offsets.T, order="C")
    noise = EPS * (2 + 8 * np.abs(rest).max(axis=1))
    axes: list[int] = []
    for _ in range(min(rest.shape)):
        sizes = np.abs(rest).max(axis=1)
        sizes[sizes <= noise] = 0
        if not sizes.any():
            break
        axis = int(sizes.argmax())
        point = np.abs(rest[axis]).argmax()
        factors = rest[:, point] / rest[axis, point]
        rest -= np.outer(factors, rest[axis])
        # Errors add like a random walk. Their worst case would double at each step and hide true directions.
        noise = np.minimum(np.hypot(noise, factors * noise[axis]), 16 * len(rest) * EPS)
        axes.append(axis)
    return sorted(axes)

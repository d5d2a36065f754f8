"""Keeps GEOS, the library behind shapely, within the range where it is reliable.

Its predicates multiply coordinates, which overflows or underflows at extreme scales. Its overlays may snap
points by 1e-12 of the largest coordinate, which wipes out a set that is far away or thin along one axis.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from .._core.errors import LimitError
from .._core.validate import FloatArray
from .arrays import column_range, power_of_two

if TYPE_CHECKING:
    from shapely import Geometry


class UnitFrame:
    """Coordinates (x − anchor) / unit, in which some points span about 1 along each axis.

    Those points enter with no rounding: a far anchor is within a factor 2 of them, and units are powers of 2.
    """

    def __init__(self, points: FloatArray) -> None:
        lower, upper = column_range(points)
        is_far = np.maximum(-lower, upper) / 32 > upper / 2 - lower / 2
        self.anchor = np.where(is_far, lower, 0.0)
        self.unit = power_of_two(np.maximum(self.anchor - lower, upper - self.anchor))
        # Multiples of this in the frame leave it with no rounding.
        self.grid = float((np.spacing(np.maximum(-lower, upper) / 2) * 2 / self.unit).max())

    def enter(self, geometry: Geometry) -> Geometry:
        import shapely

        return shapely.transform(geometry, lambda points: (points - self.anchor) / self.unit)

    def leave(self, geometry: Geometry) -> Geometry:
        import shapely

        return shapely.transform(geometry, lambda points: points * self.unit + self.anchor)


@contextmanager
def guarded_overlay() -> Iterator[None]:
    """Turns a failure inside GEOS into a `LimitError`. NumPy's flags are muted: GEOS sets them in passing."""
    from shapely.errors import GEOSException

    try:
        with np.errstate(all="ignore"):
            yield
    except GEOSException as error:
        raise LimitError(
            "A polygon has detail finer than double precision resolves at its size and position. Move it "
            "nearer the origin, or round its coordinates with shapely.set_precision."
        ) from error


def union_of_hulls(groups: FloatArray, *others: Geometry) -> Geometry:
    """The union of the convex hulls of groups of points, with shape (n, k, 2), and of other geometries."""
    import shapely

    frame = UnitFrame(np.vstack([groups.reshape(-1, 2), *map(shapely.get_coordinates, others)]))
    with guarded_overlay():
        hulls = shapely.convex_hull(frame.enter(shapely.linestrings(groups)))
        return frame.leave(shapely.union_all([*hulls, *map(frame.enter, others)]))

"""Reads an argument as a set."""

from __future__ import annotations

from typing import Protocol, TypeAlias

from numpy.typing import ArrayLike

from .._core.errors import InvalidInputError
from .._core.values import Immutable
from .._geometry.arrays import as_points
from .base import Set
from .cloud import PointCloud
from .region import Region, is_geometry


class ShapelyGeometry(Protocol):
    """Stands for shapely's `Geometry`, which is not imported until a set needs it."""

    @property
    def geom_type(self) -> str: ...


# A set, an (N, d) array of points, or a geometry.
SetLike: TypeAlias = Set | ArrayLike | ShapelyGeometry


def as_set(value: object, name: str) -> Set:
    """A set as it is, a shapely geometry as a region, and an (N, d) array as a cloud."""
    if isinstance(value, Set):
        return value
    if is_geometry(value):
        return Region(value)
    if isinstance(value, Immutable):
        hint = " Pass its .inner or .outer." if hasattr(value, "outer") else ""
        raise InvalidInputError(
            f"{name} must be a set, an (N, d) array or a shapely geometry, not {type(value).__name__}.{hint}"
        )
    return PointCloud._trusted(as_points(value, name))

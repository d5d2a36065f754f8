"""Reads an argument as a set."""

from __future__ import annotations

from typing import Any, TypeAlias

from .._core.errors import InvalidInputError
from .._core.values import Immutable
from .._geometry.arrays import as_points
from .base import Set
from .cloud import PointCloud
from .region import Region, is_geometry

# A Set, an (N, d) array or a shapely geometry. shapely ships no types, so no narrower union can be checked.
SetLike: TypeAlias = Set | Any


def as_set(value: SetLike, name: str) -> Set:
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

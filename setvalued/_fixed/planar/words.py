"""Products of a packet's maps. The fixed set is closed under each, and high powers cross it in few steps."""

from __future__ import annotations

import math

import numpy as np

from ..._core.validate import FloatArray
from ..._geometry.polygons.rings import convex_ring
from ..._geometry.polygons.sweep import PlaneMaps

_MAX_LETTERS = 8
_MAX_WORDS = 1024
_MAX_CYCLES = 32


def letters(maps: PlaneMaps) -> PlaneMaps:
    """A few of the maps, spread over the list."""
    chosen = _spread(len(maps.A), _MAX_LETTERS)
    return PlaneMaps(maps.A[chosen], maps.b[chosen])


def powers(maps: PlaneMaps, steps: float) -> list[PlaneMaps]:
    """f², f⁴, … of each map f, up to several times `steps`. A fast packet needs none."""
    (A, b), found = maps, []
    for _ in range(int(math.log2(4 * steps)) if steps > 8 else 0):
        A, b = A @ A, (A @ b[..., None])[..., 0] + b
        found.append(PlaneMaps(A, b))
    return found


def extreme_cycles(maps: PlaneMaps) -> tuple[PlaneMaps, FloatArray]:
    """Short products whose fixed points are outermost, and those points. They often lead to tips."""
    first = letters(maps) if len(maps.A) ** 2 > _MAX_WORDS else maps
    words = [maps]
    while len(first.A) > 1 and len(words[-1].A) * len(first.A) <= _MAX_WORDS:
        A, b = words[-1]
        moved = np.einsum("kij,nj->kni", first.A, b) + first.b[:, None]
        words.append(PlaneMaps((first.A[:, None] @ A).reshape(-1, 2, 2), moved.reshape(-1, 2)))
    A, b = (np.concatenate(stack) for stack in zip(*words, strict=True))
    points = np.linalg.solve(np.eye(2) - A, b[..., None])[..., 0].astype(float)
    corners = convex_ring(points)
    corners = corners[_spread(len(corners), _MAX_CYCLES)]
    # A word and its repetitions share their point, and the first in the list is the shortest.
    chosen = (np.abs(points - corners[:, None]).max(axis=2) < 1e-9).argmax(axis=1)
    return PlaneMaps(A[chosen], b[chosen]), points[chosen]


def _spread(count: int, most: int) -> list[int]:
    return sorted({round(index) for index in np.linspace(0, count - 1, most).tolist()})

"""Blocks of sources: their images, and how they are halved."""

from __future__ import annotations

from collections.abc import Sized

import numpy as np

from .._core.jit import inline
from .._core.validate import FloatArray, IntArray


@inline
def bound_block(space: Sized, sources: FloatArray, begin: int, end: int, box: FloatArray) -> None:
    """Writes the block's centre and radius into the rows of `box`."""
    # Two axes and two sources at a time, since each comparison must wait for the one before.
    for k in range(0, len(space), 2):
        j = min(k + 1, len(space) - 1)
        low = high = sources[end - 1, k]
        other_low = other_high = sources[end - 1, j]
        for i in range(begin, end - 1, 2):
            low, high = _stretched(low, high, sources[i, k], sources[i + 1, k])
            other_low, other_high = _stretched(other_low, other_high, sources[i, j], sources[i + 1, j])
        box[0, k], box[1, k] = 0.5 * (low + high), 0.5 * (high - low)
        box[0, j], box[1, j] = 0.5 * (other_low + other_high), 0.5 * (other_high - other_low)


@inline
def _stretched(low: float, high: float, first: float, second: float) -> tuple[float, float]:
    least, most = (first if first < second else second), (first if first > second else second)
    return (least if least < low else low), (most if most > high else high)


@inline
def map_block(
    space: Sized,
    source_space: Sized,
    maps: tuple[FloatArray, FloatArray, IntArray],
    box: FloatArray,
    vertices: FloatArray,
    extent: FloatArray,
    fat: FloatArray,
    point: FloatArray,
) -> int:
    """Writes the image of the block's centre, one `point` of it, and how much `fat` the other sources add.

    Returns the source axis that adds most, or -1 when all the sources have the same image.
    """
    linear, offset, starts = maps
    axis, most = -1, 0.0
    for j in range(len(space)):
        fat[j], point[j], extent[0, j], extent[1, j] = 0.0, 0.0, 0.0, 0.0
        for summand in range(len(starts) - 1):
            widest, low, high = 0.0, np.inf, -np.inf
            for i in range(starts[summand], starts[summand + 1]):
                value, moved = offset[i, j], 0.0
                for k in range(len(source_space)):
                    value += linear[i, j, k] * box[0, k]
                    share = abs(linear[i, j, k]) * box[1, k]
                    moved += share
                    if share > most:
                        axis, most = k, share
                vertices[i, j], widest = value, (moved if moved > widest else widest)
                low, high = (value if value < low else low), (value if value > high else high)
            fat[j] += widest
            point[j] += vertices[starts[summand], j]
            extent[0, j] += low
            extent[1, j] += high
    return axis


@inline
def halve(space: Sized, sources: FloatArray, begin: int, end: int, axis: int, middle: float) -> int:
    """Put the sources below `middle` first, and return a split that leaves neither part empty."""
    split = begin
    for i in range(begin, end):
        below = sources[i, axis] < middle
        for k in range(len(space)):
            sources[i, k], sources[split, k] = sources[split, k], sources[i, k]
        split += below
    return split if begin < split < end else (begin + end) // 2

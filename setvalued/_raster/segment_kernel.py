"""An image that is a segment, in any dimension."""

from __future__ import annotations

from collections.abc import Sized

from .._core.jit import inline
from .._core.validate import FloatArray

# Stands for a zero step, so that clipping needs no special case and meets no 0·∞.
_LEAST_STEP = 1e-200


@inline
def reciprocal(step: float) -> float:
    return 1.0 / (step if abs(step) > _LEAST_STEP else _LEAST_STEP)


@inline
def clip(first: float, last: float, towards: float, half: float, inverse: float) -> tuple[float, float]:
    """The part of the times [first, last] at which t / inverse lies within `half` of `towards`."""
    enter, leave = towards * inverse - half * abs(inverse), towards * inverse + half * abs(inverse)
    return (enter if enter > first else first), (leave if leave < last else last)


@inline
def prepare_segment(
    space: Sized, inverses: FloatArray, ends: FloatArray, extent: FloatArray, slabs: FloatArray
) -> int:
    """Writes the slabs in which the segment's shadow on a pair of axes is a line. Returns their count."""
    d, count = len(space), 0
    if d == 1:
        ends[0, 0], ends[1, 0] = extent[0, 0], extent[1, 0]
    for j in range(d):
        inverses[j] = reciprocal(ends[1, j] - ends[0, j])
        for k in range(j if d <= 4 else 0):
            for axis in range(d):
                slabs[count, axis] = 0.0
            slabs[count, j], slabs[count, k] = ends[1, k] - ends[0, k], ends[0, j] - ends[1, j]
            slabs[count, d] = slabs[count, j] * ends[0, j] + slabs[count, k] * ends[0, k]
            slabs[count, d + 1] = slabs[count, d]
            count += 1
    return count


@inline
def segment_point(
    space: Sized,
    inverses: FloatArray,
    ends: FloatArray,
    centre: FloatArray,
    half: FloatArray,
    point: FloatArray,
) -> bool:
    """On True, `point` lies on the segment and in the box."""
    first, last = 0.0, 1.0
    for j in range(len(space)):
        first, last = clip(first, last, centre[j] - ends[0, j], half[j], inverses[j])
    for j in range(len(space)):
        point[j] = ends[0, j] + 0.5 * (first + last) * (ends[1, j] - ends[0, j])
    return first <= last

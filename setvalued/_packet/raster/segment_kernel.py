"""Whether a segment meets a box, in any dimension."""

from __future__ import annotations

from ..._compile import inline
from ..._validate import FloatArray

# Stands for a zero step, so that clipping needs no special case and meets no 0·∞.
_LEAST_STEP = 1e-200


@inline
def reciprocal(step: float) -> float:
    return 1.0 / (step if abs(step) > _LEAST_STEP else _LEAST_STEP)


@inline
def clip(first: float, last: float, towards: float, half: float, inverse: float) -> tuple[float, float]:
    """The part of the times [first, last] at which t / inverse lies within `half` of `towards`."""
    middle, spread = towards * inverse, half * abs(inverse)
    return max(first, middle - spread), min(last, middle + spread)


@inline
def prepare_segment(inverses: FloatArray, ends: FloatArray) -> None:
    for j in range(len(inverses)):
        inverses[j] = reciprocal(ends[1, j] - ends[0, j])


@inline
def meets_segment(
    inverses: FloatArray, ends: FloatArray, centre: FloatArray, half: FloatArray, point: FloatArray
) -> bool:
    """On True, `point` lies on the segment and in the box."""
    first, last = 0.0, 1.0
    for j in range(len(inverses)):
        first, last = clip(first, last, centre[j] - ends[0, j], half[j], inverses[j])
    if first > last:
        return False
    for j in range(len(inverses)):
        point[j] = ends[0, j] + 0.5 * (first + last) * (ends[1, j] - ends[0, j])
    return True

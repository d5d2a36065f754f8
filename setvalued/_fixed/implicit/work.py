"""What the searches cost. Work is counted and never timed, so the same input gives the same result.

One unit is about ten nanoseconds.
"""

from __future__ import annotations

from ..._core.validate import FloatArray

BATCH_ENTRIES = 2**17
_CALL = 5e4


def piece_cost(total: FloatArray, count: int) -> float:
    """The cost of bounding `count` pieces of a sum."""
    return _CALL + count * (300 + total.size * (5 + total.shape[2] / 20))


def box_cost(total: FloatArray, count: int) -> float:
    """The cost of testing `count` boxes against a sum."""
    return 3 * _CALL + count * (100 * total.shape[3] + 3 * total.size)


def sample_count(total: FloatArray) -> int:
    """How many members can be formed and factorised in a fraction of a second."""
    return int(max(2, min(256, 1e9 // (total.size + 10 * total.shape[2] ** 3))))

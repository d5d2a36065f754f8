"""Rough costs of the basic steps. Estimates, and not clocks, steer a search, so that runs repeat exactly."""

from __future__ import annotations

from ..._core.budget import Deadline

# Up to this size a change of basis in ball arithmetic takes a fraction of a second.
PRECISE_SIZE = 48
# Small problems get their bounds even with no time at all.
_GRACE_SECONDS = 0.25


def product_seconds(size: int) -> float:
    return 2e-7 + 5e-9 * size**2 + 5e-11 * size**3


def norm_seconds(count: int, size: int) -> float:
    return count * (2e-6 + 1.5e-7 * size**2 + 3 * product_seconds(size))


def affords(deadline: Deadline, seconds: float) -> bool:
    """Whether a step that long would end by the deadline, or within the one grace that all steps share."""
    return deadline.allows(seconds - _GRACE_SECONDS)

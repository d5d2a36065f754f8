"""What it means for autodiff to reach the derivative."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.rounding import TINY
from ..._core.validate import FloatArray

SHARE = 1e-3


class Goal(NamedTuple):
    """The derivative (q, m), and how near to it each entry must come."""

    derivative: FloatArray
    tolerance: float

    @classmethod
    def around(cls, derivative: FloatArray, earlier: FloatArray) -> Goal:
        """For a limit of which nothing is known but its value, and one value on the way there."""
        return cls(derivative, SHARE * float(np.abs(derivative).max() or np.abs(earlier).max()))

    @classmethod
    def of(cls, derivative: FloatArray, allowance: FloatArray, floor: float) -> Goal:
        """`floor` serves where the derivative is zero to within its `allowance`."""
        if (np.abs(derivative) <= allowance).all():
            return cls(derivative, max(floor, 2 * float(allowance.max())))
        return cls(derivative, SHARE * float(np.abs(derivative).max()))

    def miss(self, jacobian: FloatArray) -> float:
        """The largest error, in units of the tolerance. NaN misses by infinity."""
        with np.errstate(all="ignore"):
            ratio = float(np.abs(jacobian - self.derivative).max() / max(self.tolerance, TINY))
        return np.inf if np.isnan(ratio) else ratio

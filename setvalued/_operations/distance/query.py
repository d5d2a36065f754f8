"""What every method for a gap is asked."""

from __future__ import annotations

from typing import NamedTuple

from ..._core.budget import Budget
from ..._core.errors import LimitError
from ..._core.rounding import format_lower, format_upper
from ..._sets import Set

DEFAULT_RELATIVE_TOL = 1e-7


class GapQuery(NamedTuple):
    """Asks for a true pair, such that the gap is at most `tol` above the larger of its distance and `floor`.

    A search that passes the budget's deadline raises `OutOfBudget`.
    """

    tol: float | None
    floor: float
    budget: Budget

    def tol_for(self, X: Set) -> float:
        lower, upper = X._bounds
        return DEFAULT_RELATIVE_TOL * float((upper - lower).max()) if self.tol is None else self.tol


def refusal(tol: float, lower: float, upper: float) -> LimitError:
    """The error for a search that must stop, with the bounds that it has on the gap."""
    return LimitError(
        f"tol={tol:.3g} needs more pieces of X than the limit allows. The distance lies "
        f"between {format_lower(lower, 6)} and {format_upper(upper, 6)}. "
        f"Use tol={format_upper(upper - lower, 1)} or more, a cloud for X, or a convex Y."
    )

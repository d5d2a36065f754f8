"""What coarse trial runs say of the cost of finer ones, and the refusal of a tolerance out of reach."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from .errors import LimitError
from .rounding import format_upper


class CostCurve:
    """A cost that grows as (1/tol)^exponent, fitted to trials at ever smaller tolerances.

    The exponent is measured between the last trial and the latest that was `span` times coarser, or else the
    first. `plausible` turns that slope into the one to trust. Until there is a slope, it is `guess`.
    """

    def __init__(self, guess: float, plausible: Callable[[float], float], span: float = 1.4) -> None:
        self._guess, self._plausible, self._span = guess, plausible, span
        self.trials: list[tuple[float, float]] = []

    def record(self, tol: float, cost: float) -> None:
        self.trials.append((tol, cost))

    @property
    def exponent(self) -> float:
        fine, more = self.trials[-1]
        earlier = [trial for trial in self.trials if trial[0] >= self._span * fine]
        coarse, less = earlier[-1] if earlier else self.trials[0]
        if coarse <= 1.1 * fine:
            return self._guess
        return self._plausible(math.log(more / less) / math.log(coarse / fine))

    def affordable(self, cost: float) -> float:
        """The tolerance that is expected to cost that much. Before any trial it is infinite."""
        if not self.trials:
            return math.inf
        tol, spent = self.trials[-1]
        return tol * math.exp(min((math.log(spent) - math.log(cost)) / self.exponent, 50))

    def digits_at(self, tol: float) -> float:
        """The decimal logarithm of the expected cost, which itself may overflow."""
        last, spent = self.trials[-1]
        return math.log10(spent) + self.exponent * (math.log10(last) - math.log10(tol))


def out_of_reach(tol: float, cause: str, fitting: float, alternative: str = "") -> LimitError:
    """The refusal "tol=… `cause`. Use tol=`fitting` or more, or `alternative`"."""
    other = f", or {alternative}" if alternative else ""
    refusal = LimitError(f"tol={tol:g} {cause}.\nUse tol={format_upper(fitting, 2)} or more{other}.")
    refusal._fitting_tol = fitting
    return refusal


class Cost(NamedTuple):
    """What a run takes, or may take. A unit of work is about one test of a segment against a box."""

    cells: float
    work: float = math.inf


MAX_CELLS = 50_000_000

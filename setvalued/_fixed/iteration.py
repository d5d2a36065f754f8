"""The sequence X, J(X), J(J(X)), …, with bounds on how far each is from the fixed set."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._distance import gap
from .._errors import NotContractiveError
from .._packet import Packet, as_packet
from .._packet.images import Image, image
from .._progress import Progress
from .._rounding import format_upper, lengths, slack
from .._sets import Box, PointCloud, Polytope, Set, SetLike
from .._validate import as_count, as_tolerance
from .._values import Report
from .decay import Decay
from .simplify import simplify_outward

_MAX_EXACT_POINTS = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class Iterate(Report):
    """The set after `k` steps. No point of fix(J) is farther than `bound` from it.

    For a cloud, no point of the cloud is farther than `bound` from fix(J) either. The bound is infinite
    when J is not proved to contract.
    """

    k: int
    set: Set
    bound: float

    def __repr__(self) -> str:
        return f"Iterate(k={self.k}, set={self.set!r}, bound={format_upper(self.bound)})"

    def _headline(self) -> str:
        return f"Iterate {self.k}"

    def _rows(self) -> list[tuple[str, str]]:
        return [("set", repr(self.set)), ("bound", format_upper(self.bound))]


def iterate(
    J: Packet, X0: SetLike, steps: int, *, tol: float | None = None, progress: bool | None = None
) -> Iterator[Iterate]:
    """X0 and its next `steps` images, each of X0's kind, computed one at a time.

    A cloud holds true points of the exact iterate; any other kind holds the exact iterate. `tol` is what
    each step may lose to thinning or covering, as in `J(X, tol=tol)`. The bound is Theorem 1's,
    ρ^k · dist(X0, J(X0)) / (1 − ρ) or better, plus what thinning a cloud has cost.

    Examples
    --------
    >>> halves = Packet([[[0.5]], [[0.5]]], [0, 0.5], convex=False)
    >>> [(len(step.set.points), round(step.bound, 6)) for step in iterate(halves, [[0]], 3)]
    [(1, 1.0), (2, 0.5), (4, 0.25), (8, 0.125)]
    """
    J = as_packet(J)
    # Checked here, so that bad arguments fail at the call and not at the first item.
    start, steps, tol = J._as_operand(X0, "X0"), as_count(steps, "steps"), as_tolerance(tol)
    return _iterates(J, start, steps, tol, Progress(progress, "iterate", total=steps, unit="steps"))


def _iterates(J: Packet, start: Set, steps: int, tol: float | None, bar: Progress) -> Iterator[Iterate]:
    try:
        decay = Decay.of(J, False)
    except NotContractiveError:
        decay = None
    with bar:
        current = _step(J, start, tol)
        bounds = _Bounds(decay, _first_move(start, current) if decay else math.inf)
        yield Iterate(0, start, bounds.latest())
        for k in range(1, steps + 1):
            if k > 1:
                current = _step(J, current.set, tol)
            bounds.add_step(current.error)
            bar.advance()
            yield Iterate(k, current.set, bounds.latest())


def _step(J: Packet, X: Set, tol: float | None) -> Image:
    result = image(J, X, tol, False, exact_up_to=_MAX_EXACT_POINTS)
    return (
        result._replace(set=simplify_outward(result.set, tol)) if isinstance(result.set, Polytope) else result
    )


def _first_move(start: Set, following: Image) -> float:
    """At least gap(J(X0), X0), and for a cloud at least the Hausdorff distance."""
    boxes = [X.bounding_box() for X in (start, following.set)]
    corners = np.array([end for box in boxes for end in (box.lower, box.upper)])
    rounding = slack(start.dim + 8) * float(lengths(np.abs(corners).max(axis=0)))
    size = float(lengths(np.ptp(corners, axis=0)))
    if isinstance(start, PointCloud):
        distance = max(gap(start, following.set), gap(following.set, start))
    elif isinstance(start, Box) or not size:
        distance = gap(following.set, start)
    else:
        accuracy = size * (1e-9 if isinstance(start, Polytope) else 1e-4)
        distance = gap(following.set, start, tol=accuracy) + accuracy
    return distance + following.error + rounding


class _Bounds:
    """Theorem 1's tail, plus each step's error as the later steps have shrunk it."""

    # Errors older than this are pooled, so that a step costs the same however many came before.
    _MEMORY = 64

    def __init__(self, decay: Decay | None, first_move: float) -> None:
        self._decay, self._first_move = decay, first_move
        self._factors = [decay.at(age) for age in range(self._MEMORY + 1)] if decay else []
        self._recent: list[float] = []
        self._pooled = 0.0
        self._steps = 0

    def add_step(self, error: float) -> None:
        self._steps += 1
        if self._decay is None:
            return
        norm = self._decay.norm
        self._recent.insert(0, error)
        self._pooled *= norm.rate * (1 + slack(2))
        if len(self._recent) > self._MEMORY:
            self._pooled += self._recent.pop() * norm.distortion * norm.rate**self._MEMORY

    def latest(self) -> float:
        if self._decay is None:
            return math.inf
        thinning = math.fsum(
            factor * error for factor, error in zip(self._factors, self._recent, strict=False)
        )
        return (self._decay.tail(self._steps) * self._first_move + thinning + self._pooled) * (1 + slack(8))

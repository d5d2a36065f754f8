"""The sequence X, J(X), J(J(X)), …, with bounds on how far each is from the fixed set."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._core.errors import LimitError, NotContractiveError
from .._core.progress import Progress
from .._core.rounding import TINY, format_upper, lengths, slack
from .._core.validate import as_count, as_tolerance
from .._core.values import Report
from .._operations.distance import gap
from .._packet import Packet, as_packet
from .._packet.images import Image, image
from .._sets import Set, SetLike
from .decay import Decay

_MAX_EXACT_POINTS = 100_000
# Without a tol, what all steps together may add to a region, and the range for one, as shares of its size.
_REGION_LOSS, _FINEST_STEP, _COARSEST_STEP = 1e-3, 1e-8, 1e-4
# Above this gain, Theorem 1 can overstate the distance to a region enough to pay for a hull of fix(J).
_SLOW_GAIN, _HULL_SECONDS = 10, 3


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

    Without a `tol`, the steps of a region are the finer the slower J is, so that together they add about
    a thousandth of its size.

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
    gain = min(decay.total if decay else math.inf, max(steps, 1))
    rtol = min(max(_REGION_LOSS / gain, _FINEST_STEP), _COARSEST_STEP)

    def step(X: Set) -> Image:
        result = image(J, X, tol, False, exact_up_to=_MAX_EXACT_POINTS, rtol=rtol)
        return result._replace(set=result.set._simplified(tol))

    with bar:
        current = step(start)
        bounds = _IterateBounds(J, decay, start, current) if decay else None
        yield Iterate(0, start, bounds.after(0, 0.0) if bounds else math.inf)
        for k in range(1, steps + 1):
            if k > 1:
                current = step(current.set)
            bar.advance()
            yield Iterate(k, current.set, bounds.after(k, current.error) if bounds else math.inf)


def _distance_above(start: Set, other: Set) -> float:
    """At least gap(other, X0), and for a cloud at least the Hausdorff distance."""
    boxes = [X.bounding_box() for X in (start, other)]
    corners = np.array([end for box in boxes for end in (box.lower, box.upper)])
    rounding = slack(start.dim + 8) * float(lengths(np.abs(corners).max(axis=0)))
    size = float(lengths(np.ptp(corners, axis=0)))
    if start._is_finite:
        distance = max(gap(start, other), gap(other, start))
    else:
        accuracy = size * start._gap_rtol
        distance = gap(other, start, tol=accuracy or None) + accuracy
    return distance + rounding


def _first_gap(J: Packet, start: Set, decay: Decay) -> tuple[float, float]:
    """At least gap(fix(J), X0): Euclidean, and in the contracting norm times that norm's outer radius.

    The second stays of the order of the sets when unequal units or close poles distort the norm.
    """
    is_planar_shape = start.dim == 2 and not (start._is_convex or start._is_finite)
    if not is_planar_shape or decay.total <= _SLOW_GAIN:
        return math.inf, math.inf
    from .hull import fix_hull

    try:
        hull = fix_hull(J, time_limit=_HULL_SECONDS, progress=False)
        euclidean = _distance_above(start, hull.inner) + hull.error
    except (LimitError, NotContractiveError):
        return math.inf, math.inf
    if J.m > 1:
        return euclidean, math.inf
    norm, corners = decay.norm, start._hull_points()
    moves = hull.outer._points - corners[:: len(corners) // 16 + 1, None]
    sizes = norm.measure(moves.reshape(-1, 2)).reshape(len(moves), -1)
    sizes += slack(0) * np.abs(moves) @ norm.measure(np.eye(2))
    # A flat outer polytope may miss the fixed set by its error.
    missed = 0.0 if hull.outer.volume() > 0 else hull.error * norm.distortion
    return euclidean, float(sizes.max(axis=1).min()) * norm.outer_radius + missed


class _IterateBounds:
    """How far the start's distance has shrunk, plus each step's error as the later steps have shrunk it.

    The first is Theorem 1's tail, or else follows from fix(J) = J^k(fix(J)) and gap(fix(J), X0).
    """

    # Errors older than this are pooled, so that a step costs the same however many came before.
    _MEMORY = 64

    def __init__(self, J: Packet, decay: Decay, start: Set, first: Image) -> None:
        self._first_move = _distance_above(start, first.set) + first.error
        self._decay, self._first_gap = decay, _first_gap(J, start, decay)
        self._factors = [decay.at(age) for age in range(self._MEMORY + 1)]
        self._recent: list[float] = []
        self._pooled = 0.0

    def after(self, k: int, error: float) -> float:
        """The bound of iterate k, whose step made this error. Call it for each k in turn."""
        norm = self._decay.norm
        self._recent.insert(0, error)
        self._pooled *= norm.rate * (1 + slack(2))
        if len(self._recent) > self._MEMORY:
            self._pooled += self._recent.pop() * norm.distortion * norm.rate**self._MEMORY
        thinning = math.fsum(
            factor * error for factor, error in zip(self._factors, self._recent, strict=False)
        )
        remaining = self._decay.tail(k) * self._first_move
        factors = self._decay.at(k), norm.rate**k
        for factor, first_gap in zip(factors, self._first_gap, strict=True):
            remaining = min(remaining, (factor + TINY) * first_gap)
        return (remaining + thinning + self._pooled) * (1 + slack(8))

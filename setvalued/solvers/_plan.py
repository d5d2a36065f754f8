"""A solver at one θ, with its step size chosen and its matrices factorised."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from .._core.validate import FloatArray
from ..autodiff._interface.jacobian import Jacobian, Pull, Push
from ._maps import Map
from ._terms import Term

Stage = Callable[[FloatArray], FloatArray]
Route = Callable[[FloatArray, Sequence[Stage]], FloatArray]
Transpose = Callable[[FloatArray, Sequence[Pull]], tuple[FloatArray, FloatArray]]
_SHORTEST_RUN = 16
# The most rows that are written out: for one tangent, and for many.
_ROWS_FOR_ONE, _ROWS_FOR_MANY = 128, 300
_MAX_ENTRIES = 500_000
# Powers that grow past this would round far worse than single steps do.
_MAX_GROWTH = 100.0


class Plan(ABC):
    """A step that calls each of one or two `maps` once, in order, and is otherwise linear.

    `advance` and `read` are written once for any stages: given the maps they act on the state, and given
    the maps' derivatives they act on its tangents. Each map comes from one of the `terms`.
    """

    def __init__(self, terms: Sequence[Term], maps: Sequence[Map], size: int) -> None:
        self.terms, self.maps, self.size = terms, maps, size

    @abstractmethod
    def advance(self, x: FloatArray, stages: Sequence[Stage]) -> FloatArray: ...

    @abstractmethod
    def pull_back(self, w: FloatArray, pulls: Sequence[Pull]) -> tuple[FloatArray, FloatArray]:
        """The transpose of `advance`."""

    def lift(self, rows: FloatArray) -> FloatArray:
        """The state that stands for a solution. Rows of any other length pass through."""
        return rows

    def _recording(self, jacobians: list[Jacobian]) -> list[Stage]:
        """The maps, each of which adds its Jacobian to that list when it is called."""

        def record(part: Map, v: FloatArray) -> FloatArray:
            y, jacobian = part.linearize(v)
            jacobians.append(jacobian)
            return y

        return [partial(record, part) for part in self.maps]

    def linearize(self, x: FloatArray, route: Route, transpose: Transpose) -> tuple[FloatArray, Jacobian]:
        taken: list[Jacobian] = []
        return route(x, self._recording(taken)), Jacobian.from_products(
            partial(_push, route, taken), lambda w: transpose(w, [jacobian.pull for jacobian in taken])
        )

    def unroll(
        self, x: FloatArray, dx: FloatArray, dtheta: FloatArray, steps: int
    ) -> tuple[FloatArray, FloatArray]:
        """The state and its tangents after `steps`. Tangents wait until the maps' Jacobians change."""
        current: list[Jacobian] = []
        pending: list[Jacobian] = []
        stages, push, waiting = self._recording(current), partial(_push, self.advance, pending), 0
        for _ in range(steps):
            current.clear()
            x = self.advance(x, stages)
            if current != pending:
                dx = push_repeatedly(push, dx, dtheta, waiting)
                pending[:], waiting = current, 0
            waiting += 1
        return x, push_repeatedly(push, dx, dtheta, waiting)

    def inputs(self, x: FloatArray) -> list[FloatArray]:
        """The point at which a step from x calls each map."""
        points: list[FloatArray] = []

        def record(part: Map, v: FloatArray) -> FloatArray:
            points.append(v)
            return part(v)

        self.advance(x, [partial(record, part) for part in self.maps])
        return points


class ReadoutPlan(Plan):
    """A plan whose solution is not its state."""

    @abstractmethod
    def read(self, x: FloatArray, stages: Sequence[Stage]) -> FloatArray:
        """The solution. Any map that it calls gets the same input as in `advance`."""

    @abstractmethod
    def read_back(self, w: FloatArray, pulls: Sequence[Pull]) -> tuple[FloatArray, FloatArray]:
        """The transpose of `read`."""


def _push(route: Route, jacobians: list[Jacobian], dx: FloatArray, dtheta: FloatArray) -> FloatArray:
    # A route calls its stages in order, so one function can stand for them all.
    remaining = iter(jacobians)
    return route(dx, [lambda dv: next(remaining).push(dv, dtheta)] * len(jacobians))


def push_repeatedly(push: Push, dx: FloatArray, dtheta: FloatArray, steps: int) -> FloatArray:
    """dx after `steps` times dx ← push(dx, dtheta). With few non-zero rows it costs log(steps)."""
    if steps >= _SHORTEST_RUN:
        # One step shows which rows this Jacobian leaves at zero.
        dx, steps = push(dx, dtheta), steps - 1
        if (squared := _by_squaring(push, dx, dtheta, steps)) is not None:
            return squared
    for _ in range(steps):
        dx = push(dx, dtheta)
    return dx


def _by_squaring(push: Push, dx: FloatArray, dtheta: FloatArray, steps: int) -> FloatArray | None:
    """None unless the non-zero rows of dx are few, and the others stay zero."""
    (p, k), live = dx.shape, dx.any(axis=1)
    count = int(np.count_nonzero(live))
    few = count <= min(max(2 * k, _ROWS_FOR_ONE), _ROWS_FOR_MANY, steps * k, _MAX_ENTRIES // max(p, 1))
    if not (count and few):
        return None
    axes = np.zeros((p, count))
    axes[live, np.arange(count)] = 1
    A, B = push(axes, np.zeros((len(dtheta), count))), push(np.zeros_like(dx), dtheta)
    if A[~live].any() or B[~live].any():
        return None
    A, B, rows = A[live], B[live], dx[live]
    while steps:
        if not np.abs(A).max() <= _MAX_GROWTH:
            return None
        steps, odd = divmod(steps, 2)
        rows = A @ rows + B if odd else rows
        if steps:
            A, B = A @ A, A @ B + B
    result = np.zeros_like(dx)
    result[live] = rows
    return result

"""A solver at one θ, with its step size chosen and its matrices factorised."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from .._core.validate import FloatArray
from ..autodiff._interface.jacobian import Jacobian, Pull, Push
from ._maps import Map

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
    the maps' derivatives they act on its tangents. `names` says which term each map comes from.
    """

    def __init__(self, maps: Sequence[Map], names: Sequence[str], size: int) -> None:
        self.maps, self.names, self.size = maps, names, size

    @abstractmethod
    def advance(self, x: FloatArray, stages: Sequence[Stage]) -> FloatArray: ...

    @abstractmethod
    def pull_back(self, w: FloatArray, pulls: Sequence[Pull]) -> tuple[FloatArray, FloatArray]:
        """The transpose of `advance`."""

    def lift(self, rows: FloatArray) -> FloatArray:
        """The state that stands for a solution. Rows of any other length pass through."""
        return rows

    def linearize(self, x: FloatArray, route: Route, transpose: Transpose) -> tuple[FloatArray, Jacobian]:
        recorders = [Recorder(stage) for stage in self.maps]
        y = route(x, recorders)

        def push(dx: FloatArray, dtheta: FloatArray) -> FloatArray:
            return route(dx, [recorder.pusher(dtheta) for recorder in recorders])

        return y, Jacobian.from_products(
            push, lambda w: transpose(w, [recorder.pull for recorder in recorders])
        )

    def unroll(
        self, x: FloatArray, dx: FloatArray, dtheta: FloatArray, steps: int
    ) -> tuple[FloatArray, FloatArray]:
        """The state and its tangents after `steps`. Tangents wait until the maps' Jacobians change."""
        recorders = [Recorder(stage) for stage in self.maps]
        pending: list[Jacobian] = []
        waiting = 0

        def pusher(index: int, dtheta: FloatArray) -> Stage:
            return lambda dv: pending[index].push(dv, dtheta)

        def push(dx: FloatArray, dtheta: FloatArray) -> FloatArray:
            return self.advance(dx, [pusher(index, dtheta) for index in range(len(pending))])

        usual = [pusher(index, dtheta) for index in range(len(recorders))]
        for _ in range(steps):
            x = self.advance(x, recorders)
            current = [recorder.jacobian for recorder in recorders]
            if current != pending:
                dx = self.advance(dx, usual) if waiting == 1 else push_repeatedly(push, dx, dtheta, waiting)
                pending, waiting = current, 0
            waiting += 1
        return x, push_repeatedly(push, dx, dtheta, waiting)

    def inputs(self, x: FloatArray) -> list[FloatArray]:
        """The point at which a step from x calls each map."""
        recorders = [Recorder(stage) for stage in self.maps]
        self.advance(x, recorders)
        return [recorder.point for recorder in recorders]


class ReadoutPlan(Plan):
    """A plan whose solution is not its state."""

    @abstractmethod
    def read(self, x: FloatArray, stages: Sequence[Stage]) -> FloatArray:
        """The solution. Any map that it calls gets the same input as in `advance`."""

    @abstractmethod
    def read_back(self, w: FloatArray, pulls: Sequence[Pull]) -> tuple[FloatArray, FloatArray]:
        """The transpose of `read`."""


class Recorder:
    """Evaluates a map, and keeps the point and the Jacobian of its latest call."""

    point: FloatArray
    jacobian: Jacobian

    def __init__(self, stage: Map) -> None:
        self._linearize = stage.linearize

    def __call__(self, v: FloatArray) -> FloatArray:
        self.point = v
        y, self.jacobian = self._linearize(v)
        return y

    def pusher(self, dtheta: FloatArray) -> Stage:
        return lambda dv: self.jacobian.push(dv, dtheta)

    def pull(self, w: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self.jacobian.pull(w)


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

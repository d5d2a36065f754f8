"""Piggyback differentiation along one run of an iteration, in forward and reverse mode."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._core.budget import Budget
from ..._core.errors import InvalidInputError, LimitError
from ..._core.progress import Progress
from ..._core.validate import FloatArray, as_count, as_flag
from ..._core.values import Report
from .._interface.iteration import Instance, Iteration, Loop, instance_of
from .._text import show_array

MAX_ENTRIES = 200_000_000
_BLOCK_STEPS = 250


@dataclass(frozen=True, eq=False, repr=False)
class Unrolled(Report):
    """An iterate's `solution` (q,) and its `jacobian` (q, m) with respect to θ.

    With `history=True` both have a first axis of length steps + 1. `state` (p,) and `state_jacobian`
    (p, m) belong to the last step: pass them as `x0` and `J0` to go on from there.
    """

    solution: FloatArray
    jacobian: FloatArray
    state: FloatArray
    state_jacobian: FloatArray
    steps: int

    def __repr__(self) -> str:
        return f"Unrolled(steps={self.steps}, jacobian of shape {self.jacobian.shape})"

    def _headline(self) -> str:
        return f"Solution and Jacobian after {self.steps:,} steps"

    def _rows(self) -> list[tuple[str, str]]:
        return [("solution", show_array(self.solution)), ("jacobian", show_array(self.jacobian))]


def forward(
    F: Iteration,
    theta: object,
    steps: int,
    *,
    x0: object = None,
    J0: ArrayLike | None = None,
    history: bool = False,
    progress: bool | None = None,
) -> Unrolled:
    """Run `steps` steps, and carry the whole Jacobian with respect to θ along by J ← A J + B.

    `x0` replaces the iteration's own start, and `J0`, of shape (p, m), is the start's Jacobian. A step
    costs one product with m columns.

    Examples
    --------
    >>> from setvalued import solvers
    >>> run = forward(solvers.ridge([[1.0]], [3.0]), 1.0, 50)  # the solution is 3 / (1 + 2θ)
    >>> run.solution, run.jacobian
    (array([1.]), array([[-0.66666667]]))
    """
    instance, steps = instance_of(F, theta, x0), as_count(steps, "steps")
    F, theta, x = instance
    p, m = len(x), len(theta)
    check_entries(max(p, m) * m, f"A Jacobian of shape ({p}, {m})", "jvp and vjp carry one vector only.")
    dx, dtheta = start_jacobian(instance, J0), np.eye(m)
    if not as_flag(history, "history"):
        x, dx = unroll(instance, dx, dtheta, steps, progress)
        return Unrolled(*read_out(F, x, dx, theta, dtheta), x.copy(), dx.copy(), steps)

    solution, jacobian = read_out(F, x, dx, theta, dtheta)
    check_entries((steps + 1) * jacobian.size, f"A history of {steps:,} steps", "Use history=False.")
    solutions, jacobians = np.empty((steps + 1, *solution.shape)), np.empty((steps + 1, *jacobian.shape))
    solutions[0], jacobians[0] = solution, jacobian
    with Progress(progress, "forward", total=steps, unit="steps") as bar, np.errstate(all="ignore"):
        for k in range(1, steps + 1):
            x, dx = F._unroll(x, dx, theta, dtheta, 1)
            check_finite(x, k)
            solutions[k], jacobians[k] = read_out(F, x, dx, theta, dtheta)
            bar.advance()
    return Unrolled(solutions, jacobians, x.copy(), dx.copy(), steps)


def jvp(
    F: Iteration,
    theta: object,
    tangent: object,
    steps: int,
    *,
    x0: object = None,
    J0: ArrayLike | None = None,
    progress: bool | None = None,
) -> FloatArray:
    """The Jacobian of `forward` times `tangent` (m,), with shape (q,). A step costs one product.

    Examples
    --------
    >>> from setvalued import solvers
    >>> jvp(solvers.ridge([[1.0]], [3.0]), 1.0, 3.0, 50)
    array([-2.])
    """
    instance, steps = instance_of(F, theta, x0), as_count(steps, "steps")
    dtheta = _column(F._flatten(tangent, "tangent"), len(instance.theta), "tangent", "theta")
    dx = np.zeros((len(instance.start), 1)) if J0 is None else start_jacobian(instance, J0) @ dtheta
    x, dx = unroll(instance, dx, dtheta, steps, progress)
    return read_out(instance.F, x, dx, instance.theta, dtheta)[1].ravel()


def vjp(
    F: Iteration,
    theta: object,
    cotangent: object,
    steps: int,
    *,
    x0: object = None,
    J0: ArrayLike | None = None,
    progress: bool | None = None,
) -> FloatArray:
    """`cotangent` (q,) times the Jacobian of `forward`, with shape (m,), by backpropagation.

    It keeps one state in every √steps and recomputes those between, so it takes each step twice and its
    memory grows as √steps.

    Examples
    --------
    >>> from setvalued import solvers
    >>> vjp(solvers.ridge([[1.0]], [3.0]), 1.0, [3.0], 50)
    array([-2.])
    """
    instance, steps = instance_of(F, theta, x0), as_count(steps, "steps")
    weights = F._flatten(cotangent, "cotangent")
    initial = None if J0 is None else start_jacobian(instance, J0)
    F, theta, x = instance
    w = _column(weights, np.size(F.readout(x, theta)), "cotangent", "the solution")
    with Progress(progress, "vjp", total=2 * steps, unit="steps") as bar, np.errstate(all="ignore"):
        loop, budget = Loop(*instance), Budget(bar=bar)
        blocks, x = checkpoints(loop, steps, budget)
        for state in (*(block.x for block in blocks), x):
            check_finite(state, steps)
        w, total = backpropagate(loop, blocks, *F._linearize_readout(x, theta)[1].pull(w), budget)
        return np.array(total if initial is None else total + initial.T @ w).ravel()


class Checkpointed(NamedTuple):
    """`length` steps from x, which the run takes `repeats` times in a row."""

    x: FloatArray
    length: int
    repeats: int


def checkpoints(loop: Loop, steps: int, budget: Budget) -> tuple[list[Checkpointed], FloatArray]:
    """The run in blocks, and its last state. They are cut short if the deadline passes."""
    blocks, x, left, longest = [], loop.start, steps, loop.block(steps)
    while left and not budget.exhausted:
        length, before = min(left, longest), x.copy()
        x = loop.advance(x, length)
        blocks.append(Checkpointed(before, length, left // length if np.array_equal(x, before) else 1))
        left -= length * blocks[-1].repeats
        budget.bar.advance(length * blocks[-1].repeats)
    return blocks, x


def backpropagate(
    loop: Loop, blocks: list[Checkpointed], w: FloatArray, total: FloatArray, budget: Budget
) -> tuple[FloatArray, FloatArray]:
    """The cotangents of the start and of θ, from those of the last state and what θ has so far."""
    for x, length, repeats in reversed(blocks):
        for _ in range(repeats):
            if budget.exhausted:
                return w, total
            before, (w, total) = (w, total), loop.pull(x, w, total, length)
            if all(np.array_equal(*pair, equal_nan=True) for pair in zip(before, (w, total), strict=True)):
                break
        budget.bar.advance(length * repeats)
    return w, total


def unroll(
    instance: Instance, dx: FloatArray, dtheta: FloatArray, steps: int, progress: bool | None
) -> tuple[FloatArray, FloatArray]:
    """The state and its tangents after `steps`. The tangents may overflow; the state may not."""
    F, theta, x = instance
    with Progress(progress, "unrolling", total=steps, unit="steps") as bar, np.errstate(all="ignore"):
        for done in range(0, steps, _BLOCK_STEPS):
            length = min(_BLOCK_STEPS, steps - done)
            x, dx = F._unroll(x, dx, theta, dtheta, length)
            check_finite(x, done + length)
            bar.advance(length)
    return x, dx


def read_out(
    F: Iteration, x: FloatArray, dx: FloatArray, theta: FloatArray, dtheta: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The solution and its tangents, from the state and its tangents."""
    solution, jacobian = F._linearize_readout(x, theta)
    with np.errstate(all="ignore"):
        return solution, np.array(jacobian.push(dx, dtheta))


def start_jacobian(instance: Instance, J0: ArrayLike | None) -> FloatArray:
    F, theta, x = instance
    return np.zeros((len(x), len(theta))) if J0 is None else F._start_jacobian(J0, theta, len(x))


def check_finite(x: FloatArray, steps: int) -> None:
    if not np.isfinite(x).all():
        raise InvalidInputError(
            f"The iteration does not converge: within {steps:,} steps its state overflowed or became NaN. "
            "Try a smaller step size or another start."
        )


def check_entries(entries: int, what: str, advice: str) -> None:
    if entries > MAX_ENTRIES:
        raise LimitError(f"{what} needs {entries:,} numbers; the limit is {MAX_ENTRIES:,}. {advice}")


def _column(vector: FloatArray, length: int, name: str, owner: str) -> FloatArray:
    if len(vector) != length:
        raise InvalidInputError(
            f"{name} must have length {length}, like {owner}; it has length {len(vector)}."
        )
    return vector[:, None]

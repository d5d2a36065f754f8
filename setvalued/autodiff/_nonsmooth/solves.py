"""Inner solvers: a linear solve stands for its exact solution, and an idle warm start is refused."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._jax.jaxprs import linear_solve_parts
from .._jax.precision import SOLVED, run_widened
from .._linear import resolvent
from .._runs.limit import uneven_signs
from .tape import Ledger
from .values import Array, Value, join, plus, times

Run = Callable[[Any, Sequence[Any]], list[Any]]
_MAX_UNKNOWNS = 3000
# A loop is a solver at rest if a move by this share would start it, and a round would move it by less.
_NEARBY = 1e-2


def exact_solution(ledger: Ledger, equation: Any, operands: Sequence[Value], run: Run) -> list[Value] | None:
    """The results of an iterative linear solve, with the tangent M⁻¹ (db − dM x).

    Its steps at one right-hand side span too little to show that. None if they must be followed after all:
    where the solver stops far from the solution, or M is singular, complex or too large to write out.
    """
    (matvec, constants), (solve, settings), right = linear_solve_parts(equation, operands)
    b = join(right)
    if b.array.size > _MAX_UNKNOWNS or b.array.dtype.kind != "f" or any(x.splits for x in operands):
        return None
    ends = np.cumsum([part.array.size for part in right])

    def evaluate(constants: list[Any], operands: list[Any]) -> Any:
        def product(vector: Any) -> Any:
            parts = [x.reshape(y.shape) for x, y in zip(jnp.split(vector, ends[:-1]), right, strict=True)]
            return jnp.concatenate([y.ravel() for y in run_widened(matvec, *constants, *parts)])

        return jax.vmap(product, 1, 1)(jnp.eye(ends[-1])), run_widened(solve, *operands)

    arrays = [[x.array for x in group] for group in (constants, [*settings, *right])]
    compiled = ledger.compiled.setdefault((id(equation),), jax.jit(evaluate))
    matrix, results = jax.device_get(compiled(*arrays))
    found = np.concatenate([y.ravel() for y in results[: len(right)]])
    if not np.abs(matrix @ found - b.array).max() <= SOLVED * np.abs(b.array).max() + ledger.tie_tol:
        return None
    scale = np.abs(matrix).max(axis=1, keepdims=True)
    inverse = resolvent(np.eye(len(matrix)) - matrix / scale)
    if inverse is None:
        return None
    inverse = inverse / scale.T
    x = inverse @ b.array
    x += inverse @ (b.array - matrix @ x)
    images = run(matvec, [*constants, *_parts(Value.constant(x), right)])
    if not all(isinstance(image, Value) and not image.splits for image in images):
        return None
    tangent = times(inverse, plus(b.tangent, -join(images).tangent))
    if any(constant.varies for constant in constants):
        tangent = ledger.bend(tangent, np.asarray(tangent.any(axis=1)))
    solution = Value(x, tangent, terms=np.abs(inverse) @ b.sizes)
    notes = frozenset().union(*(part.notes for part in (*right, *images)))
    fault = next((part.fault for part in (*right, *images) if part.fault), "")
    parts = [replace(part, notes=notes, fault=fault) for part in _parts(solution, right)]
    return [*parts, *map(Value.constant, results[len(right) :])]


def _parts(vector: Value, like: Sequence[Value]) -> list[Value]:
    starts = np.cumsum([0, *(part.array.size for part in like)])
    return [vector.take(start + part.positions()) for start, part in zip(starts, like, strict=False)]


def is_warm_start(
    carry: Sequence[Value], test: Callable[[list[Array]], Array], body: Callable[[list[Array]], list[Array]]
) -> bool:
    """Whether a loop that takes no step is a solver whose start already meets its tolerance.

    Its result is then its start, with the start's derivative and not that of what it solves.
    """
    moving = [k for k, x in enumerate(carry) if x.varies and x.array.dtype.kind == "f"]
    arrays = [x.array for x in carry]
    reach = _NEARBY * max([1.0, *(carry[k].largest for k in moving)])

    def moved(sign: int) -> list[Array]:
        return [
            x + sign * reach * uneven_signs(x.size).reshape(x.shape) if k in moving else x
            for k, x in enumerate(arrays)
        ]

    if not (moving and any(np.any(test(moved(sign))) for sign in (1, -1))):
        return False
    following = body(arrays)
    # A solver may divide 0 by 0 at its solution.
    return not any((np.abs(np.asarray(following[k]) - arrays[k]) > reach).any() for k in moving)

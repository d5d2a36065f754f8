"""Inner solvers: a linear solve stands for its exact solution, and an idle warm start is refused."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._linear import resolvent, uneven_signs
from .program import SOLVED, Graph, LinearSystem, While
from .tape import Tape
from .values import Array, Value, join, plus, times

_MAX_UNKNOWNS = 3000
# A loop is a solver at rest if a move by this share would start it, and a round would move it by less.
_NEARBY = 1e-2


def exact_solution(
    tape: Tape,
    system: LinearSystem,
    operands: list[Value],
    run: Callable[[Graph, list[Value]], Sequence[object]],
) -> list[Value] | None:
    """The results of an iterative linear solve, with the tangent M⁻¹ (db − dM x).

    Its steps at one right-hand side span too little to show that. None if they must be followed after all:
    where the solver stops far from the solution, or M is singular, complex or too large to write out.
    """
    constants, right = ([operands[k] for k in numbers] for numbers in (system.constants, system.right))
    b = join(right)
    if b.array.size > _MAX_UNKNOWNS or b.array.dtype.kind != "f" or any(x.splits for x in operands):
        return None
    matrix, results = system.write_out([x.array for x in operands])
    found = np.concatenate([y.ravel() for y in results[: len(right)]])
    if not np.abs(matrix @ found - b.array).max() <= SOLVED * np.abs(b.array).max() + tape.tie_tol:
        return None
    scale = np.abs(matrix).max(axis=1, keepdims=True)
    inverse = resolvent(np.eye(len(matrix)) - matrix / scale)
    if inverse is None:
        return None
    inverse = inverse / scale.T
    x = inverse @ b.array
    x += inverse @ (b.array - matrix @ x)
    products = run(system.product, [*constants, *_parts(Value.constant(x), right)])
    images = [image for image in products if isinstance(image, Value) and not image.splits]
    if len(images) < len(products):
        return None
    tangent = times(inverse, plus(b.tangent, -join(images).tangent))
    if any(constant.varies for constant in constants):
        tangent = tape.add_remainders(tangent, np.asarray(tangent.any(axis=1)))
    solution = Value(x, tangent, terms=np.abs(inverse) @ b.sizes)
    notes = frozenset().union(*(part.notes for part in (*right, *images)))
    fault = next((part.fault for part in (*right, *images) if part.fault), "")
    parts = [replace(part, notes=notes, fault=fault) for part in _parts(solution, right)]
    return [*parts, *map(Value.constant, results[len(right) :])]


def _parts(vector: Value, like: Sequence[Value]) -> list[Value]:
    starts = np.cumsum([0, *(part.array.size for part in like)])
    return [vector.take(start + part.positions()) for start, part in zip(starts, like, strict=False)]


def is_warm_start(loop: While, operands: list[Value], going: Array) -> bool:
    """Whether a loop that takes no step is a solver whose start already meets its tolerance.

    Its result is then its start, with the start's derivative and not that of what it solves. `going` is
    the result of its test, which a batch of loops has for each member.
    """
    carry = loop.split(operands)[2]
    moving = [k for k, x in enumerate(carry) if x.varies and x.array.dtype.kind == "f"]
    for_test, for_body, arrays = loop.split([x.array for x in operands])
    reach = _NEARBY * max([1.0, *(carry[k].largest for k in moving)])

    def would_start(sign: int) -> bool:
        moved = [
            x + sign * reach * uneven_signs(x.size).reshape(x.shape) if k in moving else x
            for k, x in enumerate(arrays)
        ]
        return bool((np.asarray(loop.test.evaluate(*for_test, *moved)[0]) & ~going).any())

    if not (moving and (would_start(1) or would_start(-1))):
        return False
    following = loop.body.evaluate(*for_body, *arrays)
    # A solver may divide 0 by 0 at its solution.
    return not any((np.abs(np.asarray(following[k]) - arrays[k]) > reach).any() for k in moving)

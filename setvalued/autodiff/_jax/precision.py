"""Runs in double precision a step that was written for single precision, or that casts to it.

Rounding to float32 would leave the fixed point uncertain by far more than the tie tolerance. Arithmetic
on float32 constants is widened too, as XLA rounds it differently in each program that it compiles. An
iterative linear solve is refined to rounding, since its tolerance would blur the fixed point as well.
"""

from __future__ import annotations

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import JaxprEqn, Literal

from .._nonsmooth.program import SOLVED, Call, Cond, Graph, LinearSystem, Operation, Scan, While
from .._nonsmooth.values import promoted, wide

_Arrays = list[jax.Array]
# The results so far, their residual, its size, whether to go on, and the number of solves.
_Refinement = tuple[_Arrays, _Arrays, jax.Array, jax.Array, jax.Array]
_REFINEMENTS = 8
_ROUNDING = 2.0**-51


def rounds(equation: JaxprEqn) -> bool:
    """Whether it rounds to less than double precision, other than in reading a Python number."""
    if equation.primitive.name != "convert_element_type":
        return any(wide(x.aval.dtype) != x.aval.dtype for x in equation.outvars if hasattr(x.aval, "dtype"))
    if isinstance(equation.invars[0], Literal):
        return False
    source, target = equation.invars[0].aval, equation.params["new_dtype"]
    return source.dtype in (np.float64, np.complex128) and not source.weak_type and wide(target) != target


def run_widened(operation: Operation, operands: _Arrays) -> Sequence[jax.Array]:
    """An operation's results, with all arithmetic in double precision. Custom derivatives are dropped."""
    match control := operation.control:
        case Call(system=LinearSystem() as system):
            return _refined_solve(operation, control, system, operands)
        case Call(body, reads):
            return body.evaluate(*(operands[k] for k in reads))
        case Cond(branches):
            cases = [lambda branch=branch: _doubles(branch, *operands[1:]) for branch in branches]
            return jax.lax.switch(operands[0], cases)
        case Scan():
            return _scan(control, operands)
        case While():
            return _while(control, operands)
    widened = operation.widened(tuple(operand.dtype for operand in operands))
    return (
        operation.evaluate(operands) if widened is None else widened.evaluate(list(map(promoted, operands)))
    )


def _doubles(graph: Graph, *operands: jax.Array) -> _Arrays:
    return list(map(promoted, graph.evaluate(*operands)))


def _refined_solve(operation: Operation, call: Call, system: LinearSystem, operands: _Arrays) -> _Arrays:
    """The solver's result, corrected by solves for its residual for as long as those shrink it."""
    constants, right = [operands[k] for k in system.constants], [promoted(operands[k]) for k in system.right]
    settings = [operands[k] for k in call.reads[: -len(right)]]

    def size(parts: _Arrays) -> jax.Array:
        return jnp.max(jnp.stack([jnp.max(jnp.abs(part), initial=0) for part in parts]))

    def refine(carry: _Refinement) -> _Refinement:
        results, residual, error, _, count = carry
        # At the size of the right-hand side, the residual suits the solver's tolerance and its start.
        gain = jnp.where(count == 0, 1, whole / error)
        change = _doubles(call.body, *settings, *(gain * part for part in residual))
        x = [part + step / gain for part, step in zip(results[: len(right)], change, strict=False)]
        residual = [
            b - image for b, image in zip(right, _doubles(system.product, *constants, *x), strict=True)
        ]
        left, first = size(residual), count == 0
        better = first | (left < error / 2)
        kept = [jnp.where(better, new, old) for new, old in zip(x, results, strict=False)]
        extra = [jnp.where(first, new, old) for new, old in list(zip(change, results, strict=True))[len(x) :]]
        going = better & (left <= SOLVED * whole) & (left > _ROUNDING * whole) & (count < _REFINEMENTS)
        return [*kept, *extra], residual, left, going, count + 1

    # The first solve is a round of the loop too, so that the solver is compiled once.
    whole, zeros = size(right), [jnp.zeros(aval.shape, wide(aval.dtype)) for aval in operation.results]
    return list(jax.lax.while_loop(lambda carry: carry[3], refine, (zeros, right, whole, True, 0))[0])


def _scan(scan: Scan, operands: _Arrays) -> _Arrays:
    constants, carried = scan.constants, scan.carried

    def body(carry: _Arrays, layers: _Arrays) -> tuple[_Arrays, _Arrays]:
        results = _doubles(scan.body, *operands[:constants], *carry, *layers)
        return results[:carried], results[carried:]

    start, sequences = operands[constants : constants + carried], operands[constants + carried :]
    carry, outputs = jax.lax.scan(body, list(map(promoted, start)), sequences, scan.length, scan.reverse)
    return [*carry, *outputs]


def _while(loop: While, operands: _Arrays) -> _Arrays:
    for_test, for_body, start = loop.split(operands)

    def going(carry: _Arrays) -> jax.Array:
        return loop.test.evaluate(*for_test, *carry)[0]

    def body(carry: _Arrays) -> _Arrays:
        following, mask = _doubles(loop.body, *for_body, *carry), going(carry)
        if not mask.ndim:
            return following
        pairs = zip(following, carry, strict=True)
        return [jnp.where(jnp.expand_dims(mask, range(mask.ndim, new.ndim)), new, old) for new, old in pairs]

    return jax.lax.while_loop(lambda carry: jnp.any(going(carry)), body, list(map(promoted, start)))

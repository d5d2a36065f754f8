"""Runs in double precision a step that was written for single precision, or that casts to it.

Rounding to float32 would leave the fixed point uncertain by far more than the tie tolerance. Arithmetic
on float32 constants is widened too, as XLA rounds it differently in each program that it compiles. An
iterative linear solve is refined to rounding, since its tolerance would blur the fixed point as well.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import JaxprEqn, Literal

from .._nonsmooth.program import SOLVED
from .._nonsmooth.values import DType, promoted, wide
from .jaxprs import (
    Params,
    SomeJaxpr,
    all_equations,
    bind,
    callee,
    is_iterative_solve,
    linear_solve_parts,
    scan_counts,
    walk,
)

_Arrays = list[jax.Array]
# The results so far, their residual, its size, whether to go on, and the number of solves.
_Refinement = tuple[_Arrays, _Arrays, jax.Array, jax.Array, jax.Array]
_DTYPE_PARAMS = ("new_dtype", "preferred_element_type", "out_dtype")
_REFINEMENTS = 8
_ROUNDING = 2.0**-51


def wide_params(equation: JaxprEqn, dtypes: Sequence[DType]) -> Params | None:
    """The equation's parameters for operands of these types, or None if it can run as it was traced."""
    changed = any(dtype != atom.aval.dtype for dtype, atom in zip(dtypes, equation.invars, strict=True))
    if not (changed or _rounds(equation)):
        return None
    combiner = "jaxpr" if equation.primitive.name in ("reduce", "reduce_window") else "update_jaxpr"
    wideners: Params = {
        **dict.fromkeys(_DTYPE_PARAMS, lambda dtype: wide(np.dtype(dtype))),
        combiner: _wide_combiner,
    }
    return {
        key: wideners[key](value) if key in wideners and value is not None else value
        for key, value in equation.params.items()
    }


@lru_cache(maxsize=64)
def _wide_combiner(jaxpr: SomeJaxpr) -> SomeJaxpr:
    """The function of numbers with which a scatter or a reduction combines entries, traced for doubles."""
    bare = getattr(jaxpr, "jaxpr", jaxpr)
    operands = [jax.ShapeDtypeStruct((), wide(atom.aval.dtype)) for atom in bare.invars]
    traced = jax.make_jaxpr(partial(run_widened, jaxpr))(*operands)
    return traced.jaxpr if bare is jaxpr else traced


def _rounds(equation: JaxprEqn) -> bool:
    """Whether it rounds to less than double precision, other than in reading a Python number."""
    if equation.primitive.name != "convert_element_type":
        return any(wide(x.aval.dtype) != x.aval.dtype for x in equation.outvars if hasattr(x.aval, "dtype"))
    if isinstance(equation.invars[0], Literal):
        return False
    source, target = equation.invars[0].aval, equation.params["new_dtype"]
    return source.dtype in (np.float64, np.complex128) and not source.weak_type and wide(target) != target


def loses_precision(jaxpr: SomeJaxpr) -> bool:
    """Whether `run_widened` would differ from running the jaxpr on doubles."""
    return any(map(_rounds, all_equations(jaxpr)))


def run_widened(jaxpr: SomeJaxpr, *operands: jax.Array) -> _Arrays:
    """A jaxpr's results, with all arithmetic in double precision. Custom derivatives are dropped."""
    return walk(jaxpr, operands, _evaluate, lambda constant: constant)


def _evaluate(equation: JaxprEqn, operands: _Arrays) -> _Arrays:
    if equation.primitive.name in _CONTROL:
        return list(_CONTROL[equation.primitive.name](operands, equation.params))
    if equation.primitive.name == "device_put":
        # It changes no value, and JAX cannot batch it along two different axes.
        return operands
    if is_iterative_solve(equation):
        return _refined_solve(equation, operands)
    if call := callee(equation, operands):
        return run_widened(call[0], *call[1])
    params = wide_params(equation, [operand.dtype for operand in operands])
    if params is None:
        return bind(equation, operands, equation.params)
    return bind(equation, [promoted(operand) for operand in operands], params)


def _doubles(jaxpr: SomeJaxpr, *operands: jax.Array) -> _Arrays:
    return [promoted(result) for result in run_widened(jaxpr, *operands)]


def _refined_solve(equation: JaxprEqn, operands: _Arrays) -> _Arrays:
    """The solver's result, corrected by solves for its residual for as long as those shrink it."""
    (matvec, constants), (solve, settings), right = linear_solve_parts(equation, operands)
    right = [promoted(part) for part in right]

    def size(parts: _Arrays) -> jax.Array:
        return jnp.max(jnp.stack([jnp.max(jnp.abs(part), initial=0) for part in parts]))

    def refine(carry: _Refinement) -> _Refinement:
        results, residual, error, _, count = carry
        # At the size of the right-hand side, the residual suits the solver's tolerance and its start.
        gain = jnp.where(count == 0, 1, whole / error)
        change = _doubles(solve, *settings, *(gain * part for part in residual))
        x = [part + step / gain for part, step in zip(results[: len(right)], change, strict=False)]
        residual = [b - image for b, image in zip(right, _doubles(matvec, *constants, *x), strict=True)]
        left, first = size(residual), count == 0
        better = first | (left < error / 2)
        kept = [jnp.where(better, new, old) for new, old in zip(x, results, strict=False)]
        extra = [jnp.where(first, new, old) for new, old in list(zip(change, results, strict=True))[len(x) :]]
        going = better & (left <= SOLVED * whole) & (left > _ROUNDING * whole) & (count < _REFINEMENTS)
        return [*kept, *extra], residual, left, going, count + 1

    # The first solve is a round of the loop too, so that the solver is compiled once.
    whole, zeros = size(right), [jnp.zeros(aval.shape, wide(aval.dtype)) for aval in solve.out_avals]
    return list(jax.lax.while_loop(lambda carry: carry[3], refine, (zeros, right, whole, True, 0))[0])


def _cond(operands: _Arrays, params: Params) -> _Arrays:
    (which, *arguments), branches = operands, params["branches"]
    if platforms := params.get("branches_platforms"):
        # Each branch computes the same thing, for another kind of device.
        return _doubles(
            next(b for b, p in zip(branches, platforms, strict=True) if not p or "cpu" in p), *arguments
        )
    return jax.lax.switch(which, [lambda branch=branch: _doubles(branch, *arguments) for branch in branches])


def _scan(operands: _Arrays, params: Params) -> _Arrays:
    constants, carried = scan_counts(params)

    def body(carry: _Arrays, layers: _Arrays) -> tuple[_Arrays, _Arrays]:
        results = _doubles(params["jaxpr"], *operands[:constants], *carry, *layers)
        return results[:carried], results[carried:]

    start, sequences = operands[constants : constants + carried], operands[constants + carried :]
    carry, outputs = jax.lax.scan(
        body, list(map(promoted, start)), sequences, params["length"], params["reverse"]
    )
    return [*carry, *outputs]


def _while(operands: _Arrays, params: Params) -> _Arrays:
    first, second = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]

    def going(carry: _Arrays) -> jax.Array:
        return run_widened(params["cond_jaxpr"], *operands[:first], *carry)[0]

    def body(carry: _Arrays) -> _Arrays:
        following, mask = _doubles(params["body_jaxpr"], *operands[first:second], *carry), going(carry)
        if not mask.ndim:
            return following
        pairs = zip(following, carry, strict=True)
        return [jnp.where(jnp.expand_dims(mask, range(mask.ndim, new.ndim)), new, old) for new, old in pairs]

    return jax.lax.while_loop(
        lambda carry: jnp.any(going(carry)), body, list(map(promoted, operands[second:]))
    )


_CONTROL = {"cond": _cond, "scan": _scan, "while": _while}

"""Reads a jaxpr: its variables in order, and the jaxprs inside its equations."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import Any, TypeAlias, TypeVar

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, Var

SomeJaxpr: TypeAlias = Jaxpr | ClosedJaxpr
# Each primitive has parameters of its own kinds.
Params = dict[str, Any]
_T = TypeVar("_T")

_CALLS = (
    "jit",
    "pjit",
    "closed_call",
    "core_call",
    "call",
    "eval_jaxpr",
    "remat2",
    "checkpoint",
    "custom_vmap_call",
)
CUSTOM_RULES = ("custom_jvp_call", "custom_vjp_call", "custom_vjp_call_jaxpr", "custom_linear_solve")
# These mean something only in the precision that they were traced in.
_AS_TRACED = ("bitcast_convert_type", "nextafter", "pure_callback", "random_gamma")


def walk(
    closed: SomeJaxpr,
    operands: Sequence[_T],
    evaluate: Callable[[JaxprEqn, list[_T]], Sequence[_T]],
    constant: Callable[[jax.Array], _T],
) -> list[_T]:
    """The results of a jaxpr, closed or not, by `evaluate(equation, operands)`."""
    jaxpr = getattr(closed, "jaxpr", closed)
    known = dict(zip(jaxpr.invars, operands, strict=True))
    known.update(zip(jaxpr.constvars, map(constant, getattr(closed, "consts", ())), strict=True))
    last_use = {id(atom): equation for equation in jaxpr.eqns for atom in equation.invars}
    last_use.update(dict.fromkeys(map(id, jaxpr.outvars)))

    def read(atom: Var | Literal) -> _T:
        return constant(np.asarray(atom.val, atom.aval.dtype)) if isinstance(atom, Literal) else known[atom]

    for equation in jaxpr.eqns:
        if equation.outvars:
            results = evaluate(equation, [read(atom) for atom in equation.invars])
            known.update(zip(equation.outvars, results, strict=True))
        for atom in equation.invars:
            if not isinstance(atom, Literal) and last_use[id(atom)] is equation:
                known.pop(atom, None)
    return [read(atom) for atom in jaxpr.outvars]


def callee(equation: JaxprEqn, operands: Sequence[_T]) -> tuple[SomeJaxpr, Sequence[_T]] | None:
    """The jaxpr that a call runs, whatever derivative rule it has, and its operands. None for no call."""
    name, params = equation.primitive.name, equation.params
    if name == "custom_linear_solve":
        _, (solve, constants), right = linear_solve_parts(equation, operands)
        return solve, [*constants, *right]
    if name in (*_CALLS, *CUSTOM_RULES):
        key = next(key for key in ("jaxpr", "call_jaxpr", "fun_jaxpr", "call") if key in params)
        return params[key], operands
    return (_expansion(equation), operands) if name == "call_hi_primitive" else None


def linear_solve_parts(
    equation: JaxprEqn, operands: Sequence[_T]
) -> tuple[tuple[SomeJaxpr, Sequence[_T]], tuple[SomeJaxpr, Sequence[_T]], Sequence[_T]]:
    """The matrix's product and the solver, each with its constants, and the right-hand side."""
    lengths, jaxprs = equation.params["const_lengths"], equation.params["jaxprs"]
    start = lengths.matvec + lengths.vecmat
    solver = jaxprs.solve, operands[start : start + lengths.solve]
    return (jaxprs.matvec, operands[: lengths.matvec]), solver, operands[sum(lengths) :]


def is_iterative_solve(equation: JaxprEqn) -> bool:
    """Whether it is a linear solve whose solver has a loop, as cg and gmres have."""
    if equation.primitive.name != "custom_linear_solve":
        return False
    return any(uses(equation.params["jaxprs"].solve, loop) for loop in ("while", "scan"))


@lru_cache(maxsize=64)
def _expansion(equation: JaxprEqn) -> ClosedJaxpr:
    """What a high-level primitive, such as searchsorted in later versions of JAX, is made of."""
    operands = [jax.ShapeDtypeStruct(atom.aval.shape, atom.aval.dtype) for atom in equation.invars]
    return jax.make_jaxpr(partial(equation.primitive.to_lojax, **equation.params))(*operands)


def scan_counts(params: Params) -> tuple[int, int]:
    """How many operands of a scan are constants, and how many of the next are carried."""
    if "ft_in" not in params:
        return params["num_consts"], params["num_carry"]
    constants, carry, _ = params["ft_in"].unpack()
    return len(constants), len(carry)


def uses(jaxpr: SomeJaxpr, primitive: str) -> bool:
    return any(equation.primitive.name == primitive for equation in all_equations(jaxpr))


def uses_references(jaxpr: SomeJaxpr) -> bool:
    """Whether values pass through mutable arrays, where following the variables would lose them."""
    return any(
        hasattr(atom.aval, "inner_aval") for equation in all_equations(jaxpr) for atom in equation.invars
    )


def all_equations(jaxpr: SomeJaxpr) -> Iterator[JaxprEqn]:
    """Those of a jaxpr and of every jaxpr inside it."""
    for equation in getattr(jaxpr, "jaxpr", jaxpr).eqns:
        yield equation
        for inner in inner_jaxprs(equation):
            yield from all_equations(inner)


def inner_jaxprs(equation: JaxprEqn) -> Iterator[SomeJaxpr]:
    for param in equation.params.values():
        yield from (x for x in (param if isinstance(param, tuple) else [param]) if hasattr(x, "eqns"))


def bind(equation: JaxprEqn, operands: Sequence[jax.Array], params: Params) -> list[jax.Array]:
    """JAX's own results for one primitive."""
    if equation.primitive.name in _AS_TRACED:
        pairs = zip(operands, (atom.aval.dtype for atom in equation.invars), strict=True)
        operands, params = [x if x.dtype == dtype else x.astype(dtype) for x, dtype in pairs], equation.params
    results = equation.primitive.bind(*operands, **params)
    return list(results) if equation.primitive.multiple_results else [results]

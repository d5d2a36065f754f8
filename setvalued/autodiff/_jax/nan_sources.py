"""Finds the line that makes JAX's derivative NaN, by running the derivative one operation at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from .._interface.loop import Culprit
from .._nonsmooth.values import Array, is_key
from .jaxprs import CUSTOM_RULES, callee, inner_jaxprs, scan_counts, walk
from .sites import Site
from .tracing import Traced

# Past this many rounds in all, a loop runs compiled, and is blamed as a whole.
_MAX_ROUNDS = 300
_MAX_ORIGINS = 6
_GROWING = (
    "exp",
    "exp2",
    "expm1",
    "cosh",
    "sinh",
    "mul",
    "add",
    "sub",
    "square",
    "dot_general",
    "reduce_sum",
)


class _Origin(NamedTuple):
    """An operation that made NaN or infinity from finite operands. More range would cure an `overflow`."""

    site: Site
    overflow: bool


class _Marked(NamedTuple):
    """An array, with the origins of those entries that are not finite."""

    array: Any
    origins: tuple[_Origin, ...] = ()


def find_culprits(traced: Traced, point: Array, iterate: int, *, reverse: bool) -> list[Culprit]:
    """The operations that spoil one step from `point`, or else that mode's derivative of it."""
    mode = traced.modes.reverse if reverse or traced.modes.forward is None else traced.modes.forward
    ones = np.ones(mode.in_avals[1].shape, point.dtype)
    for jaxpr, operands in ((traced.jaxpr, [point]), (mode, [point, ones])):
        (result,) = _Replay().run(jaxpr, [_Marked(operand) for operand in operands], None)
        culprits: dict[str, Culprit] = {}
        for origin in result.origins:
            culprit = _culprit(traced.jaxpr, *origin, iterate)
            culprits.setdefault(culprit.operation + culprit.place, culprit)
        if culprits:
            return list(culprits.values())
    return []


def _culprit(jaxpr: Any, origin: Site, overflow: bool, iterate: int) -> Culprit:
    # A derivative's equations carry the traceback of the equation that they differentiate.
    source = origin.equation.source_info.traceback
    sites = [site for site in _sites(jaxpr, None) if site.equation.source_info.traceback is source]
    sites = [site for site in sites if site.place == origin.place] or sites
    site = sites[0] if sites else origin
    name = site.equation.primitive.name
    function = site.operation.partition(" in ")[0]
    if name in CUSTOM_RULES or not sites:
        return Culprit("rule", function, site.operation, site.place, iterate)
    grows = overflow or name in _GROWING
    return Culprit("overflow" if grows else "singular", function, site.operation, site.place, iterate)


def _sites(jaxpr: Any, parent: Site | None) -> Iterator[Site]:
    for equation in getattr(jaxpr, "jaxpr", jaxpr).eqns:
        yield (site := Site(equation, parent))
        for inner in inner_jaxprs(equation):
            yield from _sites(inner, site)


def reverse_obstacle(jaxpr: Any, failure: str) -> tuple[str, str]:
    """Why a step has no reverse mode, and what to change."""
    loops = [site for site in _sites(jaxpr, None) if site.equation.primitive.name == "while"]
    if "while_loop" not in failure or not loops:
        return f"JAX says: {failure}", "Use forward mode, or give that operation a custom_vjp."
    outside = [site for site in loops if not _has_rule(site)] or loops
    return (
        f"{outside[0]}, which jax.grad cannot pass",
        "Use forward mode, or a scan or a fori_loop with fixed bounds, or wrap the loop in lax.custom_root.",
    )


def _has_rule(site: Site | None) -> bool:
    return site is not None and (site.equation.primitive.name in CUSTOM_RULES or _has_rule(site.parent))


def _is_finite(array: Any) -> bool:
    return is_key(array) or not jnp.issubdtype(array.dtype, jnp.inexact) or bool(np.isfinite(array).all())


def _origins(operands: Sequence[_Marked]) -> tuple[_Origin, ...]:
    distinct = {id(origin.site.equation): origin for x in operands for origin in x.origins}
    return tuple(distinct.values())[:_MAX_ORIGINS]


class _Replay:
    def __init__(self) -> None:
        self._rounds = 0

    def run(self, jaxpr: Any, operands: Sequence[_Marked], parent: Site | None) -> list[_Marked]:
        return walk(jaxpr, operands, lambda eqn, given: self._evaluate(Site(eqn, parent), given), _Marked)

    def _evaluate(self, site: Site, operands: list[_Marked]) -> Sequence[_Marked]:
        equation, params = site.equation, site.equation.params
        name = equation.primitive.name
        if name == "cond":
            index = int(np.clip(operands[0].array, 0, len(params["branches"]) - 1))
            return self.run(params["branches"][index], operands[1:], site)
        if name == "scan" and 0 < params["length"] <= _MAX_ROUNDS - self._rounds:
            return self._scan(site, operands)
        if call := callee(equation, operands):
            return self.run(*call, site)
        results = equation.primitive.bind(*(operand.array for operand in operands), **params)
        results = results if equation.primitive.multiple_results else [results]
        return [self._mark(site, result, operands) for result in results]

    def _mark(self, site: Site, result: Any, operands: list[_Marked]) -> _Marked:
        if _is_finite(result):
            return _Marked(result)
        if origins := _origins(operands):
            return _Marked(result, origins)
        arrays = [np.asarray(x.array) for x in operands if not is_key(x.array)]
        if not np.isnan(result).any() and not all(map(_is_finite, arrays)):
            # An infinity that the program was given, such as a mask, is no fault until it makes a NaN.
            return _Marked(result)
        overflow = not np.isnan(result).any() and all(array.all() for array in arrays)
        return _Marked(result, (_Origin(site, overflow),))

    def _scan(self, site: Site, operands: list[_Marked]) -> list[_Marked]:
        params = site.equation.params
        length, (fixed, carried) = params["length"], scan_counts(params)
        self._rounds += length
        carry, layers = operands[fixed : fixed + carried], {}
        for k in range(length)[:: -1 if params["reverse"] else 1]:
            sliced = [x._replace(array=x.array[k]) for x in operands[fixed + carried :]]
            sliced = [_Marked(x.array) if _is_finite(x.array) else x for x in sliced]
            results = self.run(params["jaxpr"], [*operands[:fixed], *carry, *sliced], site)
            carry, layers[k] = results[:carried], results[carried:]
        outputs = zip(*(layers[k] for k in range(length)), strict=True)
        return [*carry, *(_Marked(jnp.stack([x.array for x in parts]), _origins(parts)) for parts in outputs)]

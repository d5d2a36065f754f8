"""Finds the line that makes JAX's derivative NaN."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._core.validate import Array
from .._interface.loop import NanSource
from .._nonsmooth.nan_origins import nan_origins
from .graph import JaxGraph
from .jaxprs import CUSTOM_RULES, SomeJaxpr, inner_jaxprs
from .sites import Site
from .tracing import Traced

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


def find_nan_sources(traced: Traced, point: Array, iterate: int, *, reverse: bool) -> list[NanSource]:
    """The operations that make one step from `point` not finite, or else that mode's derivative of it."""
    mode = traced.modes.either_way[1 if reverse else 0]
    ones = np.ones(mode.in_avals[1].shape, point.dtype)
    for jaxpr, operands in ((traced.jaxpr, [point]), (mode, [point, ones])):
        sources: dict[str, NanSource] = {}
        for origin, overflow in nan_origins(JaxGraph(jaxpr), *operands):
            assert isinstance(origin, Site)
            source = _source(traced.jaxpr, origin, overflow, iterate)
            sources.setdefault(source.operation + source.place, source)
        if sources:
            return list(sources.values())
    return []


def _source(jaxpr: SomeJaxpr, origin: Site, overflow: bool, iterate: int) -> NanSource:
    # A derivative's equations carry the traceback of the equation that they differentiate.
    traceback = origin.equation.source_info.traceback
    sites = [site for site in _sites(jaxpr, None) if site.equation.source_info.traceback is traceback]
    sites = [site for site in sites if site.place == origin.place] or sites
    site = sites[0] if sites else origin
    name = site.equation.primitive.name
    function = site.label.partition(" in ")[0]
    if name in CUSTOM_RULES or not sites:
        return NanSource("rule", function, site.label, site.place, iterate)
    grows = overflow or name in _GROWING
    return NanSource("overflow" if grows else "singular", function, site.label, site.place, iterate)


def _sites(jaxpr: SomeJaxpr, parent: Site | None) -> Iterator[Site]:
    for equation in getattr(jaxpr, "jaxpr", jaxpr).eqns:
        yield (site := Site(equation, parent))
        for inner in inner_jaxprs(equation):
            yield from _sites(inner, site)


def reverse_obstacle(jaxpr: SomeJaxpr, failure: str) -> tuple[str, str]:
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

"""The user's loop as JAX runs it for them: in their precision, with reverse mode as a program of its own."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np

from ..._core.validate import Array, FloatArray
from .._interface.iteration import Loop, NanSource
from .._nonsmooth.analysis import has_tie
from .._nonsmooth.nan_origins import nan_origins
from .graph import JaxGraph
from .program import JaxProgram
from .sites import CUSTOM_RULES, Site, SomeJaxpr, sites_in
from .tracing import Traced, building, running

# Counts of steps are 32-bit numbers.
_LONGEST = 2**30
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


class JaxLoop(Loop):
    """One θ and one start, for a compiled program that many of those share."""

    def __init__(self, program: JaxProgram, theta: FloatArray, start: FloatArray) -> None:
        self._program, self._theta, self.start, traced = program, theta, start, program.traced
        is_narrowed = traced.dtype == np.float64 and program.loses_precision
        self._narrowest = np.dtype(np.float32) if is_narrowed else traced.dtype
        self.precision, self.rounding = self._narrowest.name, float(jnp.finfo(self._narrowest).eps)
        self.widening = (
            "make the state, θ and the step's arithmetic float64"
            if traced.x64
            else "switch to float64 with jax.config.update('jax_enable_x64', True)"
        )
        if traced.modes.forward is None:
            self.no_forward = "JAX has no forward mode for this step, so only its reverse mode was judged."
        if traced.modes.reverse is None:
            self.no_reverse = _reverse_obstacle(traced.jaxpr, traced.modes.failure)

    def block(self, steps: int) -> int:
        return self._program.block

    def advance(self, x: FloatArray, steps: int) -> FloatArray:
        return self._program.advance(x, self._theta, steps)[0]

    def push(self, x: FloatArray, dx: FloatArray, steps: int) -> tuple[FloatArray, FloatArray]:
        for done in range(0, steps, _LONGEST):
            x, dx = self._program.unroll(x, dx, self._theta, np.eye(dx.shape[1]), min(_LONGEST, steps - done))
        return x, dx

    def pull(
        self, x: FloatArray, w: FloatArray, total: FloatArray, steps: int
    ) -> tuple[FloatArray, FloatArray]:
        w, total = self._program.pull_through(x, self._theta, w, total, steps)
        return w, total

    def nan_sources(self, steps: int, *, reverse: bool) -> list[NanSource]:
        steps, traced = min(steps, _LONGEST), self._program.traced
        count, point = self._program.last_finite(self.start, self._theta, steps, reverse)
        if count >= steps:
            return []
        with building(traced.x64):
            return _find_nan_sources(traced, point.astype(traced.dtype), int(count), reverse=reverse)

    def has_tie(self, x: FloatArray) -> bool:
        with running(), np.errstate(over="ignore"):
            point = np.concatenate([x, self._theta]).astype(self._program.dtype).astype(float)
            return has_tie(self._program.graph, point, self._narrowest)


def _find_nan_sources(traced: Traced, point: Array, iterate: int, *, reverse: bool) -> list[NanSource]:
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
    sites = [site for site in sites_in(jaxpr) if site.equation.source_info.traceback is traceback]
    sites = [site for site in sites if site.place == origin.place] or sites
    site = sites[0] if sites else origin
    function = site.label.partition(" in ")[0]
    if site.primitive in CUSTOM_RULES or not sites:
        return NanSource("rule", function, site.label, site.place, iterate)
    grows = overflow or site.primitive in _GROWING
    return NanSource("overflow" if grows else "singular", function, site.label, site.place, iterate)


def _reverse_obstacle(jaxpr: SomeJaxpr, failure: str) -> tuple[str, str]:
    """Why a step has no reverse mode, and what to change."""
    loops = [site for site in sites_in(jaxpr) if site.primitive == "while"]
    if "while_loop" not in failure or not loops:
        return f"JAX says: {failure}", "Use forward mode, or give that operation a custom_vjp."
    outside = [site for site in loops if not _has_rule(site)] or loops
    return (
        f"{outside[0]}, which jax.grad cannot pass",
        "Use forward mode, or a scan or a fori_loop with fixed bounds, or wrap the loop in lax.custom_root.",
    )


def _has_rule(site: Site | None) -> bool:
    return site is not None and (site.primitive in CUSTOM_RULES or _has_rule(site.parent))

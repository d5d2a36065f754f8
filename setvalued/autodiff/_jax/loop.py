"""The user's loop as JAX runs it for them: in their precision, with reverse mode as a program of its own."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..._core.validate import Array, FloatArray
from .._interface.loop import Loop, NanSource
from .._nonsmooth.analysis import has_tie
from .._nonsmooth.nan_origins import nan_origins
from .._nonsmooth.values import DType
from .graph import JaxGraph
from .jaxprs import CUSTOM_RULES, SomeJaxpr, inner_jaxprs
from .precision import loses_precision
from .sites import Site
from .tracing import ArrayPair, Traced, as_function, building, running

_BLOCK_ENTRIES = 2**18
_MAX_BLOCK = 2**15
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


class CompiledLoops:
    """Compiled loops over one traced step. Their length is an argument, so each is compiled once."""

    def __init__(self, traced: Traced) -> None:
        self.traced, self.p = traced, traced.p
        self.block = int(np.clip(_BLOCK_ENTRIES // self.p, 1, _MAX_BLOCK))
        self._compiled: dict[tuple[object, ...], jax.stages.Compiled] = {}

    def run(self, name: str, steps: int, *arrays: FloatArray) -> list[FloatArray]:
        with np.errstate(over="ignore"):
            operands = [np.int32(steps), *(np.asarray(array).astype(self.traced.dtype) for array in arrays)]
        key = (name, *map(np.shape, arrays))
        if key not in self._compiled:
            with building(self.traced.x64):
                self._compiled[key] = jax.jit(getattr(self, name)).lower(*operands).compile()
        with running(self.traced.x64):
            return [np.asarray(result).astype(float) for result in self._compiled[key](*operands)]

    def _step(self, x: jax.Array, theta: jax.Array) -> jax.Array:
        return as_function(self.traced.jaxpr)(jnp.concatenate([x, theta]))

    def _pull(self, x: jax.Array, theta: jax.Array, w: jax.Array) -> jax.Array:
        return self.traced.products()[1](jnp.concatenate([x, theta]), w)

    def _push(self, x: jax.Array, theta: jax.Array, dx: jax.Array) -> jax.Array:
        tangents = jnp.concatenate([dx, jnp.eye(len(theta), dtype=dx.dtype)])
        return self.traced.products()[0](jnp.concatenate([x, theta]), tangents)

    def advance(self, steps: int, x: jax.Array, theta: jax.Array) -> list[jax.Array]:
        return [lax.fori_loop(0, steps, lambda _, x: self._step(x, theta), x)]

    def push(self, steps: int, x: jax.Array, theta: jax.Array, dx: jax.Array) -> ArrayPair:
        def body(_: int, carry: ArrayPair) -> ArrayPair:
            return self._step(carry[0], theta), self._push(carry[0], theta, carry[1])

        return lax.fori_loop(0, steps, body, (x, dx))

    def pull(self, steps: int, x: jax.Array, theta: jax.Array, w: jax.Array, total: jax.Array) -> ArrayPair:
        def record(k: int, carry: ArrayPair) -> ArrayPair:
            return self._step(carry[0], theta), carry[1].at[k].set(carry[0])

        def body(k: int, carry: ArrayPair) -> ArrayPair:
            pulled = self._pull(states[steps - 1 - k], theta, carry[0])
            return pulled[: self.p], carry[1] + pulled[self.p :]

        _, states = lax.fori_loop(0, steps, record, (x, jnp.zeros((self.block, self.p), x.dtype)))
        return lax.fori_loop(0, steps, body, (w, total))

    def last_finite(self, steps: int, x: jax.Array, theta: jax.Array, reverse: jax.Array) -> ArrayPair:
        """The number of steps that one mode gets through while it stays finite, and the state after them."""
        ones = jnp.ones((self.p, len(theta)), x.dtype)

        def is_finite(k: int, x: jax.Array) -> jax.Array:
            # The start does not depend on θ, so reverse mode drops its cotangent.
            slopes = self._push(x, theta, ones)
            finite = jnp.isfinite(slopes).all()
            if self.traced.modes.reverse is not None:
                pulled = jnp.isfinite(self._pull(x, theta, ones[:, :1]))
                finite = jnp.where(reverse > 0, pulled[self.p :].all() & (pulled.all() | (k == 0)), finite)
            return finite & jnp.isfinite(self._step(x, theta)).all()

        return lax.while_loop(
            lambda carry: (carry[0] < steps) & is_finite(*carry),
            lambda carry: (carry[0] + 1, self._step(carry[1], theta)),
            (jnp.zeros_like(steps), x),
        )


class JaxLoop(Loop):
    """One θ and one start, for compiled loops that many of those share."""

    _LONGEST = 2**30

    def __init__(self, loops: CompiledLoops, theta: FloatArray, start: FloatArray) -> None:
        self._loops, self._traced, self._theta, self.start = loops, loops.traced, theta, start
        traced = loops.traced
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

    @cached_property
    def _narrowest(self) -> DType:
        dtype = self._traced.dtype
        return np.dtype(np.float32) if dtype == np.float64 and loses_precision(self._traced.jaxpr) else dtype

    def block(self, steps: int) -> int:
        return self._loops.block

    def advance(self, x: FloatArray, steps: int) -> FloatArray:
        return self._loops.run("advance", steps, x, self._theta)[0]

    def push(self, x: FloatArray, dx: FloatArray, steps: int) -> tuple[FloatArray, FloatArray]:
        for done in range(0, steps, self._LONGEST):
            x, dx = self._loops.run("push", min(self._LONGEST, steps - done), x, self._theta, dx)
        return x, dx

    def pull(
        self, x: FloatArray, w: FloatArray, total: FloatArray, steps: int
    ) -> tuple[FloatArray, FloatArray]:
        w, total = self._loops.run("pull", steps, x, self._theta, w, total)
        return w, total

    def nan_sources(self, steps: int, *, reverse: bool) -> list[NanSource]:
        steps = min(steps, self._LONGEST)
        count, x = self._loops.run("last_finite", steps, self.start, self._theta, np.array(float(reverse)))
        if count >= steps:
            return []
        with building(self._traced.x64):
            return _find_nan_sources(self._traced, self._rounded(x), int(count), reverse=reverse)

    def has_tie(self, x: FloatArray) -> bool:
        with running():
            return has_tie(JaxGraph(self._traced.jaxpr), self._rounded(x).astype(float), self._narrowest)

    def _rounded(self, x: FloatArray) -> FloatArray:
        with np.errstate(over="ignore"):
            return np.concatenate([x, self._theta]).astype(self._traced.dtype)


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


def _reverse_obstacle(jaxpr: SomeJaxpr, failure: str) -> tuple[str, str]:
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

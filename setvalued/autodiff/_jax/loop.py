"""The user's loop as JAX runs it for them: in their precision, with reverse mode as a program of its own."""

from __future__ import annotations

from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..._core.validate import FloatArray
from .._interface.loop import Loop, NanSource
from .._nonsmooth.analysis import has_tie
from .._nonsmooth.values import DType
from .graph import JaxGraph
from .nan_sources import find_nan_sources, reverse_obstacle
from .precision import loses_precision
from .tracing import ArrayPair, Traced, as_function, building, on_columns, running

_BLOCK_ENTRIES = 2**18
_MAX_BLOCK = 2**15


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
        return on_columns(as_function(self.traced.modes.reverse))(jnp.concatenate([x, theta]), w)

    def _push(self, x: jax.Array, theta: jax.Array, dx: jax.Array) -> jax.Array:
        tangents = jnp.concatenate([dx, jnp.eye(len(theta), dtype=dx.dtype)])
        if self.traced.modes.forward is None:
            return self._pull(x, theta, jnp.eye(self.p, dtype=dx.dtype)).T @ tangents
        return on_columns(as_function(self.traced.modes.forward))(jnp.concatenate([x, theta]), tangents)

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
            self.no_reverse = reverse_obstacle(traced.jaxpr, traced.modes.failure)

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
            return find_nan_sources(self._traced, self._rounded(x), int(count), reverse=reverse)

    def has_tie(self, x: FloatArray) -> bool:
        with running():
            return has_tie(JaxGraph(self._traced.jaxpr), self._rounded(x).astype(float), self._narrowest)

    def _rounded(self, x: FloatArray) -> FloatArray:
        with np.errstate(over="ignore"):
            return np.concatenate([x, self._theta]).astype(self._traced.dtype)

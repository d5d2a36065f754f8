"""A traced step, JAX's own derivatives of it, and loops over them, each compiled once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun

from ..._core.validate import FloatArray
from .._nonsmooth.program import Graph
from .._nonsmooth.values import DType
from .graph import JaxGraph
from .precision import rounds
from .sites import sites_in
from .tracing import Traced, building, running

_Pair = tuple[jax.Array, jax.Array]
_Product = Callable[[jax.Array, jax.Array], jax.Array]
_BLOCK_ENTRIES = 2**18
_MAX_BLOCK = 2**15


def _compiled(method: Callable[..., Sequence[jax.Array]]) -> Callable[..., list[FloatArray]]:
    """Makes a traced method take and return doubles. Counts of steps are operands, so any length will do."""

    def run(self: JaxProgram, *given: FloatArray | int) -> list[FloatArray]:
        with np.errstate(over="ignore"):
            operands = [np.asarray(x, np.int32 if isinstance(x, int) else self.dtype) for x in given]
        key = (method, *map(np.shape, operands))
        if key not in self._executables:
            with building(self._x64):
                # The modes are traced first, since that may clear JAX's caches.
                _ = self._products
                self._executables[key] = jax.jit(partial(method, self)).lower(*operands).compile()
        with running(self._x64):
            return [np.array(result, float) for result in self._executables[key](*operands)]

    return run


class JaxProgram:
    """The step on a point, which is x and θ in one vector. It runs as traced, unless `in_doubles`."""

    def __init__(self, traced: Traced, *, in_doubles: bool) -> None:
        self.traced, self.p = traced, traced.p
        self.graph: Graph = JaxGraph(traced.jaxpr)
        self.dtype: DType = np.dtype(float) if in_doubles else traced.dtype
        self._x64 = in_doubles or traced.x64
        # The most steps that `pull_through` takes.
        self.block = int(np.clip(_BLOCK_ENTRIES // self.p, 1, _MAX_BLOCK))
        sites = list(sites_in(traced.jaxpr))
        self.loses_precision = any(rounds(site.equation) for site in sites)
        is_inexact = not traced.x64 or self.loses_precision or any(site.is_iterative_solve for site in sites)
        self._widens = in_doubles and is_inexact
        self._step = self._function(traced.jaxpr)
        self._compiled_step = jax.jit(self._step)
        self._executables: dict[tuple[object, ...], jax.stages.Compiled] = {}

    def _function(self, jaxpr: ClosedJaxpr) -> Callable[..., jax.Array]:
        run = JaxGraph(jaxpr).evaluate if self._widens else jaxpr_as_fun(jaxpr)
        return lambda *vectors: run(*vectors)[0]

    @cached_property
    def _products(self) -> tuple[_Product, _Product]:
        """Both modes on the columns of a matrix. Where JAX has only one, it stands in for the other."""

        def on_columns(mode: ClosedJaxpr) -> _Product:
            # They are batched as jacfwd and jacrev do.
            batched = jax.vmap(self._function(mode), (None, 0))
            return jax.jit(lambda point, columns: batched(point, columns.T).T)

        def transposed(other: _Product, size: int) -> _Product:
            return lambda point, columns: other(point, jnp.eye(size, dtype=point.dtype)).T @ columns

        modes = self.traced.modes
        push, pull = map(on_columns, modes.either_way)
        if modes.forward is None:
            return transposed(pull, self.p), pull
        return push, transposed(push, self.traced.size) if modes.reverse is None else pull

    def step(self, point: FloatArray) -> FloatArray:
        with running(self._x64):
            return np.array(self._compiled_step(point))

    def push(self, point: FloatArray, tangents: FloatArray) -> FloatArray:
        """JAX's Jacobian times columns of shape (p + m, k)."""
        return self.unroll(point[: self.p], tangents[: self.p], point[self.p :], tangents[self.p :], 1)[1]

    @_compiled
    def pull(self, point: jax.Array, cotangents: jax.Array) -> list[jax.Array]:
        """The cotangents of x and of θ, for columns of shape (p, k)."""
        return jnp.split(self._products[1](point, cotangents), [self.p])

    @_compiled
    def advance(self, x: jax.Array, theta: jax.Array, steps: int) -> list[jax.Array]:
        return [lax.fori_loop(0, steps, lambda _, x: self._step(jnp.concatenate([x, theta])), x)]

    @_compiled
    def unroll(self, x: jax.Array, dx: jax.Array, theta: jax.Array, dtheta: jax.Array, steps: int) -> _Pair:
        def body(_: int, carry: _Pair) -> _Pair:
            point = jnp.concatenate([carry[0], theta])
            return self._step(point), self._products[0](point, jnp.concatenate([carry[1], dtheta]))

        return lax.fori_loop(0, steps, body, (x, dx))

    @_compiled
    def pull_through(
        self, x: jax.Array, theta: jax.Array, w: jax.Array, total: jax.Array, steps: int
    ) -> _Pair:
        def record(k: int, carry: _Pair) -> _Pair:
            return self._step(jnp.concatenate([carry[0], theta])), carry[1].at[k].set(carry[0])

        def body(k: int, carry: _Pair) -> _Pair:
            pulled = self._products[1](jnp.concatenate([states[steps - 1 - k], theta]), carry[0])
            return pulled[: self.p], carry[1] + pulled[self.p :]

        _, states = lax.fori_loop(0, steps, record, (x, jnp.zeros((self.block, self.p), x.dtype)))
        return lax.fori_loop(0, steps, body, (w, total))

    @_compiled
    def last_finite(self, x: jax.Array, theta: jax.Array, steps: int, reverse: int) -> _Pair:
        """The number of steps that one mode gets through while it stays finite, and the point after them."""
        ones, (push, pull) = jnp.ones((self.p, len(theta)), x.dtype), self._products

        def is_finite(k: int, point: jax.Array) -> jax.Array:
            finite = jnp.isfinite(push(point, jnp.vstack([ones, jnp.eye(len(theta), dtype=x.dtype)]))).all()
            if self.traced.modes.reverse is not None:
                # The start does not depend on θ, so reverse mode drops its cotangent.
                pulled = jnp.isfinite(pull(point, ones[:, :1]))
                finite = jnp.where(reverse > 0, pulled[self.p :].all() & (pulled.all() | (k == 0)), finite)
            return finite & jnp.isfinite(self._step(point)).all()

        return lax.while_loop(
            lambda carry: (carry[0] < steps) & is_finite(*carry),
            lambda carry: (carry[0] + 1, jnp.concatenate([self._step(carry[1]), theta])),
            (jnp.zeros_like(steps), jnp.concatenate([x, theta])),
        )

"""A user's step as a function of one vector, and JAX's own derivatives of it, in double precision."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import jax
import jax.numpy as jnp
import numpy as np

from ..._core.validate import FloatArray
from .._nonsmooth.program import Graph
from .graph import JaxGraph
from .jaxprs import SomeJaxpr, all_equations, is_iterative_solve
from .layout import Layout
from .precision import loses_precision, run_widened
from .tracing import ArrayPair, Step, as_function, building, running, trace_in_doubles


class JaxProgram:
    """The step on a point, which is x and θ in one vector."""

    def __init__(self, step: Step, state: Layout, parameter: Layout, single: bool = False) -> None:
        self._traced = traced = trace_in_doubles(step, state, parameter, single=single)
        self.p, self.jaxpr = traced.p, traced.jaxpr
        self.graph: Graph = JaxGraph(self.jaxpr)
        has_solve = any(map(is_iterative_solve, all_equations(self.jaxpr)))
        self._rewritten = not traced.x64 or loses_precision(self.jaxpr) or has_solve
        self._step = self._in_doubles(self.jaxpr)
        self._compiled_step = jax.jit(self._step)
        self._called: set[tuple[object, ...]] = set()

    def _in_doubles(self, jaxpr: SomeJaxpr) -> Callable[..., jax.Array]:
        if not self._rewritten:
            return as_function(jaxpr)
        run = partial(run_widened, jaxpr)
        return lambda *vectors: run(*vectors)[0]

    @cached_property
    def _products(self) -> list[jax.stages.Wrapped]:
        return [jax.jit(product) for product in self._traced.products(self._in_doubles)]

    @cached_property
    def _loop(self) -> jax.stages.Wrapped:
        push = self._products[0]

        def loop(x: jax.Array, dx: jax.Array, theta: jax.Array, dtheta: jax.Array, steps: int) -> jax.Array:
            def body(_: int, carry: ArrayPair) -> ArrayPair:
                point = jnp.concatenate([carry[0], theta])
                return self._step(point), push(point, jnp.concatenate([carry[1], dtheta]))

            return jnp.column_stack(jax.lax.fori_loop(0, steps, body, (x, dx)))

        return jax.jit(loop)

    def _call(self, name: str, function: jax.stages.Wrapped, *operands: FloatArray | int) -> FloatArray:
        """The first call with these shapes compiles, which no time limit counts."""
        key = (name, *map(np.shape, operands))
        with running() if key in self._called else building():
            result = np.array(function(*operands))
        self._called.add(key)
        return result

    def step(self, point: FloatArray) -> FloatArray:
        with running():
            return np.array(self._compiled_step(point))

    def push(self, point: FloatArray, tangents: FloatArray) -> FloatArray:
        """JAX's Jacobian times columns of shape (p + m, k)."""
        return self._call("push", self._products[0], point, np.asarray(tangents, float))

    def pull(self, point: FloatArray, cotangents: FloatArray) -> FloatArray:
        """The transpose of JAX's Jacobian times columns of shape (p, k)."""
        return self._call("pull", self._products[1], point, np.asarray(cotangents, float))

    def unroll(
        self, x: FloatArray, dx: FloatArray, theta: FloatArray, dtheta: FloatArray, steps: int
    ) -> tuple[FloatArray, FloatArray]:
        joined = self._call("unroll", self._loop, x, dx, theta, dtheta, steps)
        return joined[:, 0].copy(), joined[:, 1:].copy()

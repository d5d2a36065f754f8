"""A user's step as a function of one vector, traced once, and JAX's own derivatives of it."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import jax
import jax.experimental
import jax.numpy as jnp
import numpy as np
from jax.extend.core import jaxpr_as_fun

from ..._errors import InvalidInputError, SetValuedError
from ..._validate import FloatArray
from .calls import uses, uses_references
from .layout import Layout
from .precision import loses_precision, run_widened

_enable_x64 = jax.enable_x64 if hasattr(jax, "enable_x64") else jax.experimental.enable_x64


@contextlib.contextmanager
def settings(x64: bool = True) -> Iterator[None]:
    """JAX's settings for this thread and this block only. NaN is a finding here, and no error."""
    with _enable_x64(x64), jax.debug_nans(False), jax.debug_infs(False):
        yield


class Program:
    """The step on a point, which is x and θ in one vector."""

    def __init__(self, step: Callable[[Any, Any], Any], state: Layout, parameter: Layout) -> None:
        self.p, self._size = state.size, state.size + parameter.size

        def flat(point: Any) -> Any:
            x, theta = state.unflatten(point[: self.p]), parameter.unflatten(point[self.p :])
            leaves = _checked_leaves(step(x, theta), state)
            return jnp.concatenate([jnp.ravel(leaf).astype(point.dtype) for leaf in leaves])

        try:
            self.jaxpr, self._x64 = _trace(flat, self._size)
        except SetValuedError:
            raise
        except Exception as error:
            branching = isinstance(
                error, jax.errors.ConcretizationTypeError | jax.errors.TracerArrayConversionError
            )
            advice = " Use jax.numpy, and jnp.where or lax.cond in place of if." if branching else ""
            raise InvalidInputError(
                f"JAX could not trace step(x, theta), where x has {state} and theta has {parameter}."
                f"{advice}\n{type(error).__name__}: {error}"
            ) from error
        if uses_references(self.jaxpr):
            raise InvalidInputError(
                "step uses a mutable array, whose updates cannot be followed. Use .at[].set."
            )
        self._narrow = not self._x64 or loses_precision(self.jaxpr)
        self._step = self._in_doubles(self.jaxpr)
        self._compiled_step = jax.jit(self._step)

    def _in_doubles(self, jaxpr: Any) -> Callable[..., Any]:
        run = partial(run_widened, jaxpr) if self._narrow else jaxpr_as_fun(jaxpr)
        return lambda *vectors: run(*vectors)[0]

    @cached_property
    def _products(self) -> tuple[Callable[..., Any], Callable[..., Any]]:
        """Forward and reverse mode. A custom_vjp has only the second, and a while_loop only the first."""

        def function(point: Any) -> Any:
            return jaxpr_as_fun(self.jaxpr)(point)[0]

        def forward(point: Any, tangent: Any) -> Any:
            return jax.jvp(function, (point,), (tangent,))[1]

        def reverse(point: Any, cotangent: Any) -> Any:
            return jax.vjp(function, point)[1](cotangent)[0]

        modes: list[Any] = []
        failure: object = "it has a custom_vjp, which rules out forward mode"
        for mode, size in ((forward, self._size), (reverse, self.p)):
            try:
                with settings(self._x64):
                    vectors = (
                        jax.ShapeDtypeStruct((n,), self.jaxpr.in_avals[0].dtype) for n in (self._size, size)
                    )
                    traced = jax.make_jaxpr(mode)(*vectors)
                modes.append(None if uses(traced, "custom_lin") else self._in_doubles(traced))
            except (TypeError, ValueError, NotImplementedError) as error:
                modes.append(None)
                failure = error
        if not any(modes):
            raise InvalidInputError(f"JAX cannot differentiate the step: {failure}")
        push, pull = (mode and jax.vmap(mode, (None, 1), 1) for mode in modes)
        return (
            jax.jit(push or (lambda point, tangents: pull(point, jnp.eye(self.p)).T @ tangents)),
            jax.jit(pull or (lambda point, cotangents: push(point, jnp.eye(self._size)).T @ cotangents)),
        )

    @cached_property
    def _loop(self) -> Callable[..., Any]:
        push = self._products[0]

        def loop(x: Any, dx: Any, theta: Any, dtheta: Any, steps: Any) -> Any:
            def body(_: Any, carry: Any) -> Any:
                point = jnp.concatenate([carry[0], theta])
                return self._step(point), push(point, jnp.concatenate([carry[1], dtheta]))

            return jax.lax.fori_loop(0, steps, body, (x, dx))

        return jax.jit(loop)

    def step(self, point: FloatArray) -> FloatArray:
        with settings():
            return np.array(self._compiled_step(point))

    def push(self, point: FloatArray, tangents: FloatArray) -> FloatArray:
        """JAX's Jacobian times columns of shape (p + m, k)."""
        with settings():
            return np.array(self._products[0](point, np.asarray(tangents, float)))

    def pull(self, point: FloatArray, cotangents: FloatArray) -> FloatArray:
        """The transpose of JAX's Jacobian times columns of shape (p, k)."""
        with settings():
            return np.array(self._products[1](point, np.asarray(cotangents, float)))

    def unroll(
        self, x: FloatArray, dx: FloatArray, theta: FloatArray, dtheta: FloatArray, steps: int
    ) -> tuple[FloatArray, FloatArray]:
        with settings():
            x, dx = self._loop(x, dx, theta, dtheta, steps)
        return np.array(x), np.array(dx)


def _trace(function: Callable[[Any], Any], size: int) -> tuple[Any, bool]:
    """The jaxpr, and whether it is in double precision. Code that mixes in float32 may trace only without."""
    try:
        with settings():
            return jax.make_jaxpr(function)(np.zeros(size)), True
    except TypeError as error:
        try:
            with settings(x64=False):
                return jax.make_jaxpr(function)(np.zeros(size, np.float32)), False
        except TypeError:
            raise error from None


def _checked_leaves(result: Any, state: Layout) -> list[Any]:
    if jax.tree_util.treedef_is_leaf(state.structure) and isinstance(result, list):
        result = jnp.asarray(result)
    leaves, structure = jax.tree.flatten(result)
    found = Layout(structure, tuple(jnp.shape(leaf) for leaf in leaves))
    # A number and a vector of length one are the same state.
    if found != state and not found.size == state.size == 1:
        raise InvalidInputError(f"step must return a state like x0, which has {state}; it returned {found}.")
    if any(jnp.iscomplexobj(leaf) for leaf in leaves):
        raise InvalidInputError("step must return a real state; it returned complex numbers.")
    return leaves

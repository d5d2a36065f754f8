"""Traces a user's step and JAX's two derivatives of it, and leaves their process as it was."""

from __future__ import annotations

import contextlib
import gc
import weakref
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.experimental
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Literal, jaxpr_as_fun
from numpy.typing import DTypeLike

from ..._core.budget import compiling
from ..._core.errors import InvalidInputError, SetValuedError
from .layout import Layout
from .sites import SomeJaxpr, inner_jaxprs, sites_in, uses

# The state and θ are pytrees of the user's choice.
Step = Callable[[Any, Any], object]
_RUNTIME_ERRORS = (jax.errors.JaxRuntimeError, NotImplementedError)
_enable_x64 = jax.enable_x64 if hasattr(jax, "enable_x64") else jax.experimental.enable_x64


def uses_x64() -> bool:
    """The setting of the caller, who must be outside `settings`."""
    return bool(jax.dtypes.canonicalize_dtype(np.float64) == np.float64)


@contextlib.contextmanager
def settings(x64: bool = True) -> Iterator[None]:
    """JAX's settings for this thread and this block only. NaN is a finding here, and no error."""
    with _enable_x64(x64), jax.debug_nans(False), jax.debug_infs(False), jax.disable_jit(False):
        yield


@contextlib.contextmanager
def running(x64: bool = True, failures: tuple[type[Exception], ...] = _RUNTIME_ERRORS) -> Iterator[None]:
    """`settings`, for a block in which compiled code can fail, as it does when a callback raises."""
    try:
        with settings(x64):
            yield
    except SetValuedError:
        raise
    except failures as error:
        raise InvalidInputError(f"JAX could not run the step.\n{type(error).__name__}: {error}") from error


@contextlib.contextmanager
def building(x64: bool = True) -> Iterator[None]:
    """`running`, for a block that transforms and compiles the step. No time limit counts it."""
    with compiling(), running(x64, (Exception,)):
        yield


class Derivatives(NamedTuple):
    """Jaxprs of (point, tangent) and (point, cotangent). `failure` says why one of them is None."""

    forward: ClosedJaxpr | None
    reverse: ClosedJaxpr | None
    failure: str

    @property
    def either_way(self) -> tuple[ClosedJaxpr, ClosedJaxpr]:
        """Both, with the other in place of one that is missing."""
        present = [mode for mode in (self.forward, self.reverse) if mode is not None]
        return present[0], present[-1]


class Traced:
    """The step on a point of type `dtype`, which is x and θ in one vector.

    With `own_types`, each leaf that the user gave in a narrower type is cast back to it.
    """

    def __init__(
        self,
        step: Step,
        state: Layout,
        parameter: Layout,
        dtype: DTypeLike,
        x64: bool,
        *,
        own_types: bool = False,
    ) -> None:
        self.p, self.size = state.size, state.size + parameter.size
        self.dtype, self.x64, self._is_foreign = np.dtype(dtype), x64, x64 != uses_x64()
        self.result_type = self.dtype

        def flat(point: jax.Array) -> jax.Array:
            x, theta = state.unflatten(point[: self.p]), parameter.unflatten(point[self.p :], own_types)
            leaves = _checked_leaves(step(x, theta), state)
            self.result_type = np.dtype(jnp.result_type(point, *leaves))
            return jnp.concatenate([jnp.ravel(leaf).astype(point.dtype) for leaf in leaves])

        self.jaxpr = self._trace(flat, self.size)
        if any(
            hasattr(atom.aval, "inner_aval") for site in sites_in(self.jaxpr) for atom in site.equation.invars
        ):
            raise InvalidInputError(
                "step uses a mutable array, whose updates cannot be followed. Use .at[].set."
            )

    def _trace(self, function: Callable[..., jax.Array], *sizes: int) -> ClosedJaxpr:
        with compiling():
            with settings(self.x64):
                jaxpr = jax.make_jaxpr(function)(*(jax.ShapeDtypeStruct((n,), self.dtype) for n in sizes))
            _release_constants(jaxpr, self._is_foreign)
        return jaxpr

    @cached_property
    def modes(self) -> Derivatives:
        """A custom_vjp has only reverse mode, and a while_loop only forward mode."""

        def function(point: jax.Array) -> jax.Array:
            return jaxpr_as_fun(self.jaxpr)(point)[0]

        def forward(point: jax.Array, tangent: jax.Array) -> jax.Array:
            return jax.jvp(function, (point,), (tangent,))[1]

        def reverse(point: jax.Array, cotangent: jax.Array) -> jax.Array:
            return jax.vjp(function, point)[1](cotangent)[0]

        modes, failure = [], "it has a custom_vjp, which rules out forward mode"
        for mode, size in ((forward, self.size), (reverse, self.p)):
            try:
                traced = self._trace(mode, self.size, size)
                modes.append(None if uses(traced, "custom_lin") else traced)
            except Exception as error:
                # The user's own derivative rules run here, and may raise anything.
                modes.append(None)
                failure = str(error)
        if not any(modes):
            raise InvalidInputError(f"JAX cannot differentiate the step: {failure}")
        return Derivatives(modes[0], modes[1], failure)


def trace_in_doubles(step: Step, state: Layout, parameter: Layout, *, single: bool = False) -> Traced:
    """The step in float64. With `single`, or if that fails, it is traced in float32, to be widened."""
    with _explained(state, parameter):
        try:
            return Traced(step, state, parameter, np.float32 if single else np.float64, not single)
        except TypeError as error:
            # Code that mixes in float32 may trace only without x64.
            try:
                return Traced(step, state, parameter, np.float32, False)
            except TypeError:
                raise error from None


def draws_doubles(jaxpr: SomeJaxpr) -> bool:
    """Whether jax.random draws 64 bits at a time. Without x64 it would draw other numbers."""
    return any(site.equation.params.get("bit_width") == 64 for site in sites_in(jaxpr))


def trace_as_given(step: Step, state: Layout, parameter: Layout) -> Traced:
    """The step in the types that the user's own loop would have."""
    given = [jax.dtypes.canonicalize_dtype(t) for t in (*state.dtypes, *parameter.dtypes) if t is not None]
    dtype = jnp.result_type(*(given or [float]))
    with _explained(state, parameter):
        try:
            traced = Traced(step, state, parameter, dtype, uses_x64(), own_types=True)
            if traced.result_type == dtype:
                return traced
            return Traced(step, state, parameter, traced.result_type, uses_x64(), own_types=True)
        except TypeError:
            # Their call would fail with these types, so they make it with the ones that the step accepts.
            return trace_in_doubles(step, state, parameter)


@contextlib.contextmanager
def _explained(state: Layout, parameter: Layout) -> Iterator[None]:
    try:
        yield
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


def _release_constants(jaxpr: SomeJaxpr, is_foreign: bool) -> None:
    """Replace the jaxpr's NumPy constants by copies.

    JAX converts a NumPy array once, and hands out that conversion for as long as anything holds it, whatever
    the precision is by then. A trace that held it would break the user's next call in their own precision.
    """
    conversions = list(_copy_constants(jaxpr))
    if is_foreign and any(reference() is not None for reference in conversions):
        gc.collect()
        if any(reference() is not None for reference in conversions):
            # It is in JAX's cached trace of a loop body or a branch, which nothing less can evict.
            jax.clear_caches()


def _copy_constants(jaxpr: SomeJaxpr) -> Iterator[weakref.ref[object]]:
    def is_conversion(value: object) -> bool:
        return isinstance(value, np.ndarray) and type(value) is not np.ndarray

    constants = getattr(jaxpr, "consts", ())
    for k in range(len(constants)):
        if is_conversion(constants[k]) and isinstance(constants, list):
            yield from [weakref.ref(constants[k])] * (constants[k].itemsize >= 8)
            constants[k] = constants[k].copy()
    for equation in getattr(jaxpr, "jaxpr", jaxpr).eqns:
        for atom in equation.invars:
            if isinstance(atom, Literal) and is_conversion(atom.val):
                atom.val = atom.val.copy()
        for inner in inner_jaxprs(equation):
            yield from _copy_constants(inner)


def _checked_leaves(result: object, state: Layout) -> list[jax.Array]:
    if jax.tree_util.treedef_is_leaf(state.structure) and isinstance(result, list):
        result = jnp.asarray(result)
    leaves, structure = jax.tree.flatten(result)
    found = Layout(structure, tuple(jnp.shape(leaf) for leaf in leaves))
    # A number and a vector of length one are the same state.
    if found[:2] != state[:2] and not found.size == state.size == 1:
        raise InvalidInputError(f"step must return a state like x0, which has {state}; it returned {found}.")
    if any(jnp.iscomplexobj(leaf) for leaf in leaves):
        raise InvalidInputError("step must return a real state; it returned complex numbers.")
    return leaves

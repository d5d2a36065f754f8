"""Presents a jaxpr as the graph of operations that `_nonsmooth` analyses."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache, cached_property, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import JaxprEqn

from ..._core.validate import Array, FloatArray
from .._nonsmooth.program import ArrayType, Call, Cond, LinearSystem, Operation, Scan, T, While
from .._nonsmooth.values import DType
from .jaxprs import (
    CUSTOM_RULES,
    Params,
    SomeJaxpr,
    bind,
    callee,
    is_iterative_solve,
    linear_solve_parts,
    scan_counts,
    walk,
)
from .precision import run_widened, wide_params
from .sites import Site

_COPIES = ("copy_p", "device_put", "name", "optimization_barrier", "sharding_constraint")
_SYNONYMS = {**dict.fromkeys(_COPIES, "copy"), "add_any": "add", "eq_to": "eq", "lt_to": "lt", "le_to": "le"}
# JAX builds these from parts that hide what they are: the bits of a number, and a ratio that may be 0/0.
_KNOWN_FUNCTIONS = ("signbit", "hypot")
# What these functions return does not depend on the pivots that their LU factorization chose.
_FREE_OF_PIVOTS = ("solve", "inv", "det", "expm", "matrix_power")


class JaxGraph:
    """A jaxpr inside the operation `parent`, if it has one."""

    def __init__(self, jaxpr: SomeJaxpr, parent: JaxOperation | None = None) -> None:
        self._jaxpr = jaxpr
        self._operation = cache(
            partial(JaxOperation, parent=parent, compiled=parent.compiled if parent else {})
        )

    def walk(
        self,
        operands: Sequence[T],
        apply: Callable[[Operation, list[T]], Sequence[T]],
        constant: Callable[[Array], T],
    ) -> list[T]:
        return walk(self._jaxpr, operands, lambda eqn, given: apply(self._operation(eqn), given), constant)

    def evaluate(self, *operands: Array) -> list[Array]:
        return run_widened(self._jaxpr, *operands)


class JaxOperation(Site, Operation):
    """An equation, to be run with the parameters `bound` or else its own.

    A program meets the same equation many times, and compiling it costs far more than running it. So all
    operations of a program share the functions in `compiled`.
    """

    def __init__(
        self,
        equation: JaxprEqn,
        parent: Site | None,
        compiled: dict[Hashable, jax.stages.Wrapped],
        bound: Params | None = None,
    ) -> None:
        super().__init__(equation, parent)
        self.compiled, self._bound = compiled, equation.params if bound is None else bound
        self._widened: dict[tuple[DType, ...], Operation | None] = {}
        name = equation.primitive.name.replace("-", "_")
        self.name = _SYNONYMS.get(name, name)

    @cached_property
    def results(self) -> Sequence[ArrayType]:
        return [atom.aval for atom in self.equation.outvars]

    @cached_property
    def params(self) -> Mapping[str, object]:
        params = self._bound
        match self.name:
            case "gather":
                return {**params, "fills": params["mode"].name == "FILL_OR_DROP"}
            case "round":
                return {"to_even": params["rounding_method"].name == "TO_NEAREST_EVEN"}
            case "lu":
                return {"pivots_matter": not any(name in self.label for name in _FREE_OF_PIVOTS)}
            case "scatter_max" | "scatter_min":
                return {"targets": self._scatter_targets}
        return params

    @cached_property
    def refusal(self) -> str:
        params = self.equation.params
        if self.name == "scatter" and params.get("update_jaxpr") is not None:
            return "the function given to .at[].apply is not followed; use .at[].set"
        # jax.checkpoint inserts one that keeps every bit.
        if (
            self.name == "reduce_precision"
            and params["mantissa_bits"] < jnp.finfo(self.results[0].dtype).nmant
        ):
            return "it rounds, which makes the step a staircase"
        return ""

    @cached_property
    def control(self) -> Call | Cond | Scan | While | None:
        params, inner = self.equation.params, partial(JaxGraph, parent=self)
        match self.name:
            case "cond":
                return Cond([inner(branch) for branch in params["branches"]])
            case "scan":
                return Scan(inner(params["jaxpr"]), *scan_counts(params), params["length"], params["reverse"])
            case "while":
                graphs = inner(params["cond_jaxpr"]), inner(params["body_jaxpr"])
                return While(*graphs, params["cond_nconsts"], params["body_nconsts"])
        numbers = range(len(self.equation.invars))
        if (call := callee(self.equation, numbers)) is None:
            return None
        body, reads = call
        if params.get("name") in _KNOWN_FUNCTIONS and not self.calls_user_code(body):
            return Call(inner(body), reads, stand_in=params["name"])
        system = None
        if is_iterative_solve(self.equation):
            (matvec, constants), _, right = linear_solve_parts(self.equation, numbers)
            system = LinearSystem(inner(matvec), constants, right, self._write_out)
        return Call(inner(body), reads, self.name in CUSTOM_RULES and self.calls_user_code(body), "", system)

    def widened(self, dtypes: tuple[DType, ...]) -> Operation | None:
        if dtypes not in self._widened:
            bound = wide_params(self.equation, dtypes)
            wider = None if bound is None else JaxOperation(self.equation, self.parent, self.compiled, bound)
            self._widened[dtypes] = wider
        return self._widened[dtypes]

    def evaluate(self, arrays: Sequence[Array]) -> list[Array]:
        return bind(self.equation, arrays, self._bound)

    def push(self, arrays: Sequence[Array], tangents: Mapping[int, Array]) -> list[Array]:
        key = (self.equation, *tangents, *(array.dtype for array in arrays))
        if key not in self.compiled:
            self.compiled[key] = jax.jit(jax.vmap(self._push_one, (None, 0)))
        return self.compiled[key](list(arrays), dict(tangents))

    def _push_one(self, arrays: list[jax.Array], tangents: dict[int, jax.Array]) -> list[jax.Array]:
        def of_moving(moving: dict[int, jax.Array]) -> list[jax.Array]:
            return self.evaluate([moving.get(k, array) for k, array in enumerate(arrays)])

        results, slopes = jax.jvp(of_moving, [{k: arrays[k] for k in tangents}], [tangents])
        return [slope for slope, result in zip(slopes, results, strict=True) if result.dtype.kind in "fc"]

    def _write_out(self, operands: list[Array]) -> tuple[FloatArray, list[Array]]:
        if self.equation not in self.compiled:
            self.compiled[self.equation] = jax.jit(partial(_matrix_and_solution, self.equation))
        return jax.device_get(self.compiled[self.equation](operands))

    def _scatter_targets(self, indices: Array) -> Array:
        """For each update, the flat index of the entry that it lands on, or −1."""
        entries, _, updates = (np.zeros(atom.aval.shape) for atom in self.equation.invars)
        numbers, mode = self._bound["dimension_numbers"], self._bound["mode"]
        # The transpose of a scatter reads the entry that each update lands on, or 0.
        read = jax.linear_transpose(
            lambda values: jax.lax.scatter_add(entries, indices, values, numbers, mode=mode), updates
        )
        return np.asarray(read(np.arange(1.0, entries.size + 1).reshape(entries.shape))[0], int).ravel() - 1


def _matrix_and_solution(equation: JaxprEqn, operands: list[jax.Array]) -> tuple[jax.Array, list[jax.Array]]:
    (matvec, constants), (solve, settings), right = linear_solve_parts(equation, operands)
    ends = np.cumsum([part.size for part in right])

    def product(vector: jax.Array) -> jax.Array:
        parts = [x.reshape(y.shape) for x, y in zip(jnp.split(vector, ends[:-1]), right, strict=True)]
        return jnp.concatenate([y.ravel() for y in run_widened(matvec, *constants, *parts)])

    return jax.vmap(product, 1, 1)(jnp.eye(ends[-1])), run_widened(solve, *settings, *right)

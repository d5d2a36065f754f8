"""Presents a jaxpr as the graph of operations that `_nonsmooth` analyses."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache, cached_property, lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal, Var

from ..._core.validate import Array, FloatArray
from .._nonsmooth.program import ArrayType, Call, Cond, LinearSystem, Operation, Scan, T, While
from .._nonsmooth.values import DType, wide
from .precision import rounds, run_widened
from .sites import CUSTOM_RULES, Site, SomeJaxpr

# Each primitive has parameters of its own kinds.
Params = dict[str, Any]
_CALLS = (
    "jit",
    "pjit",
    "closed_call",
    "core_call",
    "call",
    "eval_jaxpr",
    "remat2",
    "checkpoint",
    "custom_vmap_call",
)
# These mean something only in the precision that they were traced in.
_AS_TRACED = ("bitcast_convert_type", "nextafter", "pure_callback", "random_gamma")
_DTYPE_PARAMS = ("new_dtype", "preferred_element_type", "out_dtype")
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
        jaxpr = getattr(self._jaxpr, "jaxpr", self._jaxpr)
        known = dict(zip(jaxpr.invars, operands, strict=True))
        known.update(zip(jaxpr.constvars, map(constant, getattr(self._jaxpr, "consts", ())), strict=True))
        last_use = {id(atom): equation for equation in jaxpr.eqns for atom in equation.invars}
        last_use.update(dict.fromkeys(map(id, jaxpr.outvars)))

        def read(atom: Var | Literal) -> T:
            return (
                constant(np.asarray(atom.val, atom.aval.dtype)) if isinstance(atom, Literal) else known[atom]
            )

        for equation in jaxpr.eqns:
            if equation.outvars:
                results = apply(self._operation(equation), [read(atom) for atom in equation.invars])
                known.update(zip(equation.outvars, results, strict=True))
            for atom in equation.invars:
                if not isinstance(atom, Literal) and last_use[id(atom)] is equation:
                    known.pop(atom, None)
        return [read(atom) for atom in jaxpr.outvars]

    def evaluate(self, *operands: Array) -> list[Array]:
        return self.walk(operands, run_widened, lambda constant: constant)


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
        self.name = _SYNONYMS.get(self.primitive, self.primitive.replace("-", "_"))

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
        numbers = range(len(self.equation.invars))
        match self.name:
            case "cond" if platforms := params.get("branches_platforms"):
                # Each branch computes the same thing, for another kind of device.
                ours = next(k for k, names in enumerate(platforms) if not names or "cpu" in names)
                return Call(inner(params["branches"][ours]), numbers[1:])
            case "cond":
                return Cond([inner(branch) for branch in params["branches"]])
            case "scan":
                return Scan(
                    inner(params["jaxpr"]), *_scan_counts(params), params["length"], params["reverse"]
                )
            case "while":
                graphs = inner(params["cond_jaxpr"]), inner(params["body_jaxpr"])
                return While(*graphs, params["cond_nconsts"], params["body_nconsts"])
            case "custom_linear_solve":
                lengths, jaxprs = params["const_lengths"], params["jaxprs"]
                settings, right = (
                    numbers[lengths.matvec + lengths.vecmat :][: lengths.solve],
                    numbers[sum(lengths) :],
                )
                system = LinearSystem(inner(jaxprs.matvec), numbers[: lengths.matvec], right, self._write_out)
                call = Call(inner(jaxprs.solve), [*settings, *right], self.calls_user_code(jaxprs.solve))
                return call._replace(system=system) if self.is_iterative_solve else call
            case "call_hi_primitive":
                body = _expansion(self.equation)
            case name if name in (*_CALLS, *CUSTOM_RULES):
                body = next(
                    params[key] for key in ("jaxpr", "call_jaxpr", "fun_jaxpr", "call") if key in params
                )
            case _:
                return None
        if params.get("name") in _KNOWN_FUNCTIONS and not self.calls_user_code(body):
            return Call(inner(body), numbers, stand_in=params["name"])
        return Call(inner(body), numbers, self.name in CUSTOM_RULES and self.calls_user_code(body))

    def widened(self, dtypes: tuple[DType, ...]) -> Operation | None:
        given = zip(dtypes, self.equation.invars, strict=True)
        return self._wide if any(t != atom.aval.dtype for t, atom in given) or rounds(self.equation) else None

    @cached_property
    def _wide(self) -> Operation:
        combiner = "jaxpr" if self.name in ("reduce", "reduce_window") else "update_jaxpr"
        bound = {**self._bound}
        for key in (*_DTYPE_PARAMS, combiner):
            if bound.get(key) is not None:
                bound[key] = _wide_combiner(bound[key]) if key == combiner else wide(np.dtype(bound[key]))
        return JaxOperation(self.equation, self.parent, self.compiled, bound)

    def evaluate(self, arrays: Sequence[Array]) -> list[Array]:
        equation, params = self.equation, self._bound
        if self.primitive == "device_put":
            # It changes no value, and JAX cannot batch it along two different axes.
            return list(arrays)
        if self.name in _AS_TRACED:
            pairs = zip(arrays, (atom.aval.dtype for atom in equation.invars), strict=True)
            arrays, params = (
                [x if x.dtype == dtype else x.astype(dtype) for x, dtype in pairs],
                equation.params,
            )
        results = equation.primitive.bind(*arrays, **params)
        return list(results) if equation.primitive.multiple_results else [results]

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
            self.compiled[self.equation] = jax.jit(self._matrix_and_solution)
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

    def _matrix_and_solution(self, operands: list[jax.Array]) -> tuple[jax.Array, list[jax.Array]]:
        call = self.control
        assert isinstance(call, Call) and call.system is not None
        system = call.system
        constants, right = ([operands[k] for k in numbers] for numbers in (system.constants, system.right))
        ends = np.cumsum([part.size for part in right])

        def product(vector: jax.Array) -> jax.Array:
            parts = [x.reshape(y.shape) for x, y in zip(jnp.split(vector, ends[:-1]), right, strict=True)]
            return jnp.concatenate([y.ravel() for y in system.product.evaluate(*constants, *parts)])

        matrix = jax.vmap(product, 1, 1)(jnp.eye(ends[-1]))
        return matrix, call.body.evaluate(*(operands[k] for k in call.reads))


@lru_cache(maxsize=64)
def _expansion(equation: JaxprEqn) -> ClosedJaxpr:
    """What a high-level primitive, such as searchsorted in later versions of JAX, is made of."""
    operands = [jax.ShapeDtypeStruct(atom.aval.shape, atom.aval.dtype) for atom in equation.invars]
    return jax.make_jaxpr(partial(equation.primitive.to_lojax, **equation.params))(*operands)


def _scan_counts(params: Params) -> tuple[int, int]:
    """How many operands of a scan are constants, and how many of the next are carried."""
    if "ft_in" not in params:
        return params["num_consts"], params["num_carry"]
    constants, carry, _ = params["ft_in"].unpack()
    return len(constants), len(carry)


@lru_cache(maxsize=64)
def _wide_combiner(jaxpr: SomeJaxpr) -> SomeJaxpr:
    """The function of numbers with which a scatter or a reduction combines entries, traced for doubles."""
    bare = getattr(jaxpr, "jaxpr", jaxpr)
    operands = [jax.ShapeDtypeStruct((), wide(atom.aval.dtype)) for atom in bare.invars]
    traced = jax.make_jaxpr(JaxGraph(jaxpr).evaluate)(*operands)
    return traced.jaxpr if bare is jaxpr else traced

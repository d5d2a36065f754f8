"""Runs a jaxpr at one point, through calls, loops and branches, and records its ties in a ledger.

An operation that cannot be followed yields its error in place of a value. The error is raised only if the
output depends on it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._core.errors import InvalidInputError, LimitError, SetValuedError
from .._jax.jaxprs import CUSTOM_RULES, callee, is_iterative_solve, scan_counts, walk
from .._jax.precision import promoted, run_widened, wide_params
from .._jax.sites import Site
from .rules import algebra
from .rules.moves import move
from .rules.signs import is_sum_of_squares, never_negative
from .rules.table import QUICK_RULES, RULES, TAKE_COMPLEX, by_outcome
from .solves import exact_solution, is_warm_start
from .tape import Ledger
from .values import Value, check_size

Result = Value | SetValuedError
MAX_LOOP_STEPS = 100_000
# JAX builds these from parts that hide what they are: the bits of a number, and a ratio that may be 0/0.
_KNOWN_FUNCTIONS = ("signbit", "hypot")


def run_at_point(ledger: Ledger, jaxpr: Any) -> Result:
    """The one result of a jaxpr whose one operand is the ledger's point."""
    try:
        check_size(ledger.gap, ledger.first_kink)
    except LimitError as error:
        return LimitError(f"The step is too large: {error}.")
    return run(ledger, jaxpr, [Value(ledger.point, np.eye(ledger.gap, ledger.first_kink))])[0]


def run(ledger: Ledger, jaxpr: Any, operands: Sequence[Result], parent: Site | None = None) -> list[Result]:
    def evaluate(equation: Any, given: list[Result]) -> Sequence[Result]:
        return _evaluate(ledger, Site(equation, parent), given)

    return walk(jaxpr, operands, evaluate, Value.constant)


def _evaluate(ledger: Ledger, site: Site, operands: list[Result]) -> Sequence[Result]:
    equation = site.equation
    name = equation.primitive.name.replace("-", "_")
    if name in _CONTROL:
        return _doubles(_CONTROL[name](ledger, site, operands, **equation.params))
    call = callee(equation, operands)
    if call is None:
        return _apply(ledger, site, name, operands, equation.params)
    if equation.params.get("name") in _KNOWN_FUNCTIONS and not site.calls_user_code(call[0]):
        return _apply(ledger, site, equation.params["name"], operands, {})
    results = _solved(ledger, site, operands) or run(ledger, *call, site)
    if name not in CUSTOM_RULES or not site.calls_user_code(call[0]):
        return results
    ledger.site = site
    note = {ledger.note("rule")}
    return [replace(r, notes=r.notes | note) if isinstance(r, Value) and r.varies else r for r in results]


def _solved(ledger: Ledger, site: Site, given: list[Result]) -> Sequence[Result] | None:
    operands = [operand for operand in given if isinstance(operand, Value)]
    if len(operands) < len(given) or not is_iterative_solve(site.equation):
        return None
    return exact_solution(ledger, site.equation, _doubles(operands), partial(run, ledger, parent=site))


def _apply(ledger: Ledger, site: Site, name: str, given: Sequence[Result], params: Any) -> Sequence[Result]:
    """One primitive, with what its results inherit from its operands."""
    if name == "select_n":
        given = _without_untaken(ledger, given)
    count = len(site.equation.outvars)
    operands = [operand for operand in given if isinstance(operand, Value)]
    if len(operands) < len(given):
        return [next(operand for operand in given if not isinstance(operand, Value))] * count
    dtypes = [operand.array.dtype for operand in operands]
    if params is site.equation.params and (widened := wide_params(site.equation, dtypes)) is not None:
        operands, params = _doubles(operands), widened
    ledger.site, ledger.fresh_notes = site, set()
    ledger.lipschitz = not any(ledger.notes[number].steep for x in operands for number in x.notes)
    ledger.largest = max([ledger.largest, *(operand.largest for operand in operands)])
    try:
        results = _rule(name, operands, site)(ledger, *operands, **params)
    except (InvalidInputError, LimitError) as error:
        verb = (
            "cannot be followed"
            if isinstance(error, LimitError)
            else "is not known to be smooth at this point"
        )
        error.args = (f"The step's {site} {verb}: {error}.",)
        return [error] * count
    except (NotImplementedError, np.linalg.LinAlgError) as error:
        return [InvalidInputError(f"The step's {site} has no derivative at this point: {error}")] * count
    results = results if isinstance(results, list) else [results]
    if ledger.rounds_to is not None:
        results = [_rounded(result, ledger.rounds_to) for result in results]
    if not any(result.varies for result in results) and not any(x.notes for x in operands):
        return results

    notes = frozenset(ledger.fresh_notes).union(*(operand.notes for operand in operands))
    faults = [operand.fault for operand in operands if operand.fault]
    faults += [str(site) for number in ledger.fresh_notes if ledger.notes[number].kind == "fault"]
    finished = []
    for result in results:
        real = result.array.dtype.kind == "f" and all(x.array.dtype.kind != "c" for x in operands)
        signed = result.nonnegative or name == "abs" or (real and never_negative(name, operands, params))
        squares = signed and is_sum_of_squares(name, operands, params)
        fault = faults[0] if faults and (result.splits or result.has_nan()) else ""
        finished.append(replace(result, nonnegative=signed, squares=squares, fault=fault, notes=notes))
    return finished


def _rounded(result: Value, dtype: np.dtype[Any]) -> Value:
    if result.array.dtype != np.float64:
        return result
    return replace(result, array=result.array.astype(dtype).astype(float))


def _doubles(results: Sequence[Any]) -> list[Any]:
    """The same results in double precision, as `precision.run_widened` has them."""
    arrays = [promoted(result.array) if isinstance(result, Value) else None for result in results]
    pairs = zip(results, arrays, strict=True)
    return [x if array is None or array is x.array else replace(x, array=array) for x, array in pairs]


def _rule(name: str, operands: list[Value], site: Site) -> Any:
    if not any(operand.varies for operand in operands):
        dtypes = [operand.array.dtype for operand in operands] or [site.equation.outvars[0].aval.dtype]
        # NumPy knows neither random keys nor all of XLA's narrow types.
        plain = all(isinstance(t, np.dtype) and (t.kind in "biu" or t == np.float64) for t in dtypes)
        quick = plain and name in QUICK_RULES and all(operand.array.size for operand in operands)
        stands_in = name != site.equation.primitive.name and name in QUICK_RULES
        return QUICK_RULES[name] if quick or stands_in else algebra.by_jax
    if name not in TAKE_COMPLEX and any(operand.array.dtype.kind == "c" for operand in operands):
        raise InvalidInputError("it acts on complex numbers")
    if name in RULES:
        return RULES[name]
    if all(operand.array.dtype.kind in "biu" or not operand.varies for operand in operands):
        return by_outcome(algebra.by_jax)
    raise InvalidInputError("it is not one of the operations whose kinks and singular points are known")


def _without_untaken(ledger: Ledger, operands: Sequence[Result]) -> Sequence[Result]:
    """The operands of a `where`. If it takes one case throughout, only the faults of the others count."""
    which, *cases = operands
    if not isinstance(which, Value) or which.splits or len(taken := np.unique(which.array)) != 1:
        return operands
    case = cases[int(np.clip(taken[0], 0, len(cases) - 1))]
    # Autodiff can turn a fault into NaN even on a branch that is not taken.
    others = [number for other in cases if isinstance(other, Value) for number in other.notes]
    faults = frozenset(number for number in others if ledger.notes[number].kind == "fault")
    return [replace(which, notes=faults), *[case] * len(cases)]


def _cond(ledger: Ledger, site: Site, operands: list[Result], *, branches: Any, **_: Any) -> Sequence[Result]:
    which, *arguments = operands
    if not isinstance(which, Value):
        return [which] * len(site.equation.outvars)
    possible = which.splits[0].values if which.splits else which.array
    taken = np.unique(np.clip(possible, 0, len(branches) - 1)).tolist()
    results = {number: run(ledger, branches[number], arguments, site) for number in taken}
    if not which.splits:
        return results[taken[0]]
    cases = [results.get(number, results[taken[0]]) for number in range(len(branches))]
    return [
        _apply(ledger, site, "select_n", [which, *_doubles(outputs)], {})[0]
        for outputs in zip(*cases, strict=True)
    ]


def _scan(ledger: Ledger, site: Site, operands: list[Result], **params: Any) -> Sequence[Result]:
    length, (fixed, carried) = params["length"], scan_counts(params)
    if length > MAX_LOOP_STEPS:
        return _too_long(site)
    constants, carry, sequences = (
        operands[:fixed],
        operands[fixed : fixed + carried],
        operands[fixed + carried :],
    )
    layers: list[Any] = [None] * length
    for k in range(length)[:: -1 if params["reverse"] else 1]:
        results = run(
            ledger, params["jaxpr"], [*constants, *_doubles(carry), *(_layer(x, k) for x in sequences)], site
        )
        carry, layers[k] = results[:carried], results[carried:]
    outputs = site.equation.outvars[carried:]
    return [
        *carry,
        *(_stack([layer[k] for layer in layers], output.aval) for k, output in enumerate(outputs)),
    ]


def _layer(x: Result, k: int) -> Result:
    if not isinstance(x, Value):
        return x
    layer = x.take(x.positions()[k]) if x.varies else Value.constant(x.array[k])
    return replace(layer, fault=x.fault, notes=x.notes)


def _stack(layers: list[Any], aval: Any) -> Result:
    for layer in layers:
        if not isinstance(layer, Value):
            return layer
    if not layers:
        return Value.constant(np.zeros(aval.shape, aval.dtype))
    (stacked,) = move(lambda *parts: np.stack(parts), *layers)
    stacked.fault = next((layer.fault for layer in layers if layer.fault), "")
    stacked.notes = frozenset().union(*(layer.notes for layer in layers))
    return stacked


def _while(ledger: Ledger, site: Site, operands: list[Result], **params: Any) -> Sequence[Result]:
    """A loop whose test is never tied takes equally many steps at all nearby points."""
    first, second = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]
    carry = operands[second:]
    for rounds in range(MAX_LOOP_STEPS + 1):
        carry = _doubles(carry)
        (going,) = run(ledger, params["cond_jaxpr"], [*operands[:first], *carry], site)
        if not isinstance(going, Value):
            return [going] * len(carry)
        if going.splits:
            message = (
                f"The stopping test of the step's {site} is tied at this point. Use a loop of fixed length."
            )
            return [InvalidInputError(message)] * len(carry)
        if not (rounds or going.array.all()) and _rests_on_warm_start(operands, going, params):
            message = (
                f"The step's {site} takes no step at the fixed point, as its start already meets its "
                "tolerance. Its derivative is then that of the start, and not of what it solves. Make it "
                "take at least one step, or use a loop of fixed length."
            )
            return [InvalidInputError(message)] * len(carry)
        if not going.array.any():
            return carry
        following = run(ledger, params["body_jaxpr"], [*operands[first:second], *carry], site)
        carry = following if going.array.all() else _advance(ledger, site, going, carry, following)
    return _too_long(site)


def _rests_on_warm_start(operands: list[Result], going: Value, params: Any) -> bool:
    values = [operand for operand in operands if isinstance(operand, Value)]
    if len(values) < len(operands):
        return False
    first, second = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]
    arrays = [value.array for value in values]
    return is_warm_start(
        _doubles(values[second:]),
        lambda carry: (
            np.asarray(run_widened(params["cond_jaxpr"], *arrays[:first], *carry)[0]) & ~going.array
        ),
        lambda carry: run_widened(params["body_jaxpr"], *arrays[first:second], *carry),
    )


def _advance(ledger: Ledger, site: Site, going: Value, old: list[Result], new: list[Result]) -> list[Result]:
    """Under vmap, each member of the batch stops on its own."""
    carry = []
    for before, after, output in zip(old, new, site.equation.outvars, strict=True):
        mask = going.reshape(going.shape + (1,) * (output.aval.ndim - len(going.shape)))
        carry.append(_apply(ledger, site, "select_n", [mask, *_doubles([before, after])], {})[0])
    return carry


def _too_long(site: Site) -> list[Result]:
    error = LimitError(f"The step's {site} runs more than {MAX_LOOP_STEPS:,} times, which is the limit.")
    return [error] * len(site.equation.outvars)


_CONTROL: dict[str, Any] = {"cond": _cond, "scan": _scan, "while": _while}

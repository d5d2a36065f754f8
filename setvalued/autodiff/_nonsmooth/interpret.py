"""Runs a graph at one point, through calls, loops and branches, and records its ties on a tape.

An operation that cannot be followed yields its error in place of a value. The error is raised only if the
output depends on it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from ..._core.errors import InvalidInputError, LimitError, SetValuedError
from .program import ArrayType, Call, Cond, Graph, Operation, Scan, While
from .rules.moves import move
from .rules.table import is_sum_of_squares, never_negative, rule_for
from .solves import exact_solution, is_warm_start
from .tape import Tape
from .values import DType, Value, check_size, promoted

Result = Value | SetValuedError
_Result = TypeVar("_Result", bound=Result)
MAX_LOOP_STEPS = 100_000


def run_at_point(tape: Tape, graph: Graph) -> Result:
    """The one result of a graph whose one operand is the tape's point."""
    try:
        check_size(tape.gap, tape.first_kink)
    except LimitError as error:
        return LimitError(f"The step is too large: {error}.")
    return _run(tape, graph, [Value(tape.point, np.eye(tape.gap, tape.first_kink))])[0]


def _run(tape: Tape, graph: Graph, operands: Sequence[Result]) -> list[Result]:
    return graph.walk(operands, partial(_evaluate, tape), Value.constant)


def _evaluate(tape: Tape, operation: Operation, operands: list[Result]) -> Sequence[Result]:
    match control := operation.control:
        case Call():
            return _call(tape, operation, control, operands)
        case Cond():
            return _doubles(_cond(tape, operation, control, operands))
        case Scan():
            return _doubles(_scan(tape, operation, control, operands))
        case While():
            return _doubles(_while(tape, operation, control, operands))
    return _apply(tape, operation, operands)


def _values(results: Sequence[Result]) -> list[Value] | SetValuedError:
    """The first error among the results, if there is one."""
    values = [result for result in results if isinstance(result, Value)]
    return values if len(values) == len(results) else next(x for x in results if not isinstance(x, Value))


def _call(tape: Tape, operation: Operation, call: Call, operands: list[Result]) -> Sequence[Result]:
    if call.stand_in:
        return _apply(tape, operation, operands, call.stand_in)
    solved = None
    if call.system is not None and isinstance(values := _values(operands), list):
        solved = exact_solution(tape, call.system, _doubles(values), partial(_run, tape))
    results: Sequence[Result] = solved or _run(tape, call.body, [operands[k] for k in call.reads])
    if not call.has_rule:
        return results
    tape.operation = operation
    note = {tape.note("rule")}
    return [replace(r, notes=r.notes | note) if isinstance(r, Value) and r.varies else r for r in results]


def _apply(tape: Tape, operation: Operation, given: Sequence[Result], stand_in: str = "") -> Sequence[Result]:
    """One primitive, or the rule named `stand_in`, with what its results inherit from its operands."""
    name, count = stand_in or operation.name, len(operation.results)
    operands = _values(_without_untaken(tape, given) if name == "select_n" else given)
    if not isinstance(operands, list):
        return [operands] * count
    if not stand_in and (widened := operation.widened(tuple(x.array.dtype for x in operands))):
        operands, operation = _doubles(operands), widened
    params = {} if stand_in else operation.params
    tape.operation, tape.fresh_notes = operation, set()
    tape.lipschitz = not any(tape.notes[number].steep for x in operands for number in x.notes)
    tape.largest = max([tape.largest, *(operand.largest for operand in operands)])
    try:
        results = rule_for(name, operation, operands)(tape, *operands, **params)
    except LimitError as error:
        error.args = (f"The step's {operation} cannot be followed: {error}.",)
        return [error] * count
    except InvalidInputError as error:
        error.args = (f"The step's {operation} is not known to be smooth at this point: {error}.",)
        return [error] * count
    except (NotImplementedError, np.linalg.LinAlgError) as error:
        return [InvalidInputError(f"The step's {operation} has no derivative at this point: {error}")] * count
    results = results if isinstance(results, list) else [results]
    if tape.rounds_to is not None:
        results = [_rounded(result, tape.rounds_to) for result in results]
    if not any(result.varies for result in results) and not any(x.notes for x in operands):
        return results

    notes = frozenset(tape.fresh_notes).union(*(operand.notes for operand in operands))
    faults = [operand.fault for operand in operands if operand.fault]
    faults += [str(operation) for number in tape.fresh_notes if tape.notes[number].kind == "fault"]
    finished = []
    for result in results:
        real = result.array.dtype.kind == "f" and all(x.array.dtype.kind != "c" for x in operands)
        signed = result.nonnegative or name == "abs" or (real and never_negative(name, operands, params))
        squares = signed and is_sum_of_squares(name, operands, params)
        fault = faults[0] if faults and (result.splits or result.has_nan()) else ""
        finished.append(replace(result, nonnegative=signed, squares=squares, fault=fault, notes=notes))
    return finished


def _rounded(result: Value, dtype: DType) -> Value:
    if result.array.dtype != np.float64:
        return result
    return replace(result, array=result.array.astype(dtype).astype(float))


def _doubles(results: Sequence[_Result]) -> list[_Result]:
    """The same results in double precision, as `Graph.evaluate` has them."""
    return [
        replace(x, array=array) if isinstance(x, Value) and (array := promoted(x.array)) is not x.array else x
        for x in results
    ]


def _without_untaken(tape: Tape, operands: Sequence[Result]) -> Sequence[Result]:
    """The operands of a `where`. If it takes one case throughout, only the faults of the others count."""
    which, *cases = operands
    if not isinstance(which, Value) or which.splits or len(taken := np.unique(which.array)) != 1:
        return operands
    case = cases[int(np.clip(taken[0], 0, len(cases) - 1))]
    # Autodiff can turn a fault into NaN even on a branch that is not taken.
    others = [number for other in cases if isinstance(other, Value) for number in other.notes]
    faults = frozenset(number for number in others if tape.notes[number].kind == "fault")
    return [replace(which, notes=faults), *[case] * len(cases)]


def _select(tape: Tape, operation: Operation, which: Value, cases: Sequence[Result]) -> Result:
    return _apply(tape, operation, [which, *_doubles(cases)], "select_n")[0]


def _cond(tape: Tape, operation: Operation, cond: Cond, operands: list[Result]) -> Sequence[Result]:
    which, *arguments = operands
    if not isinstance(which, Value):
        return [which] * len(operation.results)
    possible = which.splits[0].values if which.splits else which.array
    taken = np.unique(np.clip(possible, 0, len(cond.branches) - 1)).tolist()
    results = {number: _run(tape, cond.branches[number], arguments) for number in taken}
    if not which.splits:
        return results[taken[0]]
    cases = [results.get(number, results[taken[0]]) for number in range(len(cond.branches))]
    return [_select(tape, operation, which, outputs) for outputs in zip(*cases, strict=True)]


def _scan(tape: Tape, operation: Operation, scan: Scan, operands: list[Result]) -> Sequence[Result]:
    if scan.length > MAX_LOOP_STEPS:
        return _too_long(operation)
    carry, rounds = scan.run(
        operands,
        lambda fixed, carry, layers: _run(tape, scan.body, [*fixed, *_doubles(carry), *layers]),
        _layer,
    )
    outputs = enumerate(operation.results[scan.carried :])
    return [*carry, *(_stack([results[k] for results in rounds], output) for k, output in outputs)]


def _layer(x: Result, k: int) -> Result:
    if not isinstance(x, Value):
        return x
    layer = x.take(x.positions()[k]) if x.varies else Value.constant(x.array[k])
    return replace(layer, fault=x.fault, notes=x.notes)


def _stack(given: list[Result], output: ArrayType) -> Result:
    layers = _values(given)
    if not isinstance(layers, list):
        return layers
    if not layers:
        return Value.constant(np.zeros(output.shape, output.dtype))
    (stacked,) = move(lambda *parts: np.stack(parts), *layers)
    stacked.fault = next((layer.fault for layer in layers if layer.fault), "")
    stacked.notes = frozenset().union(*(layer.notes for layer in layers))
    return stacked


def _while(tape: Tape, operation: Operation, loop: While, operands: list[Result]) -> Sequence[Result]:
    """A loop whose test is never tied takes equally many steps at all nearby points."""
    for_test, for_body, carry = loop.split(operands)
    for rounds in range(MAX_LOOP_STEPS + 1):
        carry = _doubles(carry)
        (going,) = _run(tape, loop.test, [*for_test, *carry])
        if not isinstance(going, Value):
            return [going] * len(carry)
        if going.splits:
            message = (
                f"The stopping test of the step's {operation} is tied at this point. "
                "Use a loop of fixed length."
            )
            return [InvalidInputError(message)] * len(carry)
        start = None if rounds or going.array.all() else _values([*for_test, *for_body, *carry])
        if isinstance(start, list) and is_warm_start(loop, start, going.array):
            message = (
                f"The step's {operation} takes no step at the fixed point, as its start already meets its "
                "tolerance. Its derivative is then that of the start, and not of what it solves. Make it "
                "take at least one step, or use a loop of fixed length."
            )
            return [InvalidInputError(message)] * len(carry)
        if not going.array.any():
            return carry
        following = _run(tape, loop.body, [*for_body, *carry])
        carry = following if going.array.all() else _advance(tape, operation, going, carry, following)
    return _too_long(operation)


def _advance(
    tape: Tape, operation: Operation, going: Value, old: Sequence[Result], new: Sequence[Result]
) -> list[Result]:
    """In a batch of loops, each member stops on its own."""
    carry = []
    for before, after, output in zip(old, new, operation.results, strict=True):
        mask = going.reshape(going.shape + (1,) * (len(output.shape) - len(going.shape)))
        carry.append(_select(tape, operation, mask, [before, after]))
    return carry


def _too_long(operation: Operation) -> list[Result]:
    error = LimitError(f"The step's {operation} runs more than {MAX_LOOP_STEPS:,} times, which is the limit.")
    return [error] * len(operation.results)

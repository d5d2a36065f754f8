"""Applies rules for plain arrays to arrays whose entries jump, by running them once for each outcome."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ...._core.errors import LimitError
from ..tape import Tape, without_idle_ties
from ..values import Array, Split, Value, check_size, join, padded

Rule = Callable[..., Value | list[Value]]
MAX_OUTCOMES = 3**8


class TooManyOutcomes(LimitError):
    """Too many jumping values meet in one operation. `ties` are the ones that they jump at."""

    ties: tuple[int, ...] = ()


def entrywise(tape: Tape, rule: Callable[..., Value], *operands: Value) -> Value:
    """`rule(tape, *vectors)` on the broadcast operands. The rule sees no splits, but may return some."""
    shape = np.broadcast_shapes(*(operand.shape for operand in operands))
    vectors = [operand.broadcast_to(shape).reshape((-1,)) for operand in operands]
    jumping = sorted({index for vector in vectors for index in vector.splits})
    if not jumping:
        return rule(tape, *vectors).reshape(shape)

    steady = np.delete(np.arange(math.prod(shape)), jumping)
    tie_sets = [_union(tape, (v.splits[index] for v in vectors if index in v.splits)) for index in jumping]
    check_size(sum(math.prod(_counts(tape, ties)) for ties in tie_sets), tape.first_kink)
    batches = []
    for vector in vectors:
        cases = [_cases(tape, vector, index, ties) for index, ties in zip(jumping, tie_sets, strict=True)]
        batches.append(join([vector.take(steady), *cases]))
        batches[-1].nonnegative = vector.nonnegative
    results = rule(tape, *batches)

    splits, start = {}, len(steady)
    positions, sizes = np.zeros(math.prod(shape), int), results.sizes
    positions[steady] = np.arange(start)
    for index, ties in zip(jumping, tie_sets, strict=True):
        cases_at = np.arange(start, start := start + math.prod(_counts(tape, ties)))
        splits[index] = _gathered(tape, ties, results, cases_at)
        # The entry's terms are the largest that any outcome has.
        positions[index] = cases_at[sizes[cases_at].argmax()]
    return with_splits(tape, results.take(positions), splits).reshape(shape)


def by_outcome(rule: Rule, tape: Tape, *operands: Value, **params: object) -> Value | list[Value]:
    """A rule that mixes entries, on operands that may jump. Each of their ties multiplies its cost."""
    if not any(operand.splits for operand in operands):
        return rule(tape, *operands, **params)
    ties = _union(tape, (split for operand in operands for split in operand.splits.values()))
    runs = []
    for outcomes in np.ndindex(_counts(tape, ties)):
        chosen = dict(zip(ties, outcomes, strict=True))
        run = rule(tape, *(_under(operand, chosen) for operand in operands), **params)
        runs.append(run if isinstance(run, list) else [run])
        check_size(len(runs) * sum(result.array.size for result in runs[0]), tape.first_kink)
    merged = []
    for results in zip(*runs, strict=True):
        stacked, size = join(results), results[0].array.size
        splits = {i: _gathered(tape, ties, stacked, i + size * np.arange(len(runs))) for i in range(size)}
        merged.append(with_splits(tape, results[0], splits))
    return merged


def with_splits(tape: Tape, base: Value, splits: dict[int, Split]) -> Value:
    """`base` with these entries replaced. Those that do not jump get one tangent, with a kink in it."""
    if not splits:
        return base
    array, rows, sizes = base.array.flatten(), {}, tape.sizes(base)
    kept = {index: split for index, split in base.splits.items() if index not in splits}
    for index, split in splits.items():
        split = without_idle_ties(split)
        array[index] = split.values[tape.actual(split)]
        if not split.ties:
            rows[index] = split.tangents
        elif array.dtype.kind == "f" and not tape.disagreeing(split, sizes[index]).any():
            rows[index] = tape.absorb(split, sizes[index])
        else:
            kept[index], rows[index] = split, split.tangents[tape.actual(split)]
    width = max(base.tangent.shape[1], *(len(row) for row in rows.values()))
    check_size(len(array), width)
    tangent = padded(base.tangent, width).astype(
        np.result_type(base.tangent, *{r.dtype for r in rows.values()})
    )
    for index, row in rows.items():
        tangent[index] = padded(row, width)
    return Value(array.reshape(base.shape), tangent, kept, base.terms)


def picked(source: Value, tie: int, positions: Array) -> Split:
    """The entry of `source` at `positions[outcome]`."""
    return Split((tie,), source.array.ravel()[positions], source.tangent[positions])


def _counts(tape: Tape, ties: Sequence[int]) -> tuple[int, ...]:
    return tuple(tape.ties[number].count for number in ties)


def _union(tape: Tape, splits: Iterable[Split], others: tuple[int, ...] = ()) -> tuple[int, ...]:
    ties = tuple(sorted({*others, *(number for split in splits for number in split.ties)}))
    if len(ties) > 1 and math.prod(_counts(tape, ties)) > MAX_OUTCOMES:
        error = TooManyOutcomes(
            f"it combines values that jump at {len(ties)} ties, which have more than {MAX_OUTCOMES:,} joint "
            "outcomes. Write that part with maximum, minimum, clip or sort, which do not jump"
        )
        error.ties = ties
        raise error
    return ties


def _spread(tape: Tape, split: Split, ties: tuple[int, ...]) -> Split:
    """The same split, over more ties."""
    counts = _counts(tape, ties)
    shape = [count if number in split.ties else 1 for number, count in zip(ties, counts, strict=True)]
    width = split.tangents.shape[-1]
    tangents = np.broadcast_to(split.tangents.reshape(*shape, width), (*counts, width))
    return Split(ties, np.broadcast_to(split.values.reshape(shape), counts), tangents)


def _cases(tape: Tape, vector: Value, index: int, ties: tuple[int, ...]) -> Value:
    """One entry under each joint outcome of `ties`, as a vector."""
    split = vector.splits.get(index) or Split((), np.asarray(vector.array[index]), vector.tangent[index])
    _, values, tangents = _spread(tape, split, ties)
    terms = vector.terms[index] if isinstance(vector.terms, np.ndarray) else vector.terms
    return Value(values.ravel(), tangents.reshape(values.size, tangents.shape[-1]), terms=float(terms))


def _under(value: Value, chosen: dict[int, int]) -> Value:
    """The plain array for one outcome of each tie."""
    if not value.splits:
        return value
    width = max(value.tangent.shape[1], *(split.tangents.shape[-1] for split in value.splits.values()))
    array, tangent = value.array.flatten(), padded(value.tangent, width).copy()
    for index, split in value.splits.items():
        place = tuple(chosen[number] for number in split.ties)
        array[index], tangent[index] = split.values[place], padded(split.tangents[place], width)
    return Value(array.reshape(value.shape), tangent, {}, value.terms, value.nonnegative)


def _gathered(tape: Tape, ties: tuple[int, ...], results: Value, positions: Array) -> Split:
    """The split whose joint outcomes of `ties` are the entries at `positions`, which may jump in turn."""
    counts, width = _counts(tape, ties), results.tangent.shape[1]
    outer = Split(
        ties, results.array[positions].reshape(counts), results.tangent[positions].reshape(*counts, width)
    )
    inner = {case: results.splits[at] for case, at in enumerate(positions.tolist()) if at in results.splits}
    if not inner:
        return outer
    joint = _union(tape, inner.values(), ties)
    width = max(width, *(split.tangents.shape[-1] for split in inner.values()))
    _, values, tangents = _spread(tape, outer, joint)
    values, tangents = values.copy(), padded(tangents, width).copy()
    for case, split in inner.items():
        chosen = dict(zip(ties, np.unravel_index(case, counts), strict=True))
        place = tuple(chosen.get(number, slice(None)) for number in joint)
        split = _spread(tape, split, joint)
        values[place], tangents[place] = split.values[place], padded(split.tangents[place], width)
    return Split(joint, values, tangents)

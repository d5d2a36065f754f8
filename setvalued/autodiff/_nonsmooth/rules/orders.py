"""Operations that put entries in order: max and min reductions, argmax, sort, top_k and pooling."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...._core.errors import InvalidInputError
from ..tape import Tape
from ..ties import OrderTie, RankTie
from ..values import Array, DType, Split, Value, flushed, join, padded
from .moves import as_rows
from .splitting import picked, with_splits

# Up to this many tied entries, their orders are listed. Past it, each place may hold any of them.
_MAX_PERMUTED = 5


def reduce_extreme(largest: bool, tape: Tape, x: Value, *, axes: Sequence[int], **_: object) -> Value:
    rows, shape = as_rows(x, axes)
    return least_of(tape, x, rows, largest, x).reshape(shape)


def arg_extreme(largest: bool, tape: Tape, x: Value, *, axes: Sequence[int], index_dtype: DType) -> Value:
    _refuse_broken(x)
    rows, shape = as_rows(x, axes)
    labels = Value.constant(np.indices(x.shape, index_dtype)[axes[0]])
    return least_of(tape, x, rows, largest, labels).reshape(shape)


def pool(
    largest: bool, tape: Tape, x: Value, *, padding: Sequence[tuple[int, int]], **window: Sequence[int]
) -> Value:
    """The extreme of each window of XLA's reduce_window."""
    spaced = np.full([(n - 1) * k + 1 for n, k in zip(x.shape, window["base_dilation"], strict=True)], -1)
    spaced[tuple(slice(None, None, k) for k in window["base_dilation"])] = x.positions()
    spaced = np.pad(spaced, np.maximum(padding, 0), constant_values=-1)
    spaced = spaced[tuple(slice(max(-low, 0), min(high, 0) or None) for low, high in padding)]
    spans = [
        (n - 1) * k + 1 for n, k in zip(window["window_dimensions"], window["window_dilation"], strict=True)
    ]
    steps = tuple(slice(None, None, k) for k in (*window["window_strides"], *window["window_dilation"]))
    windows = np.lib.stride_tricks.sliding_window_view(spaced, spans)[steps]
    shape = windows.shape[: len(spans)]
    return extreme_of_rows(tape, x, windows.reshape(int(np.prod(shape)), -1), largest).reshape(shape)


def extreme_of_rows(tape: Tape, x: Value, rows: Array, largest: bool) -> Value:
    """The extreme over each row of positions, where −1 stands for no entry."""
    source = join([x, Value.constant(np.array([-np.inf if largest else np.inf]))])
    return least_of(tape, source, rows % source.array.size, largest, source)


def least_of(tape: Tape, x: Value, rows: Array, negate: bool, source: Value) -> Value:
    """For each row of positions, the entry of `source` at the first one where x, or −x, is least."""
    keys = x.negated() if negate else x
    values = keys.array.ravel()[rows]
    result = source.take(rows[np.arange(len(rows)), values.argmin(axis=1)])
    if not x.varies:
        return result
    tie_width = tape.tie_width(keys)[rows]
    close = values - tie_width <= (values + tie_width).min(axis=1, keepdims=True)
    splits = {}
    for index in np.flatnonzero((close.sum(axis=1) > 1) & np.isfinite(values.min(axis=1))).tolist():
        members = rows[index, close[index]]
        forms, noise = _forms(tape, keys, members)
        # Of entries that are the same function, only the first is ever chosen.
        firsts = sorted({row.tobytes(): k for k, row in reversed(list(enumerate(forms + 0.0)))}.values())
        if _differ(tape, forms):
            splits[index] = picked(source, tape.add_tie(RankTie(forms[firsts], noise, 0, 0)), members[firsts])
    return with_splits(tape, result, splits)


def sort(tape: Tape, *operands: Value, dimension: int, num_keys: int, **_: object) -> list[Value]:
    rows, shape = as_rows(operands[0], [dimension])
    results = _sorted_rows(tape, operands[:num_keys], operands, rows)
    return [r.take(np.moveaxis(r.positions().reshape(*shape, -1), -1, dimension)) for r in results]


def top_k(tape: Tape, x: Value, *, k: int, axis: int = -1, **_: object) -> list[Value]:
    axis %= len(x.shape)
    rows, shape = as_rows(x, [axis])
    labels = Value.constant(np.indices(x.shape, np.int32)[axis])
    results = _sorted_rows(tape, [x.negated()], [x, labels], rows, k)
    return [r.take(np.moveaxis(r.positions()[:, :k].reshape(*shape, k), -1, axis)) for r in results]


def _sorted_rows(
    tape: Tape, keys: Sequence[Value], operands: Sequence[Value], rows: Array, wanted: int | None = None
) -> list[Value]:
    """The operands with each row sorted by the keys. Places past `wanted` are not examined for ties."""
    order = np.lexsort([key.array.ravel()[rows] for key in reversed(keys)], axis=-1)
    positions = np.take_along_axis(rows, order, axis=1)
    splits: list[dict[int, Split]] = [{} for _ in operands]
    runs = []
    for number, key in enumerate(keys):
        _refuse_broken(key)
        for places in _tied_runs(tape, key, positions, keys[:number]) if key.varies else []:
            members = np.sort(positions.ravel()[places])
            forms, noise = _forms(tape, key, members)
            if not _differ(tape, forms) or places[0] % rows.shape[1] >= (wanted or rows.shape[1]):
                continue
            if len(keys) > 1:
                raise InvalidInputError("it is tied, and ties are followed only in a sort with one key")
            runs.append((places, members))
            for place, (tie, picks) in zip(places.tolist(), _run_ties(tape, forms, noise), strict=True):
                for operand, found in zip(operands, splits, strict=True):
                    found[place] = picked(operand, tie, members[picks])
    results = [with_splits(tape, x.take(positions), found) for x, found in zip(operands, splits, strict=True)]
    for x, result in zip(operands, results, strict=True):
        for places, members in runs:
            _keep_total(x, members, result, places)
    return results


def _tied_runs(tape: Tape, key: Value, positions: Array, earlier: Sequence[Value]) -> list[Array]:
    """Runs of flat places in the sorted rows, between which no entry can pass."""
    values, tie_width = key.array.ravel()[positions], tape.tie_width(key)[positions]
    highest = np.maximum.accumulate(values + tie_width, axis=1)
    lowest = np.minimum.accumulate((values - tie_width)[:, ::-1], axis=1)[:, ::-1]
    linked = (highest[:, :-1] >= lowest[:, 1:]) & np.isfinite(values[:, 1:])
    if earlier:
        linked &= np.abs(np.diff(values, axis=1)) <= 2 * tie_width.max()
    for other in earlier:
        linked &= np.diff(other.array.ravel()[positions], axis=1) == 0
    edges = np.flatnonzero(np.diff(np.pad(linked, [(0, 0), (0, 1)]).ravel(), prepend=False))
    return [np.arange(start, stop + 1) for start, stop in edges.reshape(-1, 2)]


def _run_ties(tape: Tape, forms: Array, noise: float) -> list[tuple[int, Array]]:
    """For each place of a run, its tie and the member that each outcome puts there."""
    if len(forms) > _MAX_PERMUTED:
        return [(tape.add_tie(RankTie(forms, noise, 0, k)), np.arange(len(forms))) for k in range(len(forms))]
    tie = OrderTie(forms, noise, 0)
    number = tape.add_tie(tie)
    return [(number, picks) for picks in tie.orders.T]


def _keep_total(x: Value, members: Array, result: Value, places: Array) -> None:
    """Write the run's last entry as its total less the others, so that sums over it lose the tie exactly."""
    if result.tangent.shape[1] and not any(place in result.splits for place in places.tolist()):
        terms = np.vstack([padded(x.tangent[members], result.tangent.shape[1]), -result.tangent[places[:-1]]])
        result.tangent[places[-1]] = flushed(terms.sum(axis=0), np.abs(terms).sum(axis=0))


def _forms(tape: Tape, keys: Value, members: Array) -> tuple[Array, float]:
    tied = keys.take(members)
    noise = 2 * float(tape.noise(tied.tangent, tape.sizes(tied)).max())
    return tape.forms(tied.tangent, tied.array - tied.array[0]), noise


def _differ(tape: Tape, forms: Array) -> bool:
    return bool(np.delete(forms != forms[0], tape.gap, axis=1).any())


def _refuse_broken(x: Value) -> None:
    if x.varies and (np.isnan(x.array.ravel()) & x.moving).any():
        raise InvalidInputError(f"it orders values that are not continuous, from {x.fault or 'a NaN'}")

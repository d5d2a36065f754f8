"""Sums, products and scatters, which are polynomials in their operands."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..tape import Tape
from ..values import Array, Value, check_size, flushed, join, padded, plus, times
from . import smooth
from .moves import as_rows, fold, move
from .orders import extreme_of_rows
from .splitting import entrywise


def total(tape: Tape, x: Value, *, axes: Sequence[int], **_: object) -> Value:
    if x.splits:
        return fold(tape, smooth.add, x, axes)
    rows, shape = as_rows(x, axes)
    terms = x.tangent[rows]
    array = np.asarray(x.array.sum(tuple(axes), x.array.dtype)).reshape(shape)
    tangent = flushed(terms.sum(axis=1), np.abs(terms).sum(axis=1))
    return Value(array, tangent, terms=x.sizes[rows].sum(axis=1))


def dot(
    tape: Tape, x: Value, y: Value, *, dimension_numbers: Sequence[Sequence[Sequence[int]]], **_: object
) -> Value:
    (summed_x, summed_y), (batch_x, batch_y) = dimension_numbers
    free_x = [axis for axis in range(len(x.shape)) if axis not in (*summed_x, *batch_x)]
    free_y = [axis for axis in range(len(y.shape)) if axis not in (*summed_y, *batch_y)]
    shape = [*(x.shape[axis] for axis in (*batch_x, *free_x)), *(y.shape[axis] for axis in free_y)]
    left, right = _stacked(x, batch_x, free_x, summed_x), _stacked(y, batch_y, free_y, summed_y)
    (batches, rows, inner), columns = left.shape, right.shape[1]
    if x.splits or y.splits:
        factors = left.reshape((batches, rows, 1, inner)), right.reshape((batches, 1, columns, inner))
        return total(tape, entrywise(tape, smooth.multiply, *factors), axes=[3]).reshape(shape)
    size = math.prod(shape)
    check_size(size, max(x.tangent.shape[1], y.tangent.shape[1]))
    from_left = times(right.array[:, None], left.tangent.reshape(*left.shape, x.tangent.shape[1]))
    from_right = times(left.array[:, None], right.tangent.reshape(*right.shape, y.tangent.shape[1]))
    tangent = plus(from_left, from_right.swapaxes(1, 2))
    curved = np.zeros(size, bool)
    if x.varies and y.varies:
        pairs = left.moving.reshape(left.shape).astype(float) @ right.moving.reshape(right.shape).swapaxes(
            1, 2
        )
        curved = pairs.ravel() > 0
    array = (left.array @ right.array.swapaxes(1, 2)).reshape(shape)
    result = Value(array, tape.add_remainders(tangent.reshape(size, tangent.shape[-1]), curved))
    result.terms = np.maximum(_product_sizes(left, right), _product_sizes(right, left).swapaxes(1, 2)).ravel()
    result.nonnegative = rows == columns == 1 and left.equals(right)
    return result


def _product_sizes(x: Value, y: Value) -> Array:
    """The root of the summed squares of the terms that x's sizes make with y's entries."""
    first, second = x.sizes.reshape(x.shape), np.nan_to_num(np.abs(y.array), posinf=0)
    scales = first.max() or 1, second.max() or 1
    return np.sqrt((first / scales[0]) ** 2 @ (second.swapaxes(1, 2) / scales[1]) ** 2) * math.prod(scales)


def _stacked(x: Value, *groups: Sequence[int]) -> Value:
    """x with three axes, each of which runs over one group of its own."""
    order = [axis for group in groups for axis in group]
    shape = [math.prod(x.shape[axis] for axis in group) for group in groups]
    return (x if order == sorted(order) else x.take(x.positions().transpose(order))).reshape(shape)


def by_framework(tape: Tape, *operands: Value, **_: object) -> list[Value]:
    """The present operation with the framework's own derivative, for one that is smooth at these operands."""
    arrays = [operand.array for operand in operands]
    moving = {k: operand.tangent for k, operand in enumerate(operands) if operand.varies}
    results = [Value.constant(result) for result in tape.operation.evaluate(arrays)]
    if not moving:
        return results
    width = max(tangent.shape[1] for tangent in moving.values())
    check_size(sum(result.array.size for result in results), width)
    tangents = {
        k: padded(tangent, width).T.reshape(width, *arrays[k].shape).astype(arrays[k].dtype)
        for k, tangent in moving.items()
    }
    inexact = [result for result in results if result.array.dtype.kind in "fc"]
    for result, pushed in zip(inexact, tape.operation.push(arrays, tangents), strict=True):
        result.tangent = np.asarray(pushed).reshape(width, result.array.size).T
    return results


def nonlinear_by_framework(tape: Tape, *operands: Value, **_: object) -> list[Value]:
    results = by_framework(tape, *operands)
    for result in results:
        result.tangent = tape.add_remainders(result.tangent, np.full(result.array.size, result.varies))
    return results


def bilinear(tape: Tape, *operands: Value, **_: object) -> list[Value]:
    rule = nonlinear_by_framework if sum(operand.varies for operand in operands) > 1 else by_framework
    return rule(tape, *operands)


def overwrite(data: Sequence[int], tape: Tape, *operands: Value, **_: object) -> list[Value]:
    """An operation that moves the entries of the operands numbered `data`, where the others say."""

    def rearrange(*positions: Array) -> list[Array]:
        replaced = dict(zip(data, positions, strict=True))
        return tape.operation.evaluate([replaced.get(k, x.array) for k, x in enumerate(operands)])

    return move(rearrange, *(operands[k] for k in data))


def scatter_extreme(
    largest: bool, tape: Tape, x: Value, indices: Value, updates: Value, *, targets: Callable[[Array], Array]
) -> Value:
    """`targets(indices)` has, for each update, the flat index of the entry that it lands on, or −1."""
    owners = np.concatenate([np.arange(x.array.size), targets(indices.array)])
    order = np.argsort(owners, kind="stable")[np.count_nonzero(owners < 0) :]
    places = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
    rows = np.full((x.array.size, places.max() + 1), -1)
    rows[owners[order], places] = order
    return extreme_of_rows(tape, join([x, updates]), rows, largest).reshape(x.shape)

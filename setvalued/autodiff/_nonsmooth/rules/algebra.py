"""Sums, products and scatters, which are polynomials in their operands."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np

from ..._jax.jaxprs import bind
from ..tape import Ledger
from ..values import Array, Value, check_size, flushed, join, padded, plus, times
from . import smooth
from .moves import as_rows, fold, move
from .orders import extreme_of_rows
from .splitting import entrywise


def total(ledger: Ledger, x: Value, *, axes: Sequence[int], **_: Any) -> Value:
    if x.splits:
        return fold(ledger, smooth.add, x, axes)
    rows, shape = as_rows(x, axes)
    terms = x.tangent[rows]
    array = np.asarray(x.array.sum(tuple(axes), x.array.dtype)).reshape(shape)
    tangent = flushed(terms.sum(axis=1), np.abs(terms).sum(axis=1))
    return Value(array, tangent, terms=x.sizes[rows].sum(axis=1))


def dot(ledger: Ledger, x: Value, y: Value, *, dimension_numbers: Any, **_: Any) -> Value:
    (summed_x, summed_y), (batch_x, batch_y) = dimension_numbers
    free_x = [axis for axis in range(len(x.shape)) if axis not in (*summed_x, *batch_x)]
    free_y = [axis for axis in range(len(y.shape)) if axis not in (*summed_y, *batch_y)]
    shape = [*(x.shape[axis] for axis in (*batch_x, *free_x)), *(y.shape[axis] for axis in free_y)]
    left, right = _stacked(x, batch_x, free_x, summed_x), _stacked(y, batch_y, free_y, summed_y)
    (batches, rows, inner), columns = left.shape, right.shape[1]
    if x.splits or y.splits:
        factors = left.reshape((batches, rows, 1, inner)), right.reshape((batches, 1, columns, inner))
        return total(ledger, entrywise(ledger, smooth.multiply, *factors), axes=[3]).reshape(shape)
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
    result = Value(array, ledger.bend(tangent.reshape(size, tangent.shape[-1]), curved))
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


def _bound(ledger: Ledger, params: dict[str, Any]) -> Callable[..., list[Any]]:
    """The present operation, as a JAX function that returns a list."""
    return lambda *arrays: bind(ledger.site.equation, arrays, params)


def by_jax(ledger: Ledger, *operands: Value, **params: Any) -> list[Value]:
    """The present operation with JAX's own derivative, for one that is smooth at these operands."""
    run = _bound(ledger, params)
    arrays = [operand.array for operand in operands]
    moving = [k for k, operand in enumerate(operands) if operand.varies]
    if not moving:
        return [Value.constant(result) for result in run(*arrays)]

    width = max(operands[k].tangent.shape[1] for k in moving)
    results = [np.asarray(result) for result in run(*arrays)]
    check_size(sum(result.size for result in results), width)
    tangents = [
        padded(operands[k].tangent, width).T.reshape(width, *arrays[k].shape).astype(arrays[k].dtype)
        for k in moving
    ]

    # A loop meets the same equation many times, and compiling it costs far more than running it.
    key = (id(ledger.site.equation), *moving, *(array.dtype for array in arrays))
    if key not in ledger.compiled:
        ledger.compiled[key] = jax.jit(jax.vmap(partial(_push, run, moving), (None, 0)))
    pushed = iter(ledger.compiled[key](arrays, tangents))
    return [
        Value(result, np.asarray(next(pushed)).reshape(width, result.size).T)
        if result.dtype.kind in "fc"
        else Value.constant(result)
        for result in results
    ]


def _push(run: Callable[..., list[Any]], moving: list[int], arrays: list[Any], directions: list[Any]) -> Any:
    """The tangents of the results that are not whole numbers, when the operands numbered `moving` move."""

    def of_moving(*changed: Any) -> list[Any]:
        replaced = dict(zip(moving, changed, strict=True))
        return run(*(replaced.get(k, array) for k, array in enumerate(arrays)))

    results, slopes = jax.jvp(of_moving, [arrays[k] for k in moving], directions)
    return [slope for slope, result in zip(slopes, results, strict=True) if result.dtype.kind in "fc"]


def curved_by_jax(ledger: Ledger, *operands: Value, **params: Any) -> list[Value]:
    """`by_jax` for an operation that is not linear."""
    results = by_jax(ledger, *operands, **params)
    for result in results:
        result.tangent = ledger.bend(result.tangent, np.full(result.array.size, result.varies))
    return results


def bilinear(ledger: Ledger, *operands: Value, **params: Any) -> list[Value]:
    rule = curved_by_jax if sum(operand.varies for operand in operands) > 1 else by_jax
    return rule(ledger, *operands, **params)


def overwrite(data: Sequence[int], ledger: Ledger, *operands: Value, **params: Any) -> list[Value]:
    """An operation that moves the entries of the operands numbered `data`, where the others say."""
    run = _bound(ledger, params)

    def rearrange(*positions: Array) -> list[Any]:
        replaced = dict(zip(data, positions, strict=True))
        return run(*(replaced.get(k, operand.array) for k, operand in enumerate(operands)))

    return move(rearrange, *(operands[k] for k in data))


def scatter_extreme(
    largest: bool, ledger: Ledger, x: Value, indices: Value, updates: Value, **params: Any
) -> Value:
    def scatter(values: Any) -> Any:
        numbers, mode = params["dimension_numbers"], params["mode"]
        return jax.lax.scatter_add(np.zeros(x.shape), indices.array, values, numbers, mode=mode)

    # The transpose reads, for each update, the number of the entry that it lands on, or 0.
    (targets,) = jax.linear_transpose(scatter, np.zeros(updates.shape))(x.positions() + 1.0)
    targets = np.concatenate([np.arange(x.array.size), np.asarray(targets, int).ravel() - 1])
    order = np.argsort(targets, kind="stable")[np.count_nonzero(targets < 0) :]
    places = np.arange(len(order)) - np.searchsorted(targets[order], targets[order])
    rows = np.full((x.array.size, places.max() + 1), -1)
    rows[targets[order], places] = order
    return extreme_of_rows(ledger, join([x, updates]), rows, largest).reshape(x.shape)

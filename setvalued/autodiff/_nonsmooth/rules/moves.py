"""Operations that only move entries about. Each is done on their positions, which `take` then reads."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from ..tape import Tape
from ..values import Array, Value, join
from . import smooth, switches
from .splitting import entrywise

Rearrangement = Callable[..., Array | list[Array]]


class GatherAxes(Protocol):
    """The dimension numbers of XLA's gather."""

    offset_dims: Sequence[int]
    collapsed_slice_dims: Sequence[int]
    start_index_map: Sequence[int]
    operand_batching_dims: Sequence[int]
    start_indices_batching_dims: Sequence[int]


def _broadcast(x: Array, *, shape: Sequence[int], broadcast_dimensions: Sequence[int], **_: object) -> Array:
    lengths = dict(zip(broadcast_dimensions, x.shape, strict=True))
    x = x.transpose(np.argsort(broadcast_dimensions))
    return np.broadcast_to(x.reshape([lengths.get(axis, 1) for axis in range(len(shape))]), shape)


def _slice(
    x: Array, *, start_indices: Sequence[int], limit_indices: Sequence[int], strides: Sequence[int] | None
) -> Array:
    return x[tuple(map(slice, start_indices, limit_indices, strides or [1] * x.ndim))]


def _reshape(x: Array, *, new_sizes: Sequence[int], dimensions: Sequence[int] | None, **_: object) -> Array:
    return (x if dimensions is None else x.transpose(dimensions)).reshape(new_sizes)


MOVES: dict[str, Rearrangement] = {
    "broadcast_in_dim": _broadcast,
    "reshape": _reshape,
    "slice": _slice,
    "squeeze": lambda x, *, dimensions: x.squeeze(tuple(dimensions)),
    "transpose": lambda x, *, permutation: x.transpose(permutation),
    "rev": lambda x, *, dimensions: np.flip(x, tuple(dimensions)),
    "concatenate": lambda *xs, dimension: np.concatenate(xs, dimension),
    "stack": lambda *xs, axis: np.stack(xs, axis),
    "unstack": lambda x, *, axis: list(np.moveaxis(x, axis, 0)),
    "split": lambda x, *, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis),
    "tile": lambda x, *, reps: np.tile(x, reps),
}


def move(rearrange: Rearrangement, *operands: Value) -> list[Value]:
    """The result of `rearrange`, a function of arrays that copies their entries and does no arithmetic."""
    source = operands[0] if len(operands) == 1 else join(operands)
    starts = np.cumsum([0, *(operand.array.size for operand in operands)])
    moved = rearrange(
        *(operand.positions() + start for operand, start in zip(operands, starts, strict=False))
    )
    return [
        source.take(np.asarray(positions)) for positions in (moved if isinstance(moved, list) else [moved])
    ]


def dynamic_slice(tape: Tape, x: Value, *starts: Value, slice_sizes: Sequence[int]) -> Value:
    corner = x.positions()[tuple(map(slice, slice_sizes))]
    return _look_up(tape, x, Value.constant(corner), dict(enumerate(starts)), slice_sizes)


def gather(
    tape: Tape,
    x: Value,
    indices: Value,
    *,
    dimension_numbers: GatherAxes,
    slice_sizes: Sequence[int],
    fills: bool,
    fill_value: complex | None,
    **_: object,
) -> Value:
    """XLA's gather. Each entry of the result jumps only with the index that it is read at.

    An index out of range gives `fill_value` if the gather `fills`, and is otherwise clipped.
    """
    numbers, batch_shape = dimension_numbers, indices.shape[:-1]
    dropped = {*numbers.collapsed_slice_dims, *numbers.operand_batching_dims}
    window = x.positions()[tuple(0 if axis in dropped else slice(n) for axis, n in enumerate(slice_sizes))]
    rank = len(batch_shape) + len(numbers.offset_dims)
    batch_axes = [axis for axis in range(rank) if axis not in numbers.offset_dims]

    def laid_out(array: Array, axes: Sequence[int]) -> Array:
        lengths = dict(zip(axes, np.shape(array), strict=True))
        return np.reshape(array, [lengths.get(axis, 1) for axis in range(rank)])

    corner = laid_out(window, numbers.offset_dims) + laid_out(np.zeros(batch_shape, int), batch_axes)
    for axis, batch in zip(numbers.operand_batching_dims, numbers.start_indices_batching_dims, strict=True):
        corner = corner + laid_out(np.arange(batch_shape[batch]), [batch_axes[batch]]) * _stride(x, axis)
    starts = {
        axis: indices.take(laid_out(indices.positions()[..., k], batch_axes))
        for k, axis in enumerate(numbers.start_index_map)
    }
    result = _look_up(tape, x, Value.constant(corner), starts, slice_sizes)
    if not fills:
        return result
    fill = Value.constant(np.asarray(fill_value, x.array.dtype))
    for axis, start in starts.items():
        last = x.shape[axis] - slice_sizes[axis]
        outside = _on_integers(tape, lambda i, last=last: (i < 0) | (i > last), start)
        result = entrywise(tape, switches.select, outside, result, fill)
    return result


def _look_up(tape: Tape, x: Value, corner: Value, starts: dict[int, Value], sizes: Sequence[int]) -> Value:
    """The entries of x at the positions `corner`, moved along each axis by its start, as far as they fit."""
    for axis, start in starts.items():
        last, stride = x.shape[axis] - sizes[axis], _stride(x, axis)
        shift = _on_integers(
            tape, lambda i, last=last, step=stride: i.astype(int).clip(0, last) * step, start
        )
        corner = entrywise(tape, smooth.add, corner, shift)
    return entrywise(tape, lambda _, positions: x.take(positions.array), corner)


def _on_integers(tape: Tape, function: Callable[..., Array], x: Value) -> Value:
    return entrywise(tape, lambda _, vector: Value.constant(function(vector.array)), x)


def _stride(x: Value, axis: int) -> int:
    return math.prod(x.shape[axis + 1 :])


def as_rows(x: Value, axes: Sequence[int]) -> tuple[Array, tuple[int, ...]]:
    """Positions as a matrix whose rows run along `axes`, and the shape of the other axes."""
    others = [axis for axis in range(len(x.shape)) if axis not in axes]
    shape = tuple(x.shape[axis] for axis in others)
    length = math.prod(x.shape[axis] for axis in axes)
    return x.positions().transpose([*others, *axes]).reshape(math.prod(shape), length), shape


def fold(tape: Tape, rule: Callable[..., Value], x: Value, axes: Sequence[int]) -> Value:
    """A reduction by an entrywise `rule`, so that entries which jump meet only their own row."""
    rows, shape = as_rows(x, axes)
    x = x.take(rows)
    while (length := x.shape[1]) > 1:
        rows, half = x.positions(), length // 2
        paired = entrywise(tape, rule, x.take(rows[:, :half]), x.take(rows[:, half : 2 * half]))
        (x,) = move(lambda *parts: np.hstack(parts), paired, x.take(rows[:, 2 * half :]))
    return x.reshape(shape)


def accumulate(rule: Callable[..., Value], tape: Tape, x: Value, *, axis: int, reverse: bool) -> Value:
    """The running results of an entrywise `rule` along an axis."""
    layers = list(np.moveaxis(x.positions(), axis, 0))[:: -1 if reverse else 1]
    totals = [x.take(layers[0])]
    for layer in layers[1:]:
        totals.append(entrywise(tape, rule, totals[-1], x.take(layer)))
    return move(lambda *parts: np.stack(parts[:: -1 if reverse else 1], axis), *totals)[0]

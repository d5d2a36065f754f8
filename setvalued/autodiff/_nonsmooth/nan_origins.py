"""Finds the operations that make a graph's result NaN or infinite, by running it one operation at a time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.validate import Array
from .program import Call, Cond, Graph, Operation, Scan
from .values import is_opaque, wide

# Past this many rounds in all, a loop runs compiled, and is blamed as a whole.
_MAX_ROUNDS = 300
_MAX_ORIGINS = 6


class NanOrigin(NamedTuple):
    """An operation that made NaN or infinity from finite operands. More range would cure an `overflow`."""

    operation: Operation
    overflow: bool


class _Marked(NamedTuple):
    """An array, with the origins of those entries that are not finite."""

    array: Array
    origins: tuple[NanOrigin, ...] = ()


def nan_origins(graph: Graph, *operands: Array) -> tuple[NanOrigin, ...]:
    """Those of the graph's one result, in the precision of the operands."""
    return _Replay().run(graph, [_Marked(operand) for operand in operands])[0].origins


class _Replay:
    def __init__(self) -> None:
        self._rounds_left = _MAX_ROUNDS

    def run(self, graph: Graph, *groups: Sequence[_Marked]) -> list[_Marked]:
        return graph.walk([x for group in groups for x in group], self._apply, _Marked)

    def _apply(self, operation: Operation, operands: list[_Marked]) -> Sequence[_Marked]:
        match operation.control:
            case Call(body, reads):
                return self.run(body, [operands[k] for k in reads])
            case Cond(branches):
                return self.run(branches[int(np.clip(operands[0].array, 0, len(branches) - 1))], operands[1:])
            case Scan() as scan if 0 < scan.length <= self._rounds_left and not any(
                map(is_opaque, operation.results[scan.carried :])
            ):
                self._rounds_left -= scan.length
                carry, rounds = scan.run(operands, lambda *groups: self.run(scan.body, *groups), _layer)
                return [*carry, *map(_stacked, zip(*rounds, strict=True))]
        results = operation.evaluate([x.array for x in operands])
        return [_mark(operation, result, operands) for result in results]


def _mark(operation: Operation, result: Array, operands: list[_Marked]) -> _Marked:
    if _is_finite(result):
        return _Marked(result)
    if origins := _origins(operands):
        return _Marked(result, origins)
    arrays = [np.asarray(x.array) for x in operands if not is_opaque(x.array)]
    if not np.isnan(result).any() and not all(map(_is_finite, arrays)):
        # An infinity that the program was given, such as a mask, is no fault until it makes a NaN.
        return _Marked(result)
    overflow = not np.isnan(result).any() and all(array.all() for array in arrays)
    return _Marked(result, (NanOrigin(operation, overflow),))


def _layer(x: _Marked, k: int) -> _Marked:
    layer = x.array[k]
    return _Marked(layer, () if _is_finite(layer) else x.origins)


def _stacked(layers: Sequence[_Marked]) -> _Marked:
    return _Marked(np.stack([x.array for x in layers]), _origins(layers))


def _is_finite(array: Array) -> bool:
    return is_opaque(array) or wide(array.dtype).kind not in "fc" or bool(np.isfinite(array).all())


def _origins(operands: Sequence[_Marked]) -> tuple[NanOrigin, ...]:
    return tuple({origin.operation: origin for x in operands for origin in x.origins}.values())[:_MAX_ORIGINS]

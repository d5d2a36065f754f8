"""The result of a gap."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._core.rounding import lengths
from ..._core.validate import FloatArray
from ..._core.values import Report


@dataclass(frozen=True, eq=False, repr=False)
class GapWitness(Report):
    """The point `x` of X lies at `distance` from Y, and `y` is a nearest point of Y to it."""

    distance: float
    x: FloatArray
    y: FloatArray

    def __repr__(self) -> str:
        return f"GapWitness(distance={self.distance!r}, x={_shown(self.x)}, y={_shown(self.y)})"

    def _headline(self) -> str:
        return f"Gap of {self.distance:.10g}"

    def _rows(self) -> list[tuple[str, str]]:
        return [("farthest point of X", _shown(self.x)), ("its nearest in Y", _shown(self.y))]


def _shown(point: FloatArray) -> str:
    return np.array2string(point, threshold=6, edgeitems=2, separator=", ", max_line_width=200)


def farthest_pair(points: FloatArray, nearest: FloatArray) -> GapWitness:
    """The first of the rows that lie farthest from their nearest points."""
    distances = lengths(points - nearest)
    row = distances.argmax()
    return GapWitness(float(distances[row]), points[row].copy(), nearest[row].copy())


def farther(first: GapWitness, second: GapWitness) -> GapWitness:
    return second if second.distance > first.distance else first

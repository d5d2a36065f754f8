"""Upper bounds on a support function, tabulated over directions, and how a packet carries them on.

A support function is sublinear. So where a direction is a non-negative combination of tabulated ones, the
same combination of their bounds is a bound.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._core.rounding import lengths, operator_norms, slack
from ..._core.validate import FloatArray, IntArray
from ..._raster.maps import FlatMaps

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Covers the rounding of the maps' entries, of a direction, of its weights and of their sum.
ROUNDING = slack(64)
_MAX_LOOKUPS = 400_000
_MAX_DOUBLED = 64


class Directions:
    """About `count` directions: the nodes of a grid on each face of the cube [−1, 1]^dim."""

    def __init__(self, dim: int, count: float) -> None:
        # An even count of squares along each side puts a node on every axis.
        self.side = 2 * max(1, round((count / (2 * dim)) ** (1 / max(dim - 1, 1)) / 2))
        steps = np.indices([self.side + 1] * (dim - 1)).reshape(dim - 1, (self.side + 1) ** (dim - 1)).T
        face = steps * 2.0 / self.side - 1
        self.nodes: FloatArray = np.concatenate(
            [np.insert(face, axis, sign, axis=1) for axis in range(dim) for sign in (-1.0, 1.0)]
        )

    @classmethod
    def for_maps(cls, maps: FlatMaps, count: float) -> Directions:
        """Fewer directions where the maps are many, so that a step has a bounded cost."""
        return cls(maps.dim, min(count, _MAX_LOOKUPS / maps.offset.shape[1]))

    def __len__(self) -> int:
        return len(self.nodes)

    def weights(self, vectors: FloatArray) -> csr_array:
        """Non-negative rows with which the nodes add up to the vectors, to rounding."""
        from scipy.sparse import csr_array

        from .supports_kernel import express

        shape = len(vectors), 2 ** (vectors.shape[1] - 1)
        columns, weights = np.empty(shape, np.int64), np.empty(shape)
        express(np.ascontiguousarray(vectors), self.side, columns, weights)
        starts = np.arange(shape[0] + 1) * shape[1]
        return csr_array((weights.ravel(), columns.ravel(), starts), shape=(shape[0], len(self)))

    def nearest(self, vectors: FloatArray) -> IntArray:
        """The index of the node that is nearest in direction to each vector."""
        matrix = self.weights(vectors)
        heaviest = matrix.data.reshape(len(vectors), -1).argmax(axis=1)
        return np.asarray(matrix.indices[matrix.indptr[:-1] + heaviest])


@dataclass(frozen=True, eq=False)
class SupportTable:
    """A set in which u · y ≤ heights[i], for each node u = directions.nodes[i]."""

    directions: Directions
    heights: FloatArray

    @property
    def radius(self) -> float:
        """No coordinate is larger."""
        return float(np.abs(self.heights).max())

    def support(self, vectors: FloatArray) -> FloatArray:
        rounding = ROUNDING * self.radius * np.abs(vectors).sum(axis=1)
        return np.asarray(self.directions.weights(vectors) @ self.heights + rounding)

    def bounds(self, rows: FloatArray | None = None) -> tuple[FloatArray, FloatArray]:
        """The range of each coordinate, or of each entry of rows @ y."""
        rows = np.eye(self.directions.nodes.shape[1]) if rows is None else rows
        return -self.support(-rows), self.support(rows)

    @property
    def diagonal(self) -> float:
        low, high = self.bounds()
        return float(lengths(high - low))


class Stride(NamedTuple):
    """Any `length` steps take a point of the fixed set to within `defect` of its images under `maps`."""

    maps: FlatMaps
    length: int
    defect: float


def longest_stride(maps: FlatMaps, around: SupportTable, defect_per_step: float, longest: float) -> Stride:
    """The most steps that the powers of the vertices can stand for. `around` holds the fixed set."""
    best = Stride(maps, 1, 0.0)
    for stride in _doublings(best, around):
        if stride.length > longest or not stride.defect <= defect_per_step * stride.length:
            break
        best = stride
    return best


def _doublings(stride: Stride, around: SupportTable) -> Iterator[Stride]:
    """f∘g is the mean of f∘f and g∘g, up to a defect that is of second order in their distance from I."""
    maps, length, defect = stride
    if len(maps.starts) > 2 or maps.offset.shape[1] > _MAX_DOUBLED:
        return
    low, high = around.bounds()
    corners = np.where(np.indices([2] * maps.dim).reshape(maps.dim, -1).T, low, high).T
    A, b = maps.linear[0], maps.offset[0, :, :, None]
    while True:
        once = A @ corners + b
        twice = A[:, None] @ once + b[:, None]
        own = twice[np.diag_indices(len(A))]
        gap = float(np.linalg.norm(twice - (own + own[:, None]) / 2, axis=2).max())
        norm = float(operator_norms(A).max())
        rounding = ROUNDING * maps.dim * (1 + norm) ** 2 * (around.radius + float(np.abs(b).max()))
        A, b, length, defect = A @ A, A @ b + b, 2 * length, (1 + norm) * defect + gap + rounding
        yield Stride(FlatMaps(A[None], b[None, :, :, 0], maps.starts), length, defect)


class SupportStep:
    """From the heights of sets, one in each column, to those of their images under a stride."""

    def __init__(self, stride: Stride, directions: Directions) -> None:
        maps, nodes = stride.maps, directions.nodes
        self._weights = directions.weights((nodes @ maps.linear[0]).reshape(-1, maps.dim))
        self._offsets = (maps.offset[0] @ nodes.T)[:, :, None]
        self._offsets[: maps.starts[1]] += stride.defect * np.linalg.norm(nodes, axis=1)[:, None]
        self._summands = [slice(*ends) for ends in zip(maps.starts[:-1], maps.starts[1:], strict=True)]
        rounding = ROUNDING + slack(len(maps.starts))
        self._blur = rounding * float(maps.stretch(np.ones(maps.dim)).sum())
        self._offsets[: maps.starts[1]] += rounding * (
            maps.largest(np.abs(maps.offset)).sum() + stride.defect
        )
        self.lookups = self._offsets.size

    def __call__(self, heights: FloatArray, radius: float) -> FloatArray:
        """No height, and no coordinate of a point of the sets, may pass `radius` in size."""
        terms = (self._weights @ heights).reshape(len(self._offsets), *heights.shape)
        terms += self._offsets
        total: FloatArray = terms[self._summands[0]].max(axis=0)
        for summand in self._summands[1:]:
            total += terms[summand].max(axis=0)
        total += self._blur * radius
        return total

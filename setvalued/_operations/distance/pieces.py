"""Batches of convex pieces of X, which the search bounds and cuts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core.errors import LimitError
from ..._core.validate import FloatArray, IntArray
from ..._geometry.arrays import dots
from ..._geometry.nearest.sites import Sites

MAX_FACETS = 64
MAX_VERTICES = 2048
MAX_POLYHEDRAL_AXES = 6

Rows = slice | NDArray[np.bool_] | IntArray


class Planes(NamedTuple):
    """One cut for each piece, through `points` and across `normals`. A zero normal means none was found."""

    points: FloatArray
    normals: FloatArray


def farthest_corners(lower: FloatArray, upper: FloatArray, low: FloatArray, high: FloatArray) -> FloatArray:
    """The corner of each box [lower, upper] farthest from the box [low, high]. The axes are independent."""
    return np.where(low - lower > upper - high, lower, upper)


@dataclass(frozen=True)
class Boxes:
    """Axis-aligned boxes, each end of shape (n, d). They cost O(d) however many corners they have."""

    lower: FloatArray
    upper: FloatArray

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, rows: Rows) -> Boxes:
        return Boxes(self.lower[rows], self.upper[rows])

    @property
    def cost(self) -> int:
        """The work on one piece, in coordinates handled."""
        return 2 * self.lower.shape[1]

    def centres(self) -> FloatArray:
        return (self.lower + self.upper) / 2

    def farthest(self, sites: Sites, index: IntArray) -> FloatArray:
        """The corner of each piece that is farthest from its site, which is a box or a point."""
        return farthest_corners(
            self.lower, self.upper, sites.starts.take(index, 0), sites.ends.take(index, 0)
        )

    def cut(self, axes: IntArray, levels: FloatArray) -> Boxes:
        count = len(self)
        lower, upper = np.vstack([self.lower, self.lower]), np.vstack([self.upper, self.upper])
        upper[np.arange(count), axes] = lower[np.arange(count, 2 * count), axes] = levels
        return Boxes(lower, upper)

    def free_axes(self) -> IntArray:
        return np.flatnonzero((self.lower < self.upper).any(axis=0))

    def as_polyhedra(self) -> Polyhedra:
        free = self.free_axes()
        bits = (np.arange(2 ** len(free))[:, None] >> np.arange(len(free))) & 1
        picks = np.zeros((len(bits), self.lower.shape[1]), dtype=bool)
        picks[:, free] = bits
        labels = (1 << (2 * np.arange(len(free)) + bits)).sum(axis=1)
        return Polyhedra.alike(np.where(picks, self.upper[:, None], self.lower[:, None]), labels)


@dataclass(frozen=True)
class Polyhedra:
    """Simple polytopes of one rank, as `vertices` (n, V, d) and `labels` (n, V).

    A label has one bit for each of the `rank` facets at its vertex, so an edge joins two vertices
    whose labels share rank − 1 bits. Label 0 marks padding, which repeats the first vertex.
    """

    vertices: FloatArray
    labels: NDArray[np.uint64]

    @classmethod
    def alike(cls, vertices: FloatArray, labels: NDArray[np.integer]) -> Polyhedra:
        return cls(vertices, np.tile(labels.astype(np.uint64), (len(vertices), 1)))

    @classmethod
    def simplices(cls, vertices: FloatArray) -> Polyhedra:
        """From at least two vertices each."""
        count = vertices.shape[1]
        _check_size(count, count + 1)
        return cls.alike(vertices, np.array([2**count - 1 - 2**k for k in range(count)], dtype=np.uint64))

    def __len__(self) -> int:
        return len(self.vertices)

    def __getitem__(self, rows: Rows) -> Polyhedra:
        labels = self.labels[rows]
        width = max(1, int(np.count_nonzero(labels.any(axis=0))))
        return Polyhedra(self.vertices[rows, :width], labels[:, :width])

    @property
    def cost(self) -> int:
        """The work on one piece, in coordinates handled."""
        _, count, dim = self.vertices.shape
        return count * dim + count**2 // 16

    def centres(self) -> FloatArray:
        real = (self.labels != 0).astype(float)
        first = self.vertices[:, 0]
        return (
            first + np.einsum("nv,nvd->nd", real, self.vertices - first[:, None]) / real.sum(axis=1)[:, None]
        )

    def farthest(self, sites: Sites, index: IntArray) -> FloatArray:
        """The vertex of each piece that is farthest from its site."""
        misses = self.vertices - sites.project(self.vertices, index[:, None])
        return self.vertices[np.arange(len(self)), dots(misses, misses).argmax(axis=1)]

    def halving_planes(self) -> Planes:
        """Across the longest side of each bounding box."""
        by_vertex = np.ascontiguousarray(self.vertices.transpose(1, 0, 2))
        lower, upper = by_vertex.min(axis=0), by_vertex.max(axis=0)
        return Planes((lower + upper) / 2, np.eye(lower.shape[1])[(upper - lower).argmax(axis=1)])

    def cut(self, planes: Planes) -> Polyhedra:
        """Both sides of each plane. Each side keeps its vertices, and gains one for each crossing edge."""
        heights = np.einsum("nvd,nd->nv", self.vertices - planes.points[:, None], planes.normals)
        real = self.labels != 0
        above, below = real & (heights > 0), real & (heights <= 0)
        rank = int(np.bitwise_count(self.labels[0, 0]))
        piece, high = np.nonzero(above)
        shared = self.labels[piece, high, None] & self.labels[piece]
        pair, low = np.nonzero(below[piece] & (np.bitwise_count(shared) >= rank - 1))
        piece, high, shared = piece[pair], high[pair], shared[pair, low]
        share = heights[piece, low] / (heights[piece, low] - heights[piece, high])
        base = self.vertices[piece, low]
        crossings = base + share[:, None] * (self.vertices[piece, high] - base)
        used = np.bitwise_or.reduce(self.labels, axis=1)
        _check_size(self.labels.shape[1], int(np.bitwise_count(used).max()) + 1)
        new_labels = shared | (~used & (used + np.uint64(1)))[piece]
        kept, slot = np.nonzero(real)
        return _gather(
            np.r_[2 * kept + above[kept, slot], 2 * piece, 2 * piece + 1],
            np.vstack([self.vertices[kept, slot], crossings, crossings]),
            np.r_[self.labels[kept, slot], new_labels, new_labels],
        )


Pieces = Boxes | Polyhedra


def _gather(owner: IntArray, vertices: FloatArray, labels: NDArray[np.uint64]) -> Polyhedra:
    """Pieces from a list of vertices that says whose each one is."""
    order = owner.argsort(kind="stable")
    counts = np.bincount(owner)
    counts = counts[counts > 0]
    slots = np.arange(counts.max())
    real = slots < counts[:, None]
    picks = order[(np.cumsum(counts) - counts)[:, None] + slots * real]
    return Polyhedra(vertices.take(picks, axis=0), labels[picks] * real)


def _check_size(vertices: int, facets: int) -> None:
    if vertices > MAX_VERTICES or facets > MAX_FACETS:
        raise LimitError(
            f"The gap to a set that is not convex needs pieces of X with over {MAX_VERTICES} vertices or "
            f"{MAX_FACETS} facets. Use a larger tol, a cloud for X, or Y.convex_hull() for a lower bound."
        )

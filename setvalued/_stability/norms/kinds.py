"""Norms on R^p in which every matrix of a packet contracts."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._core.rounding import entrywise_bounds, lengths, operator_norms, slack
from ..._core.validate import Array, FloatArray, IntArray
from ..._geometry.arrays import blocks
from ..._geometry.basis import in_basis
from ..matrices.estimates import PRECISE_SIZE
from ..matrices.family import inverse_with_error
from ..polytope.hulls import PolytopeBall
from ..quadratic.bases import diagonal_basis

_CHUNK = 2000


class ContractingNorm:
    """A norm in which every A has operator norm at most `rate`, which is below 1.

    The Euclidean balls of `inner_radius` and `outer_radius` lie inside and around its unit ball, so
    ‖A₁…Aₖ‖₂ ≤ distortion·rate^k. This class is the Euclidean norm itself.
    """

    inner_radius = outer_radius = distortion = 1.0

    def __init__(self, rate: float) -> None:
        self.rate = rate

    def _set_radii(self, inner: float, outer: float) -> None:
        self.inner_radius, self.outer_radius = inner * (1 - slack(4)), outer * (1 + slack(4))
        self.distortion = self.outer_radius / self.inner_radius * (1 + slack(0)) if inner > 0 else math.inf

    def measure(self, vectors: FloatArray) -> FloatArray:
        """Upper bounds on the norms of vectors (…, p)."""
        return _length_bounds(vectors)

    def support(self, directions: FloatArray) -> FloatArray:
        """Upper bounds on the dual norms of directions (…, p)."""
        return _length_bounds(directions)


def _length_bounds(vectors: Array) -> FloatArray:
    return lengths(np.abs(vectors)) * (1 + slack(vectors.shape[-1] + 2))


class _NormInBasis(ContractingNorm):
    """A norm of z = T⁻¹x, between |z|/reach and stretch·|z|. T is the exact product of `bases`."""

    def __init__(
        self, rate: float, bases: Sequence[FloatArray], size: int, stretch: float, reach: float
    ) -> None:
        super().__init__(rate)
        self._T, self._T_sizes, self._stretch, self._reach = np.eye(size), np.eye(size), stretch, reach
        for basis in bases:
            self._T, self._T_sizes = self._T @ basis, self._T_sizes @ np.abs(basis)
        self._rounding = slack((len(bases) + 2) * size)
        self._W, defect = inverse_with_error(self._T)
        self._W_errors = np.zeros((size, size))
        self._defect = defect + self._rounding * float(entrywise_bounds(np.abs(self._W) @ self._T_sizes))
        if not self._defect < 1e-6 and bases and size <= PRECISE_SIZE:
            self._round_precisely(bases)
        T_norm = operator_norms(self._T) + self._rounding * entrywise_bounds(self._T_sizes)
        W_norm = operator_norms(self._W) + entrywise_bounds(self._W_errors) * self._W_errors.any()
        self._set_radii((1 - self._defect) / (stretch * float(W_norm)), reach * float(T_norm))

    def _round_precisely(self, bases: Sequence[FloatArray]) -> None:
        """T and its inverse rounded from their exact values, where no double W has W T near I."""
        if (found := in_basis(bases, lambda T, W: [T, W])) is not None:
            (self._T, T_errors), (self._W, self._W_errors) = found
            self._T_sizes, self._defect = np.abs(self._T) + 2 * T_errors / self._rounding, 0.0

    def _gauge(self, z: FloatArray) -> FloatArray:
        raise NotImplementedError

    def _dual(self, y: FloatArray) -> FloatArray:
        return self._reach * _length_bounds(y)

    def measure(self, vectors: FloatArray) -> FloatArray:
        z = vectors @ self._W.T
        wrong = self._rounding * np.abs(self._W) + 2 * self._W_errors
        error = (_length_bounds(np.abs(vectors) @ wrong.T) + self._defect * _length_bounds(z)) / (
            1 - self._defect
        )
        return (self._gauge(z) + self._stretch * error) * (1 + slack(4))

    def support(self, directions: FloatArray) -> FloatArray:
        error = self._rounding * _length_bounds(np.abs(directions) @ self._T_sizes)
        return (self._dual(directions @ self._T) + self._reach * error) * (1 + slack(4))


class ProductNorm(_NormInBasis):
    """The largest of |z| and all |X z|, for X within `errors` of `products`. With none it is quadratic."""

    def __init__(
        self, rate: float, bases: Sequence[FloatArray], products: FloatArray, errors: FloatArray
    ) -> None:
        self._products, size = products, products.shape[-1]
        self._error = float((errors + slack(size) * entrywise_bounds(products)).max(initial=0))
        stretch = max(1.0, float(operator_norms(products).max(initial=0)) + self._error)
        super().__init__(rate, bases, size, stretch, 1.0)

    def _gauge(self, z: FloatArray) -> FloatArray:
        largest = plain = _length_bounds(z)
        for product in self._products:
            largest = np.maximum(largest, _length_bounds(z @ product.T) + self._error * plain)
        return largest


class PolytopeNorm(_NormInBasis):
    """The norm whose unit ball is the real part of a hull."""

    def __init__(self, rate: float, bases: Sequence[FloatArray], hull: PolytopeBall) -> None:
        self._hull, size = hull, hull.atoms.shape[1]
        super().__init__(
            rate, bases, size, float(_length_bounds(hull.prices)), float(_length_bounds(hull.vertices).max())
        )
        if not self._defect < 0.5:
            return
        # The norm of a unit vector is at most Σ |x[i]|·‖e[i]‖, and in the plane it is near a neighbour's.
        largest = float(_length_bounds(self.measure(np.eye(size))))
        if size == 2:
            angles = np.arange(32) * math.pi / 32
            around = self.measure(np.column_stack([np.cos(angles), np.sin(angles)]))
            largest = min(largest, float(around.max()) / math.cos(math.pi / 63))
        reaches = _length_bounds(hull.vertices @ self._T.T) + self._rounding * _length_bounds(
            np.abs(hull.vertices) @ self._T_sizes.T
        )
        self._set_radii(1 / largest, float(reaches.max()))

    def _gauge(self, z: FloatArray) -> FloatArray:
        hull, sizes = self._hull, np.ldexp(1.0, np.frexp(np.abs(z).max(axis=-1))[1])
        points = (z / sizes[..., None]).reshape(-1, z.shape[-1]).astype(hull.atoms.dtype)
        points = np.abs(points) if hull.kind == "monotone" else points
        costs = np.zeros(len(points))
        for start in range(0, len(points), _CHUNK):
            chunk = points[start : start + _CHUNK]
            with np.errstate(all="ignore"):
                terms, _ = hull.express(chunk, None, 0.0, gap=1e-9 if chunk.dtype.kind == "f" else 1e-4)
                costs[start : start + _CHUNK] = hull.costs(chunk, terms, 0.0, slack(2 * hull.width + 8))
        return np.minimum(costs.reshape(sizes.shape) * sizes, self._stretch * _length_bounds(z))

    def _dual(self, y: FloatArray) -> FloatArray:
        vertices, flat = self._hull.vertices, y.reshape(-1, y.shape[-1])
        flat = np.abs(flat) if self._hull.kind == "monotone" else flat
        heights = [np.abs(flat[rows] @ vertices.T).max(axis=1) for rows in blocks(len(flat), len(vertices))]
        rounding = slack(2 * y.shape[-1] + 2) * super()._dual(y)
        return np.concatenate([[], *heights]).reshape(y.shape[:-1]) + rounding


class BlockNorm(ContractingNorm):
    """The Euclidean norm of the weighted norms of the coordinate blocks of block triangular matrices.

    A nonnegative matrix of gains bounds the blocks' norms after a step by those before it. `fraction` says
    how much of the room between the slowest block and 1 is given to their coupling.
    """

    def __init__(
        self, groups: list[IntArray], norms: list[ContractingNorm], majorant: FloatArray, fraction: float
    ) -> None:
        inner, outer, rates = np.array([(n.inner_radius, n.outer_radius, n.rate) for n in norms]).T
        order, starts = np.concatenate(groups), np.cumsum([0] + [len(rows) for rows in groups[:-1]])
        # The sum of a block's entries bounds its norm. Each norm is scaled to an outer radius of 1.
        sums = np.add.reduceat(
            np.add.reduceat(majorant[np.ix_(order, order)], starts, axis=0), starts, axis=1
        )
        gains = np.triu(sums, 1) * (outer / inner * (1 + slack(majorant.size)))[:, None] + np.diag(rates)
        scales, rate = diagonal_basis(gains, rates.max() + fraction * (1 - rates.max()))
        super().__init__(rate)
        self._parts, self._weights = list(zip(groups, norms, strict=True)), outer / scales
        self._set_radii(float((inner / self._weights).min()), float(scales.max()))

    def measure(self, vectors: FloatArray) -> FloatArray:
        parts = [norm.measure(vectors[..., rows]) for rows, norm in self._parts]
        return _length_bounds(np.stack(parts, axis=-1) * self._weights)

    def support(self, directions: FloatArray) -> FloatArray:
        parts = [norm.support(directions[..., rows]) for rows, norm in self._parts]
        return _length_bounds(np.stack(parts, axis=-1) / self._weights)

"""Proves in floating point that points lie well inside a hull, so that few are left for rationals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._core.budget import Budget
from ...._core.errors import LimitError
from ...._core.rounding import slack
from ...._core.validate import FloatArray, IntArray
from ...._geometry.arrays import blocks
from ..chart import REACH
from ..rationals import UNDERFLOW

_MAX_MESH_DIMENSION = 8
_FEW_QUERIES = 100
_MAX_WALK = 300
# A combination is fitted to a point this much farther out, which leaves room for its rounding.
_OVERSHOOT = 1e-10


class Combinations(NamedTuple):
    """Query i is about Σ weights[i, j] · points[indices[i, j]], plus the rest of the weight on the centre."""

    indices: IntArray
    weights: FloatArray


class ConeLocator:
    """Proposes combinations of a chart's `points`, which are solid and include the standard simplex."""

    def __init__(self, points: FloatArray, queries: int, budget: Budget) -> None:
        self._points, self._budget, k = points, budget, points.shape[1]
        self._centre = np.full(k, 1 / (k + 1))
        self._mesh: _ConeMesh | None = None
        if _is_worth_a_mesh(k, queries):
            try:
                self._mesh = _ConeMesh(points - self._centre)
            except LimitError:
                self._mesh = None

    @property
    def are_listed(self) -> bool:
        """Whether a query costs microseconds."""
        return self._mesh is not None

    def locate(self, queries: FloatArray, errors: FloatArray) -> tuple[NDArray[np.bool_], Combinations]:
        """Which queries are proved inside, wherever they lie within `errors` along each axis."""
        # The hull lies within REACH, so moving a query from farther out changes no proof.
        hints = np.clip(np.nan_to_num(queries), -2 * REACH, 2 * REACH) - self._centre
        if self._mesh is None:
            shape = len(hints), hints.shape[1] + 1
            found = Combinations(np.zeros(shape, dtype=np.int64), np.zeros(shape))
            lost = np.flatnonzero(~self._proves(found, queries, errors))
        else:
            found, lost = self._mesh.walk(hints)
        for index in lost:
            self._budget.spend(0, done=0)
            found.indices[index], found.weights[index] = self._fit(hints[index])
        return self._proves(found, queries, errors), found

    def _fit(self, offset: FloatArray) -> tuple[IntArray, FloatArray]:
        from scipy.optimize import nnls

        k, stretch = len(offset), 1 + _OVERSHOOT
        columns = np.c_[self._points - self._centre, np.ones(len(self._points))].T
        try:
            weights = nnls(columns, np.append(offset * stretch, 1.0))[0] / stretch
        except (RuntimeError, np.linalg.LinAlgError):
            return np.zeros(k + 1, dtype=np.int64), np.zeros(k + 1)
        heaviest = np.argsort(-weights)[: k + 1]
        return heaviest, weights[heaviest]

    def _proves(self, found: Combinations, queries: FloatArray, errors: FloatArray) -> NDArray[np.bool_]:
        """With w ≥ 0, y = Σ w·point + r is inside if r ≥ 0 and Σ w + Σ r ≤ 1: r weighs e₁, …, e_k."""
        weights, k = np.maximum(found.weights, 0), queries.shape[1]
        total = weights.sum(axis=1)
        rest = queries - np.einsum("ij,ijk->ik", weights, self._points[found.indices])
        doubt = errors + slack(k + 3) * (np.abs(queries) + REACH * total[:, None]) + UNDERFLOW
        return (rest >= doubt).all(axis=1) & (total + (rest + doubt).sum(axis=1) <= 1 - slack(2 * k + 2))


def _is_worth_a_mesh(dim: int, queries: int) -> bool:
    return dim == 1 or (dim <= _MAX_MESH_DIMENSION and queries > max(_FEW_QUERIES, 3**dim))


class _ConeMesh:
    """The boundary as Qhull cuts it into simplices, each the base of a cone from the origin. Only a hint."""

    def __init__(self, points: FloatArray) -> None:
        from scipy.spatial import KDTree, QhullError

        from ...._geometry.convex.qhull import convex_hull

        k = points.shape[1]
        if k == 1:
            self._simplices = np.array([[points.argmin()], [points.argmax()]])
            self._neighbours = np.array([[1], [0]])
        else:
            try:
                hull = convex_hull(points, "")
            except QhullError as error:
                raise LimitError from error
            self._simplices, self._neighbours = hull.simplices, hull.neighbors
        self._inverses = np.zeros((len(self._simplices), k, k))
        for block in blocks(len(self._simplices), k * k):
            bases = points[self._simplices[block]].swapaxes(1, 2)
            # A merged facet is cut into simplices of which some are flat. A nudge lets a walk cross them.
            flat = np.linalg.det(bases) == 0
            bases[flat] += 1e-13 * np.sin(np.arange(k * k) ** 2.0 + 1).reshape(k, k)
            bases[np.linalg.det(bases) == 0] = np.eye(k)
            self._inverses[block] = np.linalg.inv(bases)
        self._noise = np.minimum(slack(2 * k) * np.abs(self._inverses).sum(axis=2), 1e-6)
        self._tree = KDTree(_unit(points[self._simplices].sum(axis=1)))

    def walk(self, queries: FloatArray) -> tuple[Combinations, IntArray]:
        """Step across a side with negative weight until there is none. Lists the lost queries too."""
        cones = self._tree.query(_unit(queries), eps=1)[1]
        weights, moving = np.zeros((len(queries), queries.shape[1] + 1)), np.arange(len(queries))
        rng, lengths = np.random.default_rng(0), np.abs(queries).max(axis=1)
        for _ in range(_MAX_WALK):
            found = np.einsum("ijk,ik->ij", self._inverses[cones[moving]], queries[moving])
            weights[moving, :-1] = found
            # On a side shared by two cones, rounding can make the weight negative in both.
            behind = found < -self._noise[cones[moving]] * lengths[moving, None]
            astray = behind.any(axis=1)
            moving, behind = moving[astray], behind[astray]
            if not len(moving):
                break
            # A random side among the negative ones: the most negative can lead round in a circle.
            sides = np.where(behind, rng.random(behind.shape), -1).argmax(axis=1)
            cones[moving] = self._neighbours[cones[moving], sides]
        return Combinations(
            np.c_[self._simplices[cones], np.zeros(len(cones), dtype=np.int64)], weights
        ), moving


def _unit(vectors: FloatArray) -> FloatArray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-100)

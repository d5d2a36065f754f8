"""The two kinds of polytope. Each writes points as combinations of its vertices, and prices what is left."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from ..._core.validate import Array, FloatArray, IntArray
from ..._geometry.highs import isolated, new_model
from ..matrices.family import inverse_with_error
from .simplex import Terms, minimise

# A point outside needs its norm only roughly: to this fraction of its excess over 1.
_GAP = 0.3


class PolytopeBall:
    """`atoms` are the vertices; with `stride` 2, each is followed by its conjugate."""

    kind: Literal["polytope", "monotone"]
    atoms: Array
    stride = 1
    width: int
    # A leftover r has norm at most Σ prices[i]·excess(r)[i].
    prices: FloatArray

    @property
    def vertices(self) -> Array:
        return self.atoms[:: self.stride]

    def add(self, points: Array) -> None:
        raise NotImplementedError

    def express(
        self, points: Array, start: Terms | None, enough: float, gap: float = _GAP
    ) -> tuple[Terms, float]:
        """Cheap terms for each point, and the work done. No work is spent to get below `enough`."""
        raise NotImplementedError

    def excess(self, leftovers: Array) -> FloatArray:
        return np.abs(leftovers)

    def costs(
        self, points: Array, terms: Terms, errors: FloatArray | float = 0.0, rounding: float = 0.0
    ) -> FloatArray:
        """Bounds on the norms of points that are known to within `errors` in each entry."""
        coefficients, used = terms.coefficients(), self.atoms[terms.indices]
        leftovers = self.excess(points - (coefficients[:, None, :] @ used)[:, 0])
        if rounding:
            leftovers += errors + rounding * (np.abs(coefficients)[:, None, :] @ np.abs(used))[:, 0]
        costs = (np.abs(coefficients).sum(axis=1) + leftovers @ self.prices) * (1 + rounding)
        return np.where(np.isnan(costs), np.inf, costs)


class SymmetricHull(PolytopeBall):
    """{Σ c·atom : Σ |c| ≤ 1}. The first vertices must span the space."""

    kind = "polytope"

    def __init__(self, vertices: Array, *, conjugates: bool) -> None:
        self.stride, size = (2 if conjugates else 1), vertices.shape[1]
        self.width = size * (2 if vertices.dtype.kind == "c" else 1)
        self.atoms, self.span, self._spanned_at = vertices[:0], np.arange(size) * self.stride, 0
        self.prices = np.full(size, np.inf)
        self.add(vertices)

    def add(self, points: Array) -> None:
        if self.stride == 2:
            points = np.stack([points, points.conj()], axis=1).reshape(-1, points.shape[1])
        self.atoms = np.concatenate([self.atoms, points])
        if len(self.atoms) > 1.5 * self._spanned_at:
            self._choose_span()

    def _choose_span(self) -> None:
        """Greedily, atoms of large volume: leftovers are cheap in that basis."""
        rest, span, size = self.atoms, [], self.atoms.shape[1]
        for _ in range(size):
            squares = np.einsum("ij,ij->i", rest, rest.conj()).real
            span.append(int(squares.argmax()))
            rest = rest - np.outer(rest @ rest[span[-1]].conj(), rest[span[-1]] / squares[span[-1]])
        W, defect = inverse_with_error(self.atoms[span].T)
        # ‖(W B)⁻¹‖₁ ≤ 1 / (1 − √p·defect).
        if math.sqrt(size) * defect < 0.5:
            self.span, self.prices = np.array(span), np.abs(W).sum(axis=0) / (1 - math.sqrt(size) * defect)
        self._spanned_at = len(self.atoms)

    def express(
        self, points: Array, start: Terms | None, enough: float, gap: float = _GAP
    ) -> tuple[Terms, float]:
        count, copies = len(points), self.width // len(self.span)
        phases = np.repeat(np.array([1, 1j][:copies]), len(self.span))
        cold = Terms(np.tile(self.span, (count, copies)), np.tile(phases, (count, 1)), np.zeros(0))
        try:
            return minimise(self.atoms, points, cold if start is None else start, enough, gap)
        except np.linalg.LinAlgError:
            return minimise(self.atoms, points, cold, enough, gap)


def single_terms(indices: IntArray, multiples: Array, width: int) -> Terms:
    shape = (len(indices), width)
    terms = Terms(np.zeros(shape, dtype=np.int64), np.ones(shape, dtype=multiples.dtype), np.zeros(shape))
    terms.indices[:, 0], terms.phases[:, 0], terms.weights[:, 0] = indices, multiples, 1.0
    return terms


class MonotoneHull(PolytopeBall):
    """{x : |x| ≤ Σ c·vertex, c ≥ 0, Σ c ≤ 1}, for non-negative vertices.

    One HiGHS model serves all points x: the largest x·y with y ≥ 0 and vertex·y ≤ 1. Its duals are the c.
    """

    kind = "monotone"

    def __init__(self, vertices: FloatArray) -> None:
        self.atoms, self.width = vertices[:0], vertices.shape[1]
        self._columns = np.arange(self.width, dtype=np.int32)
        self._model = new_model(
            small_matrix_value=1e-12,
            primal_feasibility_tolerance=1e-10,
            dual_feasibility_tolerance=1e-10,
            # A new objective leaves the last basis feasible, so the primal method (strategy 4) starts warm.
            presolve="off",
            solver="simplex",
            simplex_strategy=4,
        )
        self._model.addVars(self.width, np.zeros(self.width), np.full(self.width, np.inf))
        self.add(vertices)

    def add(self, points: FloatArray) -> None:
        count = len(points)
        self.atoms = np.concatenate([self.atoms, points])
        self.prices = 1 / self.atoms.max(axis=0)
        starts = np.arange(count, dtype=np.int32) * self.width
        bounds, columns = (np.full(count, -np.inf), np.ones(count)), np.tile(self._columns, count)
        self._model.addRows(count, *bounds, points.size, starts, columns, points.ravel())

    def excess(self, leftovers: Array) -> FloatArray:
        return np.maximum(leftovers, 0)

    def express(
        self, points: FloatArray, start: Terms | None, enough: float, gap: float = _GAP
    ) -> tuple[Terms, float]:
        divisors = np.maximum(self.atoms, 1e-100)
        multiples = np.array([(point / divisors).max(axis=1) for point in points])
        least = multiples.min(axis=1)
        terms = single_terms(multiples.argmin(axis=1), least, self.width)
        floors = np.maximum(
            (points * self.prices).max(axis=1), points.sum(axis=1) / self.atoms.sum(axis=1).max()
        )
        unclear = np.flatnonzero((least > enough) & (least - floors > gap * (least - enough)))
        # Solving for points of norm near 1 makes HiGHS's absolute tolerances relative ones.
        costs = -points[unclear] / floors[unclear, None]
        duals = isolated(lambda: list(map(self._duals, costs))) if len(unclear) else None
        for row, dual in zip(unclear, duals or (), strict=False):
            values = -dual * floors[row]
            used = np.flatnonzero(values > 0)[: self.width]
            if 0 < values[used].sum() < least[row]:
                terms.phases[row], terms.weights[row] = 1.0, 0.0
                terms.indices[row, : len(used)], terms.weights[row, : len(used)] = used, values[used]
        test_seconds, program_seconds = 1e-5 + 3e-9 * self.atoms.size, 3e-4 + 2e-7 * self.atoms.size
        return terms, 5e-4 + len(points) * test_seconds + len(unclear) * program_seconds

    def _duals(self, cost: FloatArray) -> FloatArray:
        """Whatever HiGHS's status, its answer is only a hint: `costs` charges what it leaves over."""
        self._model.changeColsCost(self.width, self._columns, cost)
        self._model.run()
        return np.array(self._model.getSolution().row_dual[: len(self.atoms)])

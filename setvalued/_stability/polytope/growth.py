"""Grows a polytope until the scaled matrices map it into itself (Guglielmi and Protasov).

Each image of each vertex always has terms that express it, so the largest cost bounds the JSR at any time.
The images that stick out most become vertices first, since they tend to swallow the others.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..._certificates.certificate import Proof
from ..._core.balls import real_form
from ..._core.budget import Budget
from ..._core.entries import json_numbers
from ..._core.rounding import EPS, lengths, slack
from ..._core.validate import Array, FloatArray, IntArray
from ..._core.values import Immutable
from ..._core.words import Word
from ..._geometry.arrays import blocks
from ..matrices.family import ScaledFamily
from .hulls import PolytopeBall, SymmetricHull, single_terms
from .simplex import Terms, best_matches

_MAX_ENTRIES = 2 * 10**7
_ROUND_SECONDS = 0.15
_PARALLEL = 0.999
_LEAST_BATCH = 16


class GrowingPolytope:
    """Image k·n + i is A[i] @ vertex k / scale. It counts as inside when its cost is at most `enough`."""

    def __init__(
        self, family: ScaledFamily, hull: PolytopeBall, origins: list[Word], scale: float, enough: float
    ) -> None:
        self.family, self.hull, self.scale, self.enough = family, hull, scale, enough
        self._A = (np.abs(family.A) if hull.kind == "monotone" else family.A) / scale
        self._origins = origins
        # For each vertex the image that it is, or −1 for a seed.
        self._sources: list[int] = [-1] * len(hull.vertices)
        self._points: Array = hull.atoms[:0]
        self._costs: FloatArray = np.zeros(0)
        self._terms = single_terms(np.zeros(0, dtype=np.int64), hull.atoms[:0, 0], hull.width)
        # The atom that an image has become, or −1. Its old terms stay, as a warm start for its neighbours.
        self._own_atoms: IntArray = np.zeros(0, dtype=np.int64)
        self._latest: IntArray = np.zeros(0, dtype=np.int64)
        self._batch = 256 if hull.width <= 24 else 32

    @property
    def closed(self) -> bool:
        return self.estimate < math.inf and bool(self._costs.max() <= self.enough)

    @property
    def estimate(self) -> float:
        """What `bound` will be, but for rounding. It is infinite while some image has no terms."""
        complete = len(self._costs) == len(self._A) * len(self.hull.vertices)
        return self.scale * float(self._costs.max()) if complete else math.inf

    @property
    def can_grow(self) -> bool:
        fits = len(self._A) * len(self.hull.vertices) * self.hull.width <= _MAX_ENTRIES
        return fits and not self.closed and bool(np.abs(self.hull.atoms[-1]).max() < 1e12)

    def closes_within(self, budget: Budget) -> bool:
        """Grow until the polytope is invariant, or the budget is spent."""
        while self.can_grow and not budget.exhausted:
            budget.count(self.step(), done=0)
        return self.closed

    def step(self) -> float:
        """Make vertices of the worst images, and express new and outdated ones. Returns the work done."""
        done, count = len(self._costs), len(self._A)
        room = max(1, self._batch // count)
        if done == count * len(self.hull.vertices):
            # Only a cost that was found against the present vertices shows that an image is outside.
            worst = self._worst(self._latest, min(room, max(_LEAST_BATCH, len(self.hull.vertices) // 4)))
            self._promote(worst)
        fresh = self._images(self.hull.vertices[done // count :][:room])
        stale = self._worst(np.arange(done), max(len(fresh) or self._batch, 2 * _LEAST_BATCH))
        start = self._warm_start(fresh, stale)
        self._latest = rows = np.concatenate([stale, done + np.arange(len(fresh))])
        self._points = np.concatenate([self._points, fresh])
        self._costs = np.concatenate([self._costs, np.full(len(fresh), np.inf)])
        self._own_atoms = np.concatenate([self._own_atoms, np.full(len(fresh), -1)])
        blank = single_terms(np.zeros(len(fresh), dtype=np.int64), fresh[:, 0] * 0, self.hull.width)
        self._terms = Terms(*map(np.concatenate, zip(self._terms, blank, strict=True)))
        terms, work = self.hull.express(self._points[rows], start, self.enough)
        self._keep_better(rows, terms)
        self._batch = int(np.clip(len(rows) * _ROUND_SECONDS / work, 16, 4000))
        return work + 5e-4 + 1e-8 * self._terms.weights.size

    def _worst(self, rows: IntArray, count: int) -> IntArray:
        rows = rows[self._costs[rows] > self.enough]
        return rows[np.argsort(-self._costs[rows], kind="stable")[:count]]

    def _images(self, vertices: Array) -> Array:
        return (vertices @ self._A.reshape(-1, vertices.shape[1]).T).reshape(-1, vertices.shape[1])

    def _warm_start(self, fresh: Array, stale: IntArray) -> Terms | None:
        """An old image keeps its basis, and a new one borrows that of the most nearly parallel old one."""
        if not len(self._points) or self.hull.kind == "monotone":
            return None
        # With many matrices, a sample of the images keeps this cheaper than the pivots that it saves.
        stride = 1 + len(self._points) // (4 * len(self.hull.atoms) + 100)
        known = self._points[::stride] / (
            np.linalg.norm(self._points[::stride], axis=1, keepdims=True) + 1e-300
        )
        nearest = best_matches(fresh, known)
        start = self._terms.take(np.concatenate([stale, stride * nearest]))
        if fresh.dtype.kind == "c":
            angles = np.angle(np.einsum("ij,ij->i", fresh, known[nearest].conj()))
            start.phases[len(stale) :] *= np.exp(1j * angles)[:, None]
        return start

    def _keep_better(self, rows: IntArray, terms: Terms) -> None:
        hull, points = self.hull, self._points[rows]
        costs = hull.costs(points, terms)
        if isinstance(hull, SymmetricHull):
            # A nearly singular basis spoils the weights. Starting afresh mends that.
            spoilt = np.flatnonzero(
                (costs > self.enough) & ~(costs < np.abs(terms.weights).sum(axis=1) * (1 + 1e-10))
            )
            if len(spoilt):
                again, _ = hull.express(points[spoilt], None, self.enough)
                for part, new in zip(terms, again, strict=True):
                    part[spoilt] = new
                costs[spoilt] = hull.costs(points[spoilt], again)
        better = costs <= self._costs[rows]
        self._costs[rows[better]] = costs[better]
        for part, new in zip(self._terms, terms, strict=True):
            part[rows[better]] = new[better]

    def _promote(self, rows: IntArray) -> None:
        points = self._points[rows]
        units = points / lengths(np.abs(points))[:, None]
        cosines = np.abs(units.conj() @ units.T)
        if self.hull.stride == 2:
            cosines = np.maximum(cosines, np.abs(units @ units.T))
        # Of nearly parallel images only the worst goes in now. It may well cover the others.
        rows = rows[~np.tril(cosines > _PARALLEL, -1).any(axis=1)]
        self._own_atoms[rows] = len(self.hull.atoms) + self.hull.stride * np.arange(len(rows))
        self._costs[rows] = 1.0
        self._sources += rows.tolist()
        self.hull.add(self._points[rows])

    def worst_path(self) -> Word:
        """The word that leads from a seed to the image that sticks out most, and the seed's own word."""
        image, letters = int(self._costs.argmax()), []
        while image >= 0:
            vertex, letter = divmod(image, len(self._A))
            letters.append(letter)
            image = self._sources[vertex]
        return (*letters, *self._origins[vertex])

    def bound(self) -> tuple[float, Proof]:
        """A proved upper bound on the JSR in the family's scale, and its proof."""
        hull, count, size = self.hull, len(self._A), self.family.size
        terms, promoted = self._terms.take(np.arange(len(self._costs))), np.flatnonzero(self._own_atoms >= 0)
        terms.weights[promoted], terms.indices[promoted, 0] = 0.0, self._own_atoms[promoted]
        terms.phases[promoted, 0] = terms.weights[promoted, 0] = 1.0
        rounding, sizes = slack(2 * size + 8), np.abs(hull.vertices)
        errors = rounding * (sizes @ np.abs(self._A).reshape(-1, size).T).reshape(-1, size)
        errors += np.repeat(lengths(sizes), count)[:, None] * (self.family.error / self.scale)
        chunks = blocks(len(errors), hull.width**2)
        cost = max(
            hull.costs(self._points[rows], terms.take(rows), errors[rows], rounding).max() for rows in chunks
        )
        return self.scale * float(cost) * (1 + 4 * EPS), self._proof(_Images(terms, count, hull.stride))

    def _proof(self, images: _Images) -> Proof:
        family, vertices = self.family, self.hull.vertices
        span = images.numbered(self.hull.span) if isinstance(self.hull, SymmetricHull) else None
        if family.is_complex:
            # (z, −iz), interleaved, is to the real form of a matrix what z is to the matrix.
            vertices = np.stack([vertices, -1j * vertices], axis=2).reshape(len(vertices), -1)
            span = None if span is None else np.concatenate([span, span + len(vertices)])
        proof: Proof = {
            "kind": self.hull.kind,
            "bases": list(map(real_form, family.bases)),
            "transposed": False,
        }
        scale = Fraction(self.scale) * Fraction(2) ** family.exponent
        proof |= {"scale": scale, "vertices": vertices, "images": images}
        return proof if span is None else {**proof, "span": span}


@dataclass(frozen=True, eq=False)
class _Images(Immutable):
    """For each matrix and vertex, the pairs [index, coefficient] of a certificate."""

    terms: Terms
    count: int
    stride: int

    def numbered(self, atoms: IntArray) -> IntArray:
        """A certificate numbers the conjugates after all the vertices."""
        return atoms // self.stride + atoms % self.stride * (len(self.terms.indices) // self.count)

    def to_json(self) -> list[object]:
        values, indices = self.terms.coefficients(), self.numbered(self.terms.indices)
        rows = []
        for used, value in zip(indices, values, strict=True):
            pairs = zip(used[value != 0].tolist(), json_numbers(value[value != 0]), strict=True)
            rows.append(list(map(list, pairs)))
        return [rows[letter :: self.count] for letter in range(self.count)]

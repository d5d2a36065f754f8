"""Grows a polytope until the scaled matrices map it into itself (Guglielmi and Protasov).

Each image of each vertex always has terms that express it, so the largest cost bounds the JSR at any time.
The images that stick out most become vertices first, since they tend to swallow the others.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._rounding import EPS, lengths, slack
from .._validate import FloatArray, IntArray
from .entries import Array, Word, json_numbers
from .family import Family, Proof
from .hulls import Hull, SymmetricHull, Terms, single_terms
from .simplex import best_matches

_MAX_ENTRIES = 2 * 10**7
_ROUND_SECONDS = 0.15
import os

PAR = float(os.environ.get("PAR", 0.999))
FRAC = float(os.environ.get("FRAC", 0.25))
MINB = int(os.environ.get("MINB", 16))


class Growth:
    """Image k·n + i is A[i] @ vertex k / scale. It counts as inside when its cost is at most `enough`."""

    def __init__(self, family: Family, hull: Hull, origins: list[Word], scale: float, enough: float) -> None:
        self.family, self.hull, self.scale, self.enough = family, hull, scale, enough
        self._A = (np.abs(family.A) if hull.kind == "monotone" else family.A) / scale
        self._origins = origins
        # For each vertex the image that it is, or −1 for a seed.
        self._sources: list[int] = [-1] * len(hull.vertices)
        self._points: Array = hull.atoms[:0]
        self._costs: FloatArray = np.zeros(0)
        self._terms = single_terms(np.zeros(0, dtype=np.int64), hull.atoms[:0, 0], hull.width)
        # The atom that an image has become, or −1. Its old terms stay, as a warm start for its neighbours.
        self._twins: IntArray = np.zeros(0, dtype=np.int64)
        self._batch = 64

    @property
    def closed(self) -> bool:
        return bool(len(self._costs) and self._costs.max() <= self.enough)

    @property
    def estimate(self) -> float:
        """What `bound` will be, but for rounding."""
        return self.scale * float(self._costs.max())

    @property
    def can_grow(self) -> bool:
        fits = len(self._A) * len(self.hull.vertices) * self.hull.width <= _MAX_ENTRIES
        return fits and not self.closed and bool(np.abs(self.hull.atoms[-1]).max() < 1e12)

    def step(self) -> float:
        """Make vertices of the worst images, and express the new images. Returns the work done."""
        work, stale = 3e-4, np.flatnonzero(self._costs > self.enough)
        if len(stale):
            wanted = min(max(MINB, int(FRAC * len(self.hull.vertices))), max(1, self._batch // len(self._A)))
            stale = stale[np.argsort(-self._costs[stale], kind="stable")]
            self._promote(stale[:wanted])
            stale = stale[self._costs[stale] > self.enough][: 2 * wanted]
        done, count = len(self._costs), len(self._A)
        fresh = self._images(self.hull.vertices[done // count :])
        start = self._warm_start(fresh, stale)
        rows = np.concatenate([stale, done + np.arange(len(fresh))])
        self._points = np.concatenate([self._points, fresh])
        self._costs = np.concatenate([self._costs, np.full(len(fresh), np.inf)])
        self._twins = np.concatenate([self._twins, np.full(len(fresh), -1)])
        blank = self._terms.take(np.zeros(len(fresh), dtype=int)) if done else None
        terms, spent = self.hull.express(self._points[rows], start, self.enough)
        self._terms = (
            terms if blank is None else Terms(*map(np.concatenate, zip(self._terms, blank, strict=True)))
        )
        self._keep_better(rows, terms)
        self._batch = int(np.clip(len(rows) * _ROUND_SECONDS / (work + spent), 16, 4000))
        return work + spent

    def _images(self, vertices: Array) -> Array:
        return (vertices @ self._A.reshape(-1, vertices.shape[1]).T).reshape(-1, vertices.shape[1])

    def _warm_start(self, fresh: Array, stale: IntArray) -> Terms | None:
        """An old image keeps its basis, and a new one borrows that of the most nearly parallel old one."""
        if not len(self._points) or self.hull.kind == "monotone":
            return None
        known = self._points / (np.linalg.norm(self._points, axis=1, keepdims=True) + 1e-300)
        nearest = best_matches(fresh, known)
        start = self._terms.take(np.concatenate([stale, nearest]))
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
        rows = rows[~np.tril(cosines > PAR, -1).any(axis=1)]
        self._twins[rows] = len(self.hull.atoms) + self.hull.stride * np.arange(len(rows))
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
        terms, twins = self._terms.take(np.arange(len(self._costs))), np.flatnonzero(self._twins >= 0)
        terms.weights[twins] = 0.0
        terms.indices[twins, 0], terms.phases[twins, 0], terms.weights[twins, 0] = (
            self._twins[twins],
            1.0,
            1.0,
        )
        rounding, sizes = slack(2 * size + 8), np.abs(hull.vertices)
        errors = rounding * (sizes @ np.abs(self._A).reshape(-1, size).T).reshape(-1, size)
        errors += np.repeat(lengths(sizes), count)[:, None] * (self.family.error / self.scale)
        step = max(1, 10**6 // hull.width**2)
        chunks = [slice(start, start + step) for start in range(0, len(errors), step)]
        cost = max(
            hull.costs(self._points[rows], terms.take(rows), errors[rows], rounding).max() for rows in chunks
        )
        vertices = hull.vertices
        if self.family.is_complex:
            # (z, −iz), interleaved, is to the real form of a matrix what z is to the matrix.
            vertices = np.stack([vertices, -1j * vertices], axis=2).reshape(len(vertices), -1)
        images = _Images(terms, count, hull.stride)
        data = {"scale": self.family.true_value(self.scale), "vertices": vertices, "images": images}
        if isinstance(hull, SymmetricHull):
            span = images.numbered(hull.span)
            data["span"] = np.concatenate([span, span + len(vertices)]) if self.family.is_complex else span
        return self.scale * float(cost) * (1 + 4 * EPS), self.family.proof(hull.kind, **data)


@dataclass(frozen=True, eq=False)
class _Images:
    """For each matrix and vertex, the pairs [index, coefficient] of a certificate."""

    terms: Terms
    count: int
    stride: int

    def numbered(self, atoms: IntArray) -> IntArray:
        """A certificate numbers the conjugates after all the vertices."""
        return atoms // self.stride + atoms % self.stride * (len(self.terms.indices) // self.count)

    def to_json(self) -> list[Any]:
        values, indices = self.terms.coefficients(), self.numbered(self.terms.indices)
        rows = [
            [
                list(pair)
                for pair in zip(used[value != 0].tolist(), json_numbers(value[value != 0]), strict=True)
            ]
            for used, value in zip(indices, values, strict=True)
        ]
        return [rows[letter :: self.count] for letter in range(self.count)]

"""Upper bounds from the spectral norms of the matrices, and of their products."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..._certificates.certificate import Proof, products_proof
from ..._core.balls import to_rational
from ..._core.budget import Deadline
from ..._core.entries import Entries
from ..._core.rounding import EPS, entrywise_bounds, frobenius, operator_norms, slack
from ..._core.validate import Array, FloatArray, IntArray
from ..matrices.estimates import affords, norm_seconds
from ..matrices.family import ScaledFamily

if TYPE_CHECKING:
    from flint import fmpq_mat

_EXACT_COST = 2e7
_CHUNK_SECONDS = 0.1
_MAX_LEVEL_ENTRIES = 4 * 10**6
_MAX_LEVEL = 10**5
_MAX_DEPTH = 400


def largest_norm(entries: Entries, deadline: Deadline) -> float:
    """An upper bound that is tight to rounding, unless time ran out.

    For small matrices it is below 1 exactly when some double below 1 bounds the true norms.
    """
    if not entries.majorant().any():
        return 0.0
    family = ScaledFamily.of(entries, balance=False)
    bounds = (_norm_bounds(family.A, deadline) + family.error) * (1 + 2 * EPS)
    norm = family.unscaled(float(bounds.max()), up=True)
    doubtful = np.flatnonzero(bounds >= family.scaled(1 - 2 * EPS))
    if 1 <= norm < 1 + 1e-9 and len(doubtful) * (family.size + 8) ** 4 <= _EXACT_COST:
        below_one = math.nextafter(1.0, 0.0)
        if all(_has_norm_at_most(entries.rational(index), below_one) for index in doubtful.tolist()):
            return below_one
    return norm


def _has_norm_at_most(matrix: fmpq_mat, bound: float) -> bool:
    """Exactly. A symmetric S is positive semidefinite when det(zI + S) has no negative coefficient."""
    scalar = to_rational(bound * np.eye(matrix.ncols()))
    return all(c >= 0 for c in (matrix.transpose() * matrix - scalar * scalar).charpoly().coeffs())


def _norm_bounds(A: Array, deadline: Deadline) -> Array:
    live = np.asarray(A.any(axis=0))
    rows, columns = np.flatnonzero(live.any(axis=1)), np.flatnonzero(live.any(axis=0))
    if 0 < len(rows) * len(columns) < live.size:
        A = A[:, rows[:, None], columns]
    bounds, each = entrywise_bounds(A), norm_seconds(1, min(A.shape[1:]))
    order, step, found = np.argsort(-bounds, kind="stable"), max(1, int(_CHUNK_SECONDS / each)), 0.0
    for start in range(0, len(A), step):
        chunk = order[start : start + step]
        if bounds[chunk[0]] <= found or not affords(deadline, len(chunk) * each):
            break
        bounds[chunk] = np.minimum(bounds[chunk], operator_norms(A if len(A) == 1 else A[chunk]))
        found = max(found, bounds[chunk].max())
    return bounds


def norm_bounds(family: ScaledFamily, *, tight: bool = True) -> FloatArray:
    """Upper bounds on the norms of the true matrices, in the family's scale and basis."""
    return ((operator_norms if tight else entrywise_bounds)(family.A) + family.error) * (1 + 2 * EPS)


class ProductTree:
    """The words none of whose prefixes is proved to have ‖product‖₂ ≤ rate^length, level by level.

    `products` are those of the open words, divided by rate^length. When none is left, JSR ≤ `upper`.
    """

    def __init__(self, family: ScaledFamily, rate: float) -> None:
        self.family, self.rate, self.upper = family, rate, 0.0
        self._A = family.A / rate
        self._A_errors = family.error / rate + EPS * frobenius(self._A)
        self._A_sizes = entrywise_bounds(self._A)
        self.products: Array = np.eye(family.size)[None]
        self.words: IntArray = np.zeros((1, 0), dtype=np.int64)
        self._norms, self.errors = np.ones(1), np.zeros(1)
        self._A_norms = np.zeros(len(self._A))
        self._branches: list[IntArray] = []

    @property
    def closed(self) -> bool:
        return not len(self.products)

    @property
    def next_seconds(self) -> float:
        return 2e-4 + norm_seconds(len(self.products) * len(self._A), self.family.size)

    @property
    def can_grow(self) -> bool:
        children = len(self.products) * len(self._A)
        fits = children <= _MAX_LEVEL and children * self.family.size**2 <= _MAX_LEVEL_ENTRIES
        sane = len(self._branches) < _MAX_DEPTH and (self._norms < 1e70).all() and (self.errors < 1).all()
        # The first level is no larger than the input, and a short second one is worth its memory.
        is_early = not self._branches or (len(self._branches) == 1 and children <= 64)
        return not self.closed and bool(sane) and (fits or is_early)

    def grow(self) -> None:
        A, (count, size, _), length = self._A, self._A.shape, len(self._branches) + 1
        children = A if length == 1 else (self.products[:, None] @ A).reshape(-1, size, size)
        norms = operator_norms(children)
        self._A_norms = norms if length == 1 else self._A_norms
        rounding = slack(2 * size) * np.outer(entrywise_bounds(self.products), self._A_sizes) * (length > 1)
        carried = np.outer(self.errors, self._A_norms + self._A_errors)
        carried += np.outer(self._norms, self._A_errors)
        errors = (rounding + carried).ravel() * (1 + slack(4))
        is_leaf = norms + errors < 1 - 16 * EPS
        if is_leaf.any():
            largest = float((norms + errors)[is_leaf].max())
            self.upper = max(self.upper, self.rate * largest ** (1 / length) * (1 + slack(4)))
        kept = np.flatnonzero(~is_leaf)
        self.products, self._norms, self.errors = children[kept], norms[kept], errors[kept]
        self.words = np.column_stack([self.words[kept // count], kept % count])
        self._branches.append(kept)

    def proof(self) -> Proof:
        return products_proof(self.family.bases, self._branches)

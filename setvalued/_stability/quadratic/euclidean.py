"""The largest operator norm of listed matrices."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..._core.balls import to_rational
from ..._core.budget import Deadline
from ..._core.entries import Entries
from ..._core.rounding import EPS, entrywise_bounds, operator_norms
from ..._core.validate import Array
from ..matrices.costs import affords, norm_seconds
from ..matrices.family import ScaledFamily

if TYPE_CHECKING:
    from flint import fmpq_mat

_EXACT_COST = 2e7
_CHUNK_SECONDS = 0.1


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

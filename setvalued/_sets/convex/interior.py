"""A point deep inside {x : A x ≤ b}, within its affine hull, or the reason why there is none.

The linear programs only propose points and directions. Each is posed in units that suit it, since
their solver's tolerances are absolute, and the slacks are then recomputed from the data.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._errors import InvalidInputError
from ..._rounding import EPS, slack
from ..._validate import FloatArray, IntArray

_EMPTY = "The polytope is empty: no point satisfies all of A x ≤ b."
_UNBOUNDED = "The polytope is unbounded: A x ≤ b leaves a direction open. Add halfspaces that close it."
_UNCLEAR = "A x ≤ b is within rounding of being empty or unbounded. Rescale it, or give the vertices."


class Interior(NamedTuple):
    """The set is {centre + axes @ z : polar @ z ≤ 1}, and is round in z.

    `polar` has a row for each of the `loose` rows of A. The `tight` rows hold with equality on the
    whole set, and the `independent` ones among them are a basis.
    """

    centre: FloatArray
    axes: FloatArray
    polar: FloatArray
    loose: IntArray
    tight: IntArray
    independent: IntArray


def find_interior(A: FloatArray, b: FloatArray) -> Interior:
    """`A` has rows of size about 1."""
    from scipy.linalg import qr

    x = _feasible_point(A, b)
    if len(A) <= A.shape[1] or len(_row_space(A)[1]) < A.shape[1]:
        raise InvalidInputError(_UNBOUNDED)
    for widening in (4, 16, 256, 4096):
        slacks = b - A @ x
        touching = np.flatnonzero(slacks <= widening * _noise(A, b, x))
        can_loosen, direction = _open_direction(A[touching])
        tight = touching[~can_loosen]
        loose = np.setdiff1d(np.arange(len(A)), tight)
        rank = len(_row_space(A[tight])[1])
        basis = np.linalg.svd(np.linalg.qr(A[tight], mode="r"))[2][rank:].T if rank else np.eye(len(x))
        start = _step_inside(A, slacks, touching, x, basis @ (basis.T @ direction))
        found = _analytic_centre(A[loose], b[loose], start, basis)
        if found is not None:
            independent = tight[qr(A[tight].T, mode="r", pivoting=True)[1][:rank]] if rank else tight
            return Interior(*found, loose, tight, independent)
        if _open_direction(A)[0].any():
            raise InvalidInputError(_UNBOUNDED)
        # The set is thinner than rounding somewhere else. A point of typical size shows where.
        x = _feasible_point(A, b, start)
    raise InvalidInputError(_UNCLEAR)


def _noise(A: FloatArray, b: FloatArray, x: FloatArray) -> FloatArray:
    """How far rounding may move each slack at x."""
    return EPS * (np.abs(b) + np.abs(A) @ np.abs(x))


def _maximise(
    gains: FloatArray, A: Any, b: FloatArray, bounds: list[tuple[float | None, float | None]]
) -> Any:
    from scipy.optimize import linprog

    for method in ("highs-ds", "highs-ipm"):
        result = linprog(-gains, A_ub=A, b_ub=b, bounds=bounds, method=method)
        if result.status == 0:
            return result
    raise InvalidInputError(_UNCLEAR)


def _feasible_point(A: FloatArray, b: FloatArray, start: FloatArray | None = None) -> FloatArray:
    """Iterative refinement: each round shrinks the worst violation by the solver's accuracy."""
    dim = A.shape[1]
    x = np.zeros(dim) if start is None else start
    for _ in range(40):
        slacks, noise = b - A @ x, _noise(A, b, x)
        if (slacks >= -4 * noise).all():
            return x
        slacks += 2 * noise
        unit = -slacks.min()
        left, spreads, right = _row_space(A)
        room = np.minimum(slacks, 1e18 * unit) / unit
        scale = np.abs(left).max()
        result = _maximise(
            np.eye(len(spreads) + 1)[-1],
            np.c_[left / scale, np.ones(len(A))],
            room,
            [(None, None)] * len(spreads) + [(None, 0)],
        )
        x = x + unit / scale * (result.x[:-1] / spreads) @ right
        # The multipliers combine rows into 0 ≤ depth, which is false when the depth is clearly negative.
        depth = result.x[-1] * unit
        if result.x[-1] < -1e-5 and depth < 8 * result.ineqlin.marginals @ _noise(A, b, x):
            raise InvalidInputError(_EMPTY)
    raise InvalidInputError(_UNCLEAR)


def _row_space(A: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The singular value decomposition, without the values that are rounding."""
    left, spreads, right = np.linalg.svd(A, full_matrices=False)
    real = spreads > 4 * slack(A.shape[1]) * spreads.max(initial=0)
    return left[:, real], spreads[real], right[real]


def _open_direction(A: FloatArray) -> tuple[NDArray[np.bool_], FloatArray]:
    """A direction with A z ≤ 0 that makes as many rows as possible negative, and which rows those are."""
    from scipy import sparse

    if not len(A):
        return np.zeros(0, dtype=bool), np.zeros(A.shape[1])
    left, spreads, right = _row_space(A)
    count, rank = left.shape
    rows = sparse.hstack(
        [sparse.csr_array(left / np.linalg.norm(left, axis=1)[:, None]), sparse.eye_array(count)]
    )
    bounds: list[tuple[float | None, float | None]] = [(-1e7, 1e7)] * rank
    solution = _maximise(
        np.r_[np.zeros(rank), np.ones(count)], rows, np.zeros(count), bounds + [(0, 1)] * count
    ).x
    return solution[rank:] > 0.5, (solution[:rank] / spreads) @ right


def _step_inside(
    A: FloatArray, slacks: FloatArray, touching: IntArray, x: FloatArray, direction: FloatArray
) -> FloatArray:
    """Half way from x to the first other halfspace that blocks `direction`."""
    rates = A @ direction
    blocking = rates > 8 * EPS * np.abs(A) @ np.abs(direction)
    blocking[touching] = False
    return x + direction * (slacks[blocking] / rates[blocking]).min() / 2 if blocking.any() else x


def _analytic_centre(
    A: FloatArray, b: FloatArray, x: FloatArray, basis: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray] | None:
    """Newton's method on −Σ log slack over x + span(basis). A decrement below 1 proves the set bounded."""
    if basis.shape[1] == 0:
        return x, basis, A @ basis
    reduced = A @ basis
    for _ in range(500 if len(A) > basis.shape[1] else 0):
        slacks = b - A @ x
        if (slacks <= _noise(A, b, x)).any() or np.abs(x).max() > 1e280:
            return None
        polar, triangle = np.linalg.qr(reduced / slacks[:, None])
        if not triangle.diagonal().all():
            return None
        axes, step = basis @ np.linalg.inv(triangle), -polar.sum(axis=0)
        if np.linalg.norm(step) < 0.25:
            # Rows of the orthogonal factor carry errors of the largest row's size, so they are recomputed.
            return x, axes, A @ axes / slacks[:, None]
        rates = polar @ step
        if rates.max() <= 0:
            return None
        trials = 0.9 / rates.max() * 0.5 ** np.arange(60)
        x = x + axes @ step * trials[np.log1p(-np.outer(trials, rates)).sum(axis=1).argmax()]
    return None

"""A point deep inside {x : A x ≤ b}, within its affine hull, or the reason why there is none.

The linear programs only propose points and directions. Each is posed in units that suit it, since
their solver's tolerances are absolute, and the slacks are then recomputed from the data.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core.errors import InvalidInputError
from ..._core.rounding import EPS, slack
from ..._core.validate import FloatArray, IntArray
from ..highs import LinearSolution, minimise_linear

if TYPE_CHECKING:
    from scipy.sparse import sparray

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

    x, blur = _feasible_point(A, b)
    if len(A) <= A.shape[1] or len(_row_space(A)[1]) < A.shape[1]:
        raise InvalidInputError(_UNBOUNDED)
    # A set too thin for a centre is tried again, with ever more rows counted as touching x.
    for widening in (0, 8, 64, 512, 4096):
        slacks = b - A @ x
        is_touching = slacks <= 8 * _noise(A, b, x) + blur
        if widening:
            is_touching |= slacks <= max(widening * EPS * np.abs(x).max(), _negligible(slacks, widening))
        slacks[is_touching] = 0
        can_loosen, direction = _open_direction(A[is_touching])
        tight = np.flatnonzero(is_touching)[~can_loosen]
        loose = np.setdiff1d(np.arange(len(A)), tight)
        rank = len(_row_space(A[tight])[1])
        independent = tight[qr(A[tight].T, mode="r", pivoting=True)[1][:rank]] if rank else tight
        basis = _null_space(A[independent])
        start = _step_inside(A, slacks, basis @ np.linalg.lstsq(basis, direction)[0])
        found = _analytic_centre(A[loose], slacks[loose], start, basis)
        if found is not None:
            centre, axes = x + found[0], found[1]
            depths = b[loose] - A[loose] @ centre
            if (depths > _noise(A[loose], b[loose], np.abs(centre) + np.abs(axes).sum(axis=1))).all():
                return Interior(centre, axes, A[loose] @ axes / depths[:, None], loose, tight, independent)
        if _open_direction(A)[0].any():
            raise InvalidInputError(_UNBOUNDED)
        if found is not None:
            x, blur = _feasible_point(A, b, centre)
    raise InvalidInputError(_UNCLEAR)


def _negligible(slacks: FloatArray, widening: float) -> float:
    """The largest slack that is mere rounding beside the next one, or zero."""
    ordered = np.sort(slacks[slacks > 0])
    below_gap = ordered[:-1][ordered[:-1] < 16 * widening * EPS * ordered[1:]]
    return float(below_gap.max(initial=0))


def _null_space(A: FloatArray) -> FloatArray:
    """A basis for independent rows, by elimination, which mixes no axes that the rows do not couple."""
    from scipy.linalg import qr

    rank, dim = A.shape
    if rank == 0:
        return np.eye(dim)
    bound, free = np.split(qr(A, mode="r", pivoting=True)[1], [rank])
    basis = np.eye(dim)[:, free]
    basis[bound] = -np.linalg.solve(A[:, bound], A[:, free])
    return basis


def _noise(A: FloatArray, b: FloatArray, x: FloatArray) -> FloatArray:
    """How far rounding may move each slack at x."""
    return EPS * (np.abs(b) + np.abs(A) @ np.abs(x))


def _maximise(
    gains: FloatArray, A: FloatArray | sparray, b: FloatArray, bounds: list[tuple[float, float]]
) -> LinearSolution:
    lower, upper = np.transpose(bounds)
    for solver in ("simplex", "ipm"):
        solution = minimise_linear(-gains, A, (-np.inf, b), (lower, upper), solver=solver)
        if solution is not None:
            return solution
    raise InvalidInputError(_UNCLEAR)


def _feasible_point(
    A: FloatArray, b: FloatArray, start: FloatArray | None = None
) -> tuple[FloatArray, float]:
    """A point of the set, and how far beyond the noise it may miss. Each round shrinks the worst miss."""
    x = np.zeros(A.shape[1]) if start is None else start
    left, spreads, right = _row_space(A)
    rank, scale = len(spreads), np.abs(left).max(initial=0)
    radius, blur = 100.0, 0.0
    for attempt in range(40):
        slacks, noise = b - A @ x, _noise(A, b, x)
        violated = slacks < -4 * noise - blur
        if not violated.any():
            return x, blur
        slacks += 2 * noise + blur / 2
        unit = -slacks.min()
        # The best depth within a trust region. Without one the solver may jump far and lose digits.
        room = np.minimum(slacks, 1e18 * unit) / unit
        rows, bounds = np.c_[left / scale, np.ones(len(A))], [(-radius, radius)] * rank + [(-2.0, 0.0)]
        result = _maximise(np.eye(rank + 1)[-1], rows, room, bounds)
        step = unit / scale * (result.x[:-1] / spreads) @ right
        x, depth, multipliers = x + step, result.x[-1], -result.duals
        if depth < -1e-5:
            # Multipliers that cancel the rows give 0 ≤ multipliers · b, which must hold up to the noise.
            cancels = np.abs(multipliers @ left).max() <= 64 * slack(rank) * scale or radius > 1e12
            if cancels and -depth * unit > 8 * multipliers @ _noise(A, b, x):
                raise InvalidInputError(_EMPTY)
            radius *= 1 if cancels else 1e3
        # A coordinate that should be zero only ever shrinks, so the last step's rounding is let pass.
        blur = 1e-6 * float(np.abs(step).max()) / radius if attempt >= 3 else 0.0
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
    bounds: list[tuple[float, float]] = [(-1e7, 1e7)] * rank
    solution = _maximise(
        np.r_[np.zeros(rank), np.ones(count)], rows, np.zeros(count), bounds + [(0, 1)] * count
    ).x
    return solution[rank:] > 0.5, (solution[:rank] / spreads) @ right


def _step_inside(A: FloatArray, slacks: FloatArray, direction: FloatArray) -> FloatArray:
    """Half of the step along `direction` to the first halfspace that blocks it."""
    rates = A @ direction
    blocking = (slacks > 0) & (rates > 8 * EPS * np.abs(A) @ np.abs(direction))
    return direction * ((slacks[blocking] / rates[blocking]).min() / 2 if blocking.any() else 0.0)


def _analytic_centre(
    A: FloatArray, b: FloatArray, x: FloatArray, basis: FloatArray
) -> tuple[FloatArray, FloatArray] | None:
    """Newton's method on −Σ log slack over x + span(basis): the centre, and axes in which the set is round.

    A Newton decrement below 1 proves that the set is bounded.
    """
    if basis.shape[1] == 0:
        return x, basis
    reduced = A @ basis
    for _ in range(500 if len(A) > basis.shape[1] else 0):
        slacks = b - A @ x
        if (slacks <= _noise(A, b, x) / 4).any() or np.abs(x).max() > 1e280:
            return None
        polar, triangle = np.linalg.qr(reduced / slacks[:, None])
        if (np.abs(triangle.diagonal()) <= EPS / 16 * np.abs(triangle).max(axis=0)).any():
            return None
        axes, step = basis @ np.linalg.inv(triangle), -polar.sum(axis=0)
        if np.linalg.norm(step) < 0.25:
            return x, axes
        rates = polar @ step
        if rates.max() <= 0:
            return None
        trials = min(0.9 / rates.max(), 1e3) * 0.5 ** np.arange(40)
        x = x + axes @ step * trials[np.log1p(-np.outer(trials, rates)).sum(axis=1).argmax()]
    return None

"""Checked bounds for batches of linear systems, and their cost in units of about ten nanoseconds."""

from __future__ import annotations

import numpy as np

from ..._core.rounding import TINY, lengths, slack
from ..._core.validate import FloatArray
from ..._geometry.convex.mixtures import Mixture, nearest
from ..._packet.distance.sums import centred, combine, magnitude

_BATCH_ENTRIES = 2**17
_CALL = 5e4


def inverses(matrices: FloatArray) -> FloatArray:
    """Approximate inverses. A matrix that has none gets zero, which fails every later check."""
    try:
        found = np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        regular = (np.linalg.slogdet(matrices)[0] != 0)[..., None, None]
        found = np.linalg.inv(np.where(regular, matrices, np.eye(matrices.shape[-1]))) * regular
    return np.where(np.isfinite(found).all(axis=(-2, -1), keepdims=True), found, 0.0)


def neumann_bound(feedback: FloatArray, source: FloatArray) -> FloatArray:
    """A bound on every w ≥ 0 with w ≤ `feedback` @ w + `source`, or infinity. No entry is negative.

    The shapes are (N, p, p) and (N, p, m). A finite bound proves a spectral radius below 1.
    """
    p = feedback.shape[-1]
    source = source + TINY
    with np.errstate(over="ignore", invalid="ignore"):
        series = inverses(np.eye(p) - feedback)
        bound = series @ source
        bound += 1e-9 * (series @ np.abs(bound))
        holds = (bound > 0) & ((feedback @ bound + source) * (1 + slack(p)) < bound)
    return np.where(holds.all(axis=(-2, -1), keepdims=True), bound, np.inf)


class Preconditioned:
    """A batch of sums (N, k, n, p, p + m) of systems M x = B, each multiplied by its mean's `inverse` R.

    `error` (…, p, p + m) bounds the rounding in each entry of a member and in one product with it.
    `feedback` bounds |I − R M| over each sum, and `deviations` is R (M − mean) for each vertex.
    """

    def __init__(self, sums: FloatArray, error: FloatArray) -> None:
        self._p = p = sums.shape[-2]
        self._error = error
        self._mean, self._offsets = centred(sums)
        self.inverse = inverse = inverses(self._mean[..., :p])
        self.deviations = inverse[:, None, None] @ self._offsets[..., :p]
        self._defect = np.abs(np.eye(p) - inverse @ self._mean[..., :p]) + np.abs(inverse) @ error[..., :p]
        self.feedback = self._defect + magnitude(self.deviations)

    def solutions(self, gain: float | None = None) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """For each sum: its mean's solution, the ends of a box around all, and each vertex's pull on them.

        `gain`, if known, bounds every |M⁻¹|. For any point y, a solution has
        x − y = R (B − M y) + (I − R M)(x − y). The first term is linear in the member, so its range comes
        from the vertices, and the second is of second order.
        """
        p, inverse, mean = self._p, self.inverse, self._mean
        point = inverse @ mean[..., p:]
        point += inverse @ (mean[..., p:] - mean[..., :p] @ point)
        residuals = self._offsets[..., p:] - self._offsets[..., :p] @ point[:, None, None]
        unsure = np.abs(mean[..., p:] - mean[..., :p] @ point)
        unsure += self._error[..., p:] + self._error[..., :p] @ np.abs(point)
        pulls, doubt = inverse[:, None, None] @ residuals, np.abs(inverse) @ unsure
        low, high = pulls.min(axis=2).sum(axis=1) - doubt, pulls.max(axis=2).sum(axis=1) + doubt
        first_order = np.maximum(-low, high)
        rest = neumann_bound(self.feedback, first_order) - first_order
        ball = np.full(1, np.inf)
        if gain is not None:
            # Column by column, |x − y| ≤ gain·|B − M y|, which holds where the series fails.
            longest = np.linalg.norm(residuals, axis=-2).max(axis=2).sum(axis=1)
            longest = np.minimum(longest, np.linalg.norm(magnitude(residuals), axis=-2))
            ball = (gain * (1 + 1e-9) * (longest + np.linalg.norm(unsure, axis=-2)) + 1e-150)[:, None]
            rows = np.linalg.norm(self.deviations, axis=-1).max(axis=2).sum(axis=1)
            rows += self._defect.sum(axis=-1)
            rest = np.fmin(rest, rows[..., None] * ball)
        return point, point + np.maximum(low - rest, -ball), point + np.minimum(high + rest, ball), pulls


def separate(
    total: FloatArray, centres: FloatArray, radii: FloatArray, scaling: FloatArray, start: Mixture
) -> tuple[FloatArray, FloatArray, Mixture]:
    """A lower bound on |M x − B| over each box and all [M, B] of a sum (k, n, r, r + 1), before rounding.

    The residuals at a box's centre form a polytope. The direction of its point nearest to zero, after
    `scaling` (N, r, r), is tried on the whole box. That point's member and mixture are returned too.
    """
    count, (k, n, r, _) = len(centres), total.shape
    extended = np.column_stack([centres, np.full(count, -1.0)])
    residuals = (extended @ total.reshape(-1, r + 1).T).reshape(count, k * n, r)
    scaled = (residuals @ scaling.swapaxes(-1, -2)).reshape(count, k, n, r)
    mixture, point = nearest(scaled, start, rtol=1e-6, atol=1e-6)
    direction = (point[:, None] @ scaling)[:, 0]
    direction /= np.maximum(lengths(direction), TINY)[:, None]

    values = np.einsum("bvr,br->bv", residuals, direction).reshape(count, k, n)
    slopes = (direction @ np.moveaxis(total[..., :r], 2, 0).reshape(r, -1)).reshape(count, k, n, r)
    bound = _least(values, slopes, radii).sum(axis=1)
    if k > 1:
        # Slopes of different lists cancel, so those of the lowest vertices are added before they are bounded.
        lowest = np.take_along_axis(slopes, values.argmin(axis=2)[..., None, None], axis=2)
        shared = np.abs(lowest.sum(axis=(1, 2))) @ radii
        bound = np.maximum(bound, _least(values, slopes - lowest, radii).sum(axis=1) - shared)
    return bound, combine(total, mixture.list_weights(n)), mixture


def _least(values: FloatArray, slopes: FloatArray, radii: FloatArray) -> FloatArray:
    """The least, over each list and over a box with these radii (r,), of affine functions."""
    return (values - np.tensordot(np.abs(slopes), radii, axes=1)).min(axis=2)


def split_boxes(centres: FloatArray, radii: FloatArray, axis: int) -> tuple[FloatArray, FloatArray]:
    """The halves of equal boxes. Neighbours are siblings."""
    step = radii * (np.arange(len(radii)) == axis) / 2
    return (centres[:, None] + [-step, step]).reshape(-1, len(radii)), radii - step


def batches(count: int, entries_each: float) -> list[slice]:
    size = max(1, int(_BATCH_ENTRIES // entries_each))
    return [slice(first, first + size) for first in range(0, count, size)]


def piece_cost(total: FloatArray, count: int) -> float:
    """The cost of bounding `count` pieces of a sum."""
    return _CALL + count * (300 + total.size * (5 + total.shape[2] / 20))


def box_cost(total: FloatArray, count: int) -> float:
    """The cost of testing `count` boxes against a sum."""
    return 3 * _CALL + count * (100 * total.shape[3] + 3 * total.size)

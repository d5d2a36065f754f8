"""Checked bounds for batches of linear systems."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.rounding import TINY, slack
from ..._core.validate import FloatArray
from ..._packet.distance.sums import centred, magnitude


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


class Solutions(NamedTuple):
    """The mean's solution and the ends of a box, each (N, p, m), and each vertex's pull on the solution."""

    point: FloatArray
    low: FloatArray
    high: FloatArray
    pulls: FloatArray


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

    def solutions(self, gain: float | None = None) -> Solutions:
        """A box around the solutions of each sum. `gain`, if known, bounds every |M⁻¹|.

        For any point y, a solution has x − y = R (B − M y) + (I − R M)(x − y). The first term is linear in
        the member, so its range comes from the vertices, and the second is of second order.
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
        return Solutions(
            point, point + np.maximum(low - rest, -ball), point + np.minimum(high + rest, ball), pulls
        )

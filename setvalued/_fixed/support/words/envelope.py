"""What is known so far of where a model's fixed set lies."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...._core.rounding import slack
from ...._core.validate import FloatArray
from .model import SupportModel, norms

_MAX_PRODUCT_ENTRIES = 2**21


class Envelope:
    """Several sets that each hold the fixed set, and a few points of its hull. They only ever tighten.

    `distortion · rate^k` bounds the norm of any product of k of the A, and `gain` the sum of those.
    """

    def __init__(self, model: SupportModel, rate: float, distortion: float) -> None:
        self.model, self.rate, self.distortion = model, rate, distortion
        self.gain = distortion / (1 - rate) * (1 + slack(2))
        self.radius = self.gain * model.largest_B
        self.box = np.full(model.dim, -self.radius), np.full(model.dim, self.radius)
        # For rank-one generators: the range of each right factor times x, and with its bias the norm of all.
        self.signals = np.zeros(0), np.zeros(0)
        self.energy = math.inf
        # The hull of `points`, widened by `padding`, holds the set. Each is within `blur` of the set's hull.
        self.points, self.padding, self.blur = np.zeros((1, model.dim)), math.inf, 0.0
        # The support function of an invariant ball of the contracting norm, where that is not round.
        self.ball: Callable[[FloatArray], FloatArray] | None = None

    def shrink(
        self, radius: float = math.inf, lower: FloatArray | None = None, upper: FloatArray | None = None
    ) -> None:
        """Take in a radius, or a box, that holds the fixed set."""
        lower = self.box[0] if lower is None else np.maximum(lower, self.box[0])
        upper = self.box[1] if upper is None else np.minimum(upper, self.box[1])
        self.radius = min(self.radius, radius, float(norms(np.maximum(-lower, upper))))
        self.box = np.maximum(lower, -self.radius), np.minimum(upper, self.radius)

    def miss(self, A: FloatArray, B: FloatArray, point: FloatArray) -> float:
        """At least the distance from `point` to the fixed point of the member [A, B]."""
        return self.gain * (float(norms(A @ point + B - point)) + 2 * self.model.noise(float(norms(point))))

    def reach(self, U: FloatArray, sizes: FloatArray | None = None) -> FloatArray:
        """At least the largest u · x over the fixed set, by its ball and box. `sizes` are the norms of U."""
        sizes = norms(U) if sizes is None else sizes
        lower, upper = self.box
        boxed = np.abs(U) @ ((upper - lower) / 2) + U @ ((upper + lower) / 2)
        reach = np.minimum(
            sizes * self.radius, boxed + slack(2 * len(lower)) * math.sqrt(len(lower)) * self.radius * sizes
        )
        return reach if self.ball is None else np.minimum(reach, self.ball(U))

    def bracket(self, U: FloatArray, sizes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Bounds on the largest u · x from below and above, by all that is known."""
        step = max(1, _MAX_PRODUCT_ENTRIES // len(self.points))
        attained = np.concatenate(
            [(U[i : i + step] @ self.points.T).max(axis=1) for i in range(0, len(U), step)]
        )
        rounding = slack(self.model.dim) * self.radius
        padded = attained + (min(self.padding, 2 * self.radius) + rounding) * sizes
        return np.maximum(attained - (self.blur + rounding) * sizes, 0.0), np.minimum(
            self.reach(U, sizes), padded
        )

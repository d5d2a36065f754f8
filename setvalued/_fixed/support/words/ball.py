"""Euclidean balls that hold a fixed set, found without following any word."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ...._core.budget import Budget
from ...._core.rounding import lengths, slack
from ...._core.validate import FloatArray, IntArray
from ...._geometry.arrays import dots
from ...._matrix_sets import Form, Members
from ..method import work
from .envelope import Envelope
from .model import fixed_point, norms
from .vertex_model import VertexModel

_MULTIPLIERS = (0.03, 0.15, 0.5)
_MAX_FLOPS = 4e9


class RoughBalls:
    """One member's fixed point, and a ball round the origin for each column. They cost one linear solve."""

    def __init__(self, form: Form, rounding: Members, gain: float) -> None:
        self.form, self.rounding, self.gain = form, rounding, gain * (1 + slack(4))

    @cached_property
    def _parts(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        A, B = self.form.member()
        point = fixed_point(A, B)
        rounding = slack(len(A) + 2) * (np.abs(A) @ np.abs(point) + np.abs(B) + np.abs(point))
        rounding += (self.rounding.A @ np.abs(point) + self.rounding.B) * (1 + slack(len(A)))
        error = self.gain * lengths((np.abs(A @ point + B - point) + rounding).T)
        terms = self.form.vertex_count.bit_length() + point.size
        radii = self.gain * lengths((self.form.magnitudes().B + self.rounding.B).T)
        return point, error + slack(point.size) * lengths(point.T), radii * (1 + slack(terms))

    @property
    def radius(self) -> float:
        """No point of the fixed set is longer."""
        radii = self._parts[2]
        return float(lengths(radii)) * (1 + slack(len(radii)))

    def bounds(self, U: FloatArray, columns: IntArray) -> tuple[FloatArray, FloatArray]:
        """Bounds on the largest U[i] · x[:, columns]."""
        point, error, radii = (part[..., columns] for part in self._parts)
        sizes = lengths(U.swapaxes(1, 2)) * (1 + slack(point.size + 4))
        attained = np.tensordot(U, point, 2)
        margin = sizes @ error + slack(0) * np.abs(attained)
        is_point = self.form.vertex_count == 1
        return attained - margin, attained + margin if is_point else sizes @ radii


def invariant_radius(model: VertexModel, envelope: Envelope, budget: Budget) -> float:
    """The radius of a ball that every map keeps. It gains on |B| / (1 − ρ) unless B lies along a slow axis.

    For λ > ρ², the S-lemma gives |A x + B|² ≤ λ |x|² + λ Bᵀ M⁻¹ B, where M = λ − A Aᵀ.
    """
    flops = 3 * model.As.size * model.p + 6 * model.Bs.size * model.p
    if envelope.distortion > 1 or envelope.rate > 0.9999 or flops > _MAX_FLOPS:
        return math.inf
    square, radius = envelope.rate**2 * (1 + slack(0)), 0.0
    gaps = (1 - square) * np.array(_MULTIPLIERS)[:, None]
    multipliers = square + gaps * 1.01
    for A, start, stop in zip(model.As, model.first[:-1], model.first[1:], strict=True):
        if budget.deadline.passed:
            return math.inf
        B = model.Bs[start:stop]
        M = multipliers[..., None] * np.eye(model.p) - A @ A.T
        try:
            y = np.linalg.solve(M, B.reshape(1, -1, model.p).swapaxes(1, 2)).swapaxes(1, 2)
        except np.linalg.LinAlgError:
            return math.inf
        y, residual = y.reshape(len(M), *B.shape), B - (y @ M).reshape(len(M), *B.shape)
        # With r = B − M y, the form is y · (B + r) + rᵀ M⁻¹ r, and M is at least its gap.
        rounding = slack(2 * model.terms) * ((1 + model.largest_A**2) * norms(y) + norms(B))
        form = dots(y, B + residual) + 2 * rounding * norms(y) + (norms(residual) + rounding) ** 2 / gaps
        reach = np.sqrt(form.max(axis=1, keepdims=True)) + norms(model.spread) / np.sqrt(gaps)
        radius = max(
            radius,
            float(np.fmin.reduce(reach * np.sqrt(multipliers / (1 - multipliers)), None, initial=np.inf)),
        )
    budget.count(work(40 * len(model.As), 20 * model.Bs.size, flops))
    return radius * (1 + slack(8))

"""Quadratic norms in which every member of an interval or generator packet contracts."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..._core.budget import Deadline
from ..._core.entries import Entries
from ..._core.rounding import EPS, entrywise_bounds, lengths, operator_norms, slack
from ..._core.validate import FloatArray, as_fractions
from ..lower.radius import JsrGoal, rate_bounds
from ..matrices.cube import MatrixCube
from ..matrices.estimates import PRECISE_SIZE, affords, leading_eigenvalue, norm_seconds, product_seconds
from ..matrices.family import BREAKDOWNS, ScaledFamily, inverse_with_error
from ..quadratic.bases import diagonal_basis, lyapunov_basis, lyapunov_families
from .small_gain import GainLoop, descend, first_weights, proved_bound, riccati_basis

# Squares of entries outside this range would leave that of doubles.
_LARGEST = 1e100
_TURNING_SIZE = 120


class CommonNormSearch:
    """Bounds the operator norms of all members at once, in one basis after another."""

    def __init__(self, cube: MatrixCube, deadline: Deadline) -> None:
        self.deadline, self.size = deadline, cube.size
        self.centre, self.radius = cube.centre, cube.radius()
        self.majorant, self._cube = cube.majorant(), cube
        self._in_range = bool(self.majorant.max() < _LARGEST)
        self._loop: GainLoop | None = None
        # Each member is within this of one of the loop's, in the operator norm.
        self._loop_error = 0.0
        if self._in_range and (terms := cube.form.rank_one_terms()):
            L, R, lefts, rights, sizes, error = terms
            self._loop = GainLoop(self.centre, L, R, lefts, rights, sizes, np.ones(len(sizes)))
            self._loop_error = error + float(lengths(cube.rounding.ravel())) * (1 + slack(self.size**2))

    def euclidean_bound(self) -> float:
        """An upper bound on the largest operator norm."""
        if not self._in_range:
            return self.size * float(self.majorant.max()) * (1 + 2 * EPS)
        bound = self._entrywise_bound(self.centre, self.radius)
        if self._loop is None or not affords(self.deadline, 6 * (loop := self._loop.trimmed()).seconds):
            return bound
        with contextlib.suppress(*BREAKDOWNS):
            loop, estimate = first_weights(loop)
            # No weights can prove a bound below the norm of a member.
            if loop.seconds < 0.003 or (min(bound, estimate) >= 1 and operator_norms(self.centre) < 1):
                loop, _, estimate = descend(loop, self._steps(loop), self.deadline.share(0.3), turn=False)
            self._loop = self._loop._replace(s=loop.s)
            bound = min(bound, (proved_bound(loop, estimate) + self._loop_error) * (1 + 2 * EPS))
        return bound

    @staticmethod
    def _steps(loop: GainLoop) -> int:
        return int(np.clip(1 / loop.seconds, 6, 80))

    def _entrywise_bound(self, centre: FloatArray, radius: FloatArray) -> float:
        parts = np.stack([centre, radius, np.abs(centre) + radius])[
            :, (centre != 0).any(axis=1) | radius.any(axis=1)
        ]
        tight = parts.size and affords(self.deadline, norm_seconds(3, parts.shape[1]))
        norms = (operator_norms if tight else entrywise_bounds)(parts) if parts.size else np.zeros(3)
        return float(min(norms[0] + norms[1], norms[2])) * (1 + 4 * EPS)

    def _bound(self, T: FloatArray, *, polish: bool = True) -> float:
        """An upper bound on ‖T⁻¹ A T‖₂ over the packet."""
        W, defect = inverse_with_error(T)
        if not defect < 0.5:
            return math.inf
        rounding = slack(4 * self.size) * entrywise_bounds(np.abs(W) @ self.majorant @ np.abs(T))
        bound = self._entrywise_bound(W @ self.centre @ T, np.abs(W) @ self.radius @ np.abs(T))
        if self._loop is not None and self.deadline.remaining > 4 * self._loop.seconds:
            loop = self._loop.moved(W, T)
            steps = self._steps(loop) if polish else 0
            loop, _, estimate = descend(
                first_weights(loop)[0] if polish else loop, steps, self.deadline, turn=False
            )
            self._loop = self._loop._replace(s=loop.s)
            if estimate < min(bound, 1):
                sizes = np.abs(W) @ self._loop.spread() @ np.abs(T)
                moved = self._loop_error * entrywise_bounds(W) * entrywise_bounds(T)
                moved += slack(4 * self.size) * entrywise_bounds(sizes)
                bound = min(bound, proved_bound(loop, estimate) + float(moved))
        return float((bound + rounding) / (1 - defect) * (1 + 4 * EPS))

    def bases(self) -> Iterator[tuple[tuple[FloatArray, ...], float]]:
        """The factors of bases T, each with its bound. The cheaper ones come first."""
        least = math.inf
        for T, bound in self._double_bases():
            least = min(least, bound)
            yield (T,), bound
        if least >= 1 and self._in_range and self.size <= PRECISE_SIZE:
            yield from self._precise_bases()

    def _precise_bases(self) -> Iterator[tuple[tuple[FloatArray, ...], float]]:
        """Where the centre is far from normal, the search starts again in a basis that mends that."""
        exact = as_fractions(self._cube.exact_generators().A0)[None]
        centre = ScaledFamily.of(Entries(exact.astype(float), exact))
        radius = rate_bounds(centre, (0,), JsrGoal(1e-6), self.deadline)[1]
        if not radius < 1:
            return
        T = lyapunov_basis(self.centre, (1 + radius) / 2, self.deadline)
        if T is not None and np.abs(T).max() < 100 * np.abs(np.diag(T)).min():
            return
        for family in itertools.islice(lyapunov_families(centre, radius, 1.0, self.deadline), 1):
            if (moved := self._cube.rebased(family.bases)) is not None:
                common = CommonNormSearch(moved, self.deadline)
                yield family.bases, common.euclidean_bound()
                for T, bound in common._double_bases():
                    yield (*family.bases, T), bound

    def _double_bases(self) -> Iterator[tuple[FloatArray, float]]:
        if not self._in_range or self.deadline.remaining < 40 * product_seconds(self.size):
            return
        with contextlib.suppress(*BREAKDOWNS):
            yield from self._diagonal_bases()
        radius = abs(leading_eigenvalue(self.centre))
        if radius < 1:
            with contextlib.suppress(*BREAKDOWNS):
                yield from self._riccati_bases(np.eye(self.size), radius)
            for fraction in (0.5, 0.9, 0.1):
                with contextlib.suppress(*BREAKDOWNS):
                    yield from self._bases_from_centre(radius, radius + fraction * (1 - radius))

    def _diagonal_bases(self) -> Iterator[tuple[FloatArray, float]]:
        radius = abs(leading_eigenvalue(self.majorant))
        for fraction in (0.3, 0.03) if radius < 1 else ():
            scales, rate = diagonal_basis(self.majorant, radius + fraction * (1 - radius))
            yield np.diag(scales), rate

    def _bases_from_centre(self, radius: float, rate: float) -> Iterator[tuple[FloatArray, float]]:
        T = lyapunov_basis(self.centre, rate, self.deadline)
        if T is None or self.deadline.passed:
            return
        yield T, self._bound(T)
        if self._loop is not None and self.size <= _TURNING_SIZE:
            loop = self._loop.moved(np.linalg.inv(T), T)
            loop, move, _ = descend(loop, 4 * self._steps(loop), self.deadline, turn=True)
            self._loop, T = self._loop._replace(s=loop.s), T @ move
            yield T, self._bound(T, polish=False)
        yield from self._riccati_bases(T, radius)

    def _riccati_bases(self, T: FloatArray, radius: float) -> Iterator[tuple[FloatArray, float]]:
        if self._loop is None:
            return
        loop = self._loop.moved(np.linalg.inv(T), T)
        for room in (0.5, 0.1, 0.01, 1e-4):
            move = riccati_basis(loop, 1 - room * (1 - radius), room * (1 - radius) / 10, self.deadline)
            if move is not None:
                yield T @ move, self._bound(T @ move, polish=False)
                return

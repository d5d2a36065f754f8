"""Support values from the search over words, in the coordinates that a packet is given in."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...._core.budget import Budget
from ...._core.errors import LimitError
from ...._core.rounding import EPS, lengths, slack
from ...._core.validate import FloatArray, IntArray
from ...._geometry.origin import Origin
from ...._matrix_sets import Form, Listed, Members
from ...._stability import ContractingNorm
from ..method import EARLY_SHARE, MAX_ENTRIES, SupportBounds
from .building import centred
from .model import Envelope, fixed_point
from .rounds import SupportSearch

_MAX_BALL_DIMENSION = 64
# A norm that is this close to the Euclidean one is not worth a change of scales.
_MILD_DISTORTION = 100.0


class WordSearch:
    """For packets whose members are within `rounding` of those of `form`, and have `rate` in `norm`."""

    def __init__(self, form: Form, rounding: Members, norm: ContractingNorm, rate: float) -> None:
        self.form, self.rounding, self.norm, self.rate = form, rounding, norm, rate
        A_sizes, B_sizes = form.magnitudes()
        self.A_pattern, self.B_pattern = A_sizes + rounding.A != 0, B_sizes + rounding.B != 0
        self.scales, self.distortion = _balancing(norm, len(rounding.A))
        self.rough = RoughBalls(form, rounding, norm.distortion / (1 - rate))

    def bounds(
        self, U: FloatArray, columns: IntArray, tol: FloatArray | None, budget: Budget
    ) -> SupportBounds:
        if not budget.deadline.passed:
            rows = reached_rows(self.A_pattern, self.B_pattern[:, columns])
            try:
                found = self._searched(U[:, rows], rows, columns, tol, budget)
            except np.linalg.LinAlgError:
                pass  # The rough bounds need no factorisation.
            except LimitError:
                if len(columns) == 1:
                    raise
            else:
                if not np.isnan(found[:2]).any():
                    return found
        return SupportBounds(*self.rough.bounds(U, columns), 0.0)

    def _searched(
        self, U: FloatArray, rows: IntArray, columns: IntArray, tol: FloatArray | None, budget: Budget
    ) -> SupportBounds:
        """Bounds for directions that act on x[rows][:, columns], a batch at a time."""
        block = rows, columns, self.scales[rows]
        form = self.form.restricted(*block)
        blur = Listed(self.rounding.A[None], self.rounding.B[None]).restricted(*block).member()
        problem = centred(form).allowing(blur)
        model, size = problem.model, 0.0
        rate = self.rate + self.distortion * problem.blur
        if rate >= 1:
            raise LimitError(f"The packet's rate, {self.norm.rate!r}, is within rounding of 1.")
        envelope = Envelope(model, rate, self.distortion)
        if self.distortion > 1 and len(self.scales) <= _MAX_BALL_DIMENSION:
            model.add_ball(envelope, self.norm, rows, self.scales)

        scales, found = np.tile(self.scales[rows], len(columns)), np.empty((2, len(U)))
        batches = np.array_split(np.arange(len(U)), min(len(U), math.ceil(U.size / MAX_ENTRIES)))
        for done, batch in enumerate(batches):
            directions = U[batch].swapaxes(1, 2).reshape(len(batch), -1) * scales
            sizes = np.ldexp(1.0, np.frexp(np.abs(directions).max(axis=1))[1] - 1)
            directions /= sizes[:, None]
            base, rest, error = _at_origin(directions, problem.origin)
            aim = (
                None
                if tol is None
                else _aim(tol[batch] / sizes, error + 2 * EPS * np.abs(base), problem.unit)
            )
            part = budget.part(
                budget.limit / len(batches), time=min(1.0, EARLY_SHARE / (len(batches) - done))
            )
            ends = SupportSearch(form, problem, envelope, directions, part).run(aim)
            size = max(size, problem.unit * float((ends[0] / lengths(directions / scales)).max()))
            mismatch = (problem.bias + problem.blur * envelope.radius) * envelope.gain * lengths(directions)
            for bound, end, side in zip(found, ends, (-1.0, 1.0), strict=True):
                value = (
                    end + side * (mismatch + 4 * EPS * (np.abs(end) + mismatch))
                ) * problem.unit + side * error
                bound[batch] = np.nextafter(base + (rest + value), side * np.inf) * sizes
        return SupportBounds(found[0], found[1], size)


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


def reached_rows(A_pattern: NDArray[np.bool_], B_pattern: NDArray[np.bool_]) -> IntArray:
    """The rows that some B feeds, directly or through A. All others are zero in the whole fixed set."""
    reached = fresh = np.asarray(B_pattern.any(axis=1))
    while fresh.any():
        fresh = A_pattern[:, fresh].any(axis=1) & ~reached
        reached = reached | fresh
    return np.flatnonzero(reached)


def _balancing(norm: ContractingNorm, p: int) -> tuple[FloatArray, float]:
    """Scales for the rows that bring the norm near the Euclidean one, and the distortion that is left."""
    if norm.distortion > _MILD_DISTORTION:
        sizes = norm.measure(np.eye(p))
        scales = np.ldexp(1.0, -np.frexp(sizes)[1])
        distortion = float(lengths(sizes * scales) * lengths(norm.support(np.eye(p)) / scales))
        if distortion < norm.distortion:
            return scales / scales.max(), distortion * (1 + slack(2 * p))
    return np.ones(p), norm.distortion


def _at_origin(directions: FloatArray, origin: Origin) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each direction times the origin, as a sum of two terms, and a bound on the error of that."""
    column = Origin(*(part.T.reshape(-1, 1) for part in origin))
    base = directions @ column.centre
    rest, error = column.image(directions, np.zeros(()), minus=Origin.at(base))
    return base[:, 0], rest[:, 0], (error + 2 * EPS * np.abs(rest))[:, 0]


def _aim(tol: FloatArray, rounding: FloatArray, unit: float) -> FloatArray:
    """What is left of `tol` for the search, in the model's units, when each bound loses `rounding`."""
    return np.clip(np.maximum(tol - 2 * rounding, tol / 8) / unit, 0, 1e100)

"""Support values from the search over words, in the coordinates that a packet is given in."""

from __future__ import annotations

import math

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
from .ball import RoughBalls
from .building import centred
from .envelope import Envelope
from .rounds import SupportSearch
from .vertex_model import VertexModel

_MAX_BALL_DIMENSION = 64
# A norm that is this close to the Euclidean one is not worth a change of scales.
_MILD_DISTORTION = 100.0


class WordSearch:
    """For packets whose members are within `rounding` of those of `form`, and have `rate` in `norm`.

    `sparse` promises that their entries are zero wherever those of `form` are.
    """

    def __init__(
        self, form: Form, rounding: Members, norm: ContractingNorm, rate: float, *, sparse: bool = True
    ) -> None:
        self.form, self.rounding, self.norm, self.rate = form, rounding, norm, rate
        self.A_pattern, self.B_pattern = ((sizes != 0) | (not sparse) for sizes in form.magnitudes())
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
        if isinstance(model, VertexModel) and self.distortion > 1 and len(self.scales) <= _MAX_BALL_DIMENSION:
            self._add_ball(model, envelope, rows)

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

    def _add_ball(self, model: VertexModel, envelope: Envelope, rows: IntArray) -> None:
        """Each column of the fixed set lies in a ball of the contracting norm."""
        embed = np.eye(len(self.scales))[rows] * self.scales[rows, None]
        dual = np.eye(len(self.scales))[rows] / self.scales[rows, None]
        offsets = self.norm.measure(model.Bs.reshape(-1, model.m, model.p) @ embed).max(axis=0)
        if model.spread.any():
            offsets += model.spread.reshape(model.m, model.p) @ self.norm.measure(embed)
        radii = offsets / (1 - envelope.rate) * (1 + slack(model.dim + 4))
        envelope.ball = lambda U: self.norm.support(U.reshape(len(U), model.m, model.p) @ dual) @ radii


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

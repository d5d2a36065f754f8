"""Support values of one packet's fixed set, for any columns of it, in the caller's coordinates."""

from __future__ import annotations

import math

import numpy as np

from ..._errors import LimitError
from ..._packet import Packet
from ..._progress import Deadline, Progress
from ..._rounding import EPS, TINY, lengths, slack
from ..._stability import ContractingNorm
from ..._validate import FloatArray, IntArray
from ..centring import Origin, precise_affine
from .ball import RoughBalls
from .building import centred
from .effort import MAX_ENTRIES, Effort
from .envelope import Envelope
from .reduction import balancing, magnitudes, reached_rows, restricted
from .search import Search
from .vertex_model import VertexModel

# The effort, in nominal seconds, after which a call without a tolerance settles for fair bounds.
_PATIENCE = 1.5
_MAX_BALL_DIMENSION = 64
# A part may take this much of an equal share of the time that is left, as most parts end early.
_EARLY_SHARE = 1.5


class Solver:
    """Answers `parts` calls of `bounds`, which share one deadline."""

    def __init__(
        self, J: Packet, norm: ContractingNorm, deadline: Deadline, bar: Progress, parts: int
    ) -> None:
        self.form, self.norm, self.deadline, self.bar = J._form, norm, deadline, bar
        self.A_pattern, self.B_pattern = (sizes != 0 for sizes in magnitudes(self.form))
        self.scales, self.distortion = balancing(norm, J.p)
        self.rough = RoughBalls(self.form, norm.distortion / (1 - norm.rate))
        self.parts_left, self.patience = parts, _PATIENCE / math.sqrt(max(parts, 1))
        # How far the fixed set was seen to reach from a point of its hull.
        self.size = 0.0

    def bounds(
        self, U: FloatArray, columns: IntArray, tol: FloatArray | None, offsets: FloatArray | float = 0.0
    ) -> tuple[FloatArray, FloatArray]:
        """Bounds on the largest U[i] · x[:, columns] + offsets[i], for U of shape (N, p, len(columns))."""
        deadline = self.deadline.share(min(1.0, _EARLY_SHARE / max(self.parts_left, 1)))
        self.parts_left -= 1
        lower, upper = np.zeros((2, len(U))) + offsets
        rows = reached_rows(self.A_pattern, self.B_pattern[:, columns])
        live = np.flatnonzero(U[:, rows].any(axis=(1, 2)))
        if not len(live):
            return lower, upper
        with np.errstate(over="ignore"):
            aim = None if tol is None else tol[live] - 4 * EPS * np.abs(lower[live])
            found = (
                self.rough.bounds(U[live], columns)
                if deadline.passed
                else self._searched(U[live[:, None], rows], rows, columns, aim, deadline)
            )
            for bound, value, side in zip((lower, upper), found, (-np.inf, np.inf), strict=True):
                # Adding zero rounds nothing, though scaling the value may have underflowed.
                exact = (bound[live] == 0) & (np.abs(value) > TINY)
                bound[live] = np.where(exact, value, np.nextafter(bound[live] + value, side))
        if not np.isfinite([lower, upper]).all():
            raise LimitError("A bound overflows a double. Scale B or the directions down.")
        return lower, upper

    def _searched(
        self, U: FloatArray, rows: IntArray, columns: IntArray, tol: FloatArray | None, deadline: Deadline
    ) -> tuple[FloatArray, FloatArray]:
        """Bounds for directions that act on x[rows][:, columns], a batch at a time."""
        form = restricted(self.form, rows, columns, self.scales[rows])
        problem = centred(form)
        model = problem.model
        rate = self.norm.rate + self.distortion * problem.blur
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
            effort = Effort(deadline.share(min(1.0, _EARLY_SHARE / (len(batches) - done))), self.bar)
            ends = Search(form, problem, envelope, directions, effort).run(aim, self.patience / len(batches))
            self.size = max(self.size, problem.unit * float((ends[0] / lengths(directions / scales)).max()))
            mismatch = (problem.bias + problem.blur * envelope.radius) * envelope.gain * lengths(directions)
            for bound, end, side in zip(found, ends, (-1.0, 1.0), strict=True):
                value = (
                    end + side * (mismatch + 4 * EPS * (np.abs(end) + mismatch))
                ) * problem.unit + side * error
                bound[batch] = np.nextafter(base + (rest + value), side * np.inf) * sizes
        return found[0], found[1]

    def _add_ball(self, model: VertexModel, envelope: Envelope, rows: IntArray) -> None:
        """Each column of the fixed set lies in a ball of the contracting norm."""
        embed = np.eye(len(self.scales))[rows] * self.scales[rows, None]
        dual = np.eye(len(self.scales))[rows] / self.scales[rows, None]
        offsets = self.norm.measure(model.Bs.reshape(-1, model.m, model.p) @ embed).max(axis=0)
        if model.spread.any():
            offsets += model.spread.reshape(model.m, model.p) @ self.norm.measure(embed)
        radii = offsets / (1 - envelope.rate) * (1 + slack(model.dim + 4))
        envelope.ball = lambda U: self.norm.support(U.reshape(len(U), model.m, model.p) @ dual) @ radii


def _at_origin(directions: FloatArray, origin: Origin) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each direction times the origin, as a sum of two terms, and a bound on the error of that."""
    centre, shift = (part.T.reshape(-1, 1) for part in origin)
    base = directions @ centre
    rest, error = precise_affine(directions, centre, directions @ shift, base)
    error += slack(len(shift)) * (np.abs(directions) @ np.abs(shift)) + 2 * EPS * np.abs(rest)
    return base[:, 0], rest[:, 0], error[:, 0]


def _aim(tol: FloatArray, rounding: FloatArray, unit: float) -> FloatArray:
    """What is left of `tol` for the search, in the model's units, when each bound loses `rounding`."""
    return np.clip(np.maximum(tol - 2 * rounding, tol / 8) / unit, 0, 1e100)

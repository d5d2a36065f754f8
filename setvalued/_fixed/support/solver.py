"""Support values of one packet's fixed set, for any columns of it, in the caller's coordinates."""

from __future__ import annotations

import math

import numpy as np

from ..._errors import LimitError
from ..._packet import Packet
from ..._progress import Deadline, Progress
from ..._rounding import EPS, lengths, slack
from ..._stability import ContractingNorm
from ..._validate import FloatArray, IntArray
from ..centring import precise_affine
from .building import centred
from .effort import Effort
from .envelope import Envelope
from .reduction import balancing, magnitudes, reached_rows, restricted
from .search import Search
from .vertex_model import VertexModel

# The effort, in nominal seconds, after which a call without a tolerance settles for fair bounds.
_PATIENCE = 1.5
_MAX_BALL_DIMENSION = 64


class Solver:
    """Answers `parts` calls of `bounds`, which share one deadline."""

    def __init__(
        self, J: Packet, norm: ContractingNorm, deadline: Deadline, bar: Progress, parts: int
    ) -> None:
        self.form, self.norm, self.deadline, self.bar = J._form, norm, deadline, bar
        self.A_pattern, self.B_pattern = (sizes != 0 for sizes in magnitudes(self.form))
        self.scales, self.distortion = balancing(norm, J.p)
        self.parts_left, self.patience = parts, _PATIENCE / math.sqrt(max(parts, 1))
        # How far the fixed set was seen to reach from a point of its hull.
        self.size = 0.0

    def bounds(
        self, U: FloatArray, columns: IntArray, tol: FloatArray | None, offsets: FloatArray | float = 0.0
    ) -> tuple[FloatArray, FloatArray]:
        """Bounds on the largest U[i] · x[:, columns] + offsets[i], for U of shape (N, p, len(columns))."""
        deadline = self.deadline.share(min(1.0, 1.5 / max(self.parts_left, 1)))
        self.parts_left -= 1
        rows = reached_rows(self.A_pattern, self.B_pattern[:, columns])
        lower, upper = np.zeros((2, len(U))) + offsets
        live = np.flatnonzero(U[:, rows].any(axis=(1, 2)))
        if not len(live):
            return lower, upper

        scales = self.scales[rows]
        form = restricted(self.form, rows, columns, scales)
        problem = centred(form)
        model = problem.model
        rate = self.norm.rate + self.distortion * problem.blur
        if rate >= 1:
            raise LimitError(f"The packet's rate, {self.norm.rate!r}, is within rounding of 1.")
        envelope = Envelope(model, rate, self.distortion)
        if isinstance(model, VertexModel) and self.distortion > 1 and len(self.scales) <= _MAX_BALL_DIMENSION:
            self._add_ball(model, envelope, rows)

        directions = (U[live][:, rows] * scales[:, None]).swapaxes(1, 2).reshape(len(live), -1)
        sizes = np.ldexp(1.0, np.frexp(np.abs(directions).max(axis=1))[1] - 1)
        directions /= sizes[:, None]
        centre, shift = (part.T.reshape(-1, 1) for part in problem.origin)
        base, base_error = (part[:, 0] for part in precise_affine(directions, centre, directions @ shift))
        base_error += slack(len(shift)) * (np.abs(directions) @ np.abs(shift))[:, 0]
        aim = None
        if tol is not None:
            with np.errstate(over="ignore"):
                aim = (tol[live] - 4 * EPS * np.abs(lower[live])) / sizes
                aim = np.clip(
                    np.maximum(aim - 2 * base_error - 4 * EPS * np.abs(base), aim / 8) / problem.unit,
                    0,
                    1e100,
                )
        search = Search(form, problem, envelope, directions, Effort(deadline, self.bar))
        found = search.run(aim, self.patience)
        reached = found[0] / lengths(directions / np.tile(scales, len(columns)))
        self.size = max(self.size, problem.unit * float(reached.max()))
        mismatch = (problem.bias + problem.blur * envelope.radius) * envelope.gain * lengths(directions)
        for bound, value, side in zip((lower, upper), found, (-1.0, 1.0), strict=True):
            value = (value + side * (mismatch + 4 * EPS * np.abs(value))) * problem.unit + side * base_error
            with np.errstate(over="ignore"):
                value = np.nextafter(base + value, side * np.inf) * sizes
                bound[live] = np.nextafter(bound[live] + value, side * np.inf)
        if not np.isfinite([lower, upper]).all():
            raise LimitError("A bound overflows a double. Scale B or the directions down.")
        return lower, upper

    def _add_ball(self, model: VertexModel, envelope: Envelope, rows: IntArray) -> None:
        """Each column of the fixed set lies in a ball of the contracting norm."""
        embed = np.eye(len(self.scales))[rows] * self.scales[rows, None]
        dual = np.eye(len(self.scales))[rows] / self.scales[rows, None]
        offsets = self.norm.measure(model.Bs.reshape(-1, model.m, model.p) @ embed).max(axis=0)
        if model.spread.any():
            offsets += model.spread.reshape(model.m, model.p) @ self.norm.measure(embed)
        radii = offsets / (1 - envelope.rate) * (1 + slack(model.dim + 4))
        envelope.ball = lambda U: self.norm.support(U.reshape(len(U), model.m, model.p) @ dual) @ radii

"""A convex packet as a family of linear systems M y = B, scaled, centred and proved invertible."""

from __future__ import annotations

import numpy as np

from ..._core.errors import InvalidInputError, LimitError, NotContractiveError
from ..._core.progress import Progress
from ..._core.rounding import EPS, TINY, lengths, slack
from ..._core.validate import FloatArray
from ..._geometry.arrays import power_of_two
from ..._packet import Packet
from ..._packet.distance.sums import as_sum, centred, magnitude, vertex_lists
from ..._stability import contracting_norm
from .grid import SolutionBoxes
from .linear import Preconditioned, inverses
from .regularity import decide
from .singular import singular_member_error, some_members

_CONTRACTION_SECONDS = 10


class LinearFamily:
    """The solutions are x = `origin` + `scale`·y, flattened, for M y = B and [M, B] in the sum `total`.

    `gain` bounds every |M⁻¹|. The true solutions y are within `drift` of those of `total`, whose entries
    are of order 1. `part` is a convex part of the user's packet `J`.
    """

    def __init__(self, J: Packet, part: Packet, bar: Progress) -> None:
        p, m = J.p, J.m
        signs = np.repeat([-1.0, 1.0], [p, m])
        total = as_sum([np.eye(p, p + m)[None], *(signs * vertices for vertices in vertex_lists(part._form))])
        rows, columns = _equilibration(magnitude(total[..., :p]))
        M = rows[:, None] * total[..., :p] * columns
        # An entry that was given as a fraction has been rounded once, before it was taken from the identity.
        inexact = rows[:, None] * part._rounding.A * columns
        floor, weakest = decide(
            M, inexact, lambda: _contraction_floor(part) * rows.min() * columns.min(), bar
        )
        if floor == 0:
            raise singular_member_error(J, np.eye(p) - weakest / rows[:, None] / columns)
        self.gain = 1 / floor

        unit = power_of_two(max(np.abs(total[..., p:]).max(), TINY))
        B = total[..., p:] / unit * rows[:, None]
        origin = inverses(centred(M)[0]) @ centred(B)[0]
        shifted = B - M @ origin
        error = EPS * (np.count_nonzero(shifted.any(axis=1), axis=0) + 4) * magnitude(shifted)
        error += slack(0) * magnitude(B) + (slack(p) * magnitude(M) + inexact) @ np.abs(origin)
        error += part._rounding.B / unit * rows[:, None]
        # The lists' means cancel after the shift. Taking them out keeps an offset out of all later rounding.
        mean, B = centred(shifted)
        B[0] += mean
        zoom = float(power_of_two(max(np.abs(B).max() + error.max(), TINY)))
        self.total = np.concatenate([M, B / zoom], axis=3)
        self.drift = self.gain * float(lengths(error.ravel())) / zoom
        self._magnitude = magnitude(self.total)
        self._inexact = np.hstack([inexact, np.zeros((p, m))])
        with np.errstate(over="ignore", invalid="ignore"):
            self.origin = (unit * (columns[:, None] * origin)).ravel()
            self.scale = (unit * zoom * columns).repeat(m)
            check_range(np.abs(self.origin) + self.scale * self.radius)

        members = some_members(self.total)
        self.samples = (inverses(members[..., :p]) @ members[..., p:]).reshape(len(members), -1)

    @property
    def radius(self) -> float:
        """A bound on every |y|."""
        k, n, p, _ = self.total.shape
        by_entry = lengths(self._magnitude[:, p:].ravel())
        by_list = lengths(self.total[..., p:].reshape(k, n, -1)).max(axis=1).sum()
        return self.gain * float(min(by_entry, by_list)) * (1 + slack(self.total.size))

    def error(self, cuts: int = 0) -> FloatArray:
        """The rounding in each entry of [M, B] after that many cuts, and in one product with it."""
        k, _, p, _ = self.total.shape
        return slack(2 * (p + k) + cuts) * self._magnitude + self._inexact

    def bounding_box(self) -> tuple[FloatArray, FloatArray]:
        """The centre and radii of one box around every y, without `drift`."""
        with np.errstate(over="ignore", invalid="ignore"):
            _, low, high, _ = Preconditioned(self.total[None], self.error()).solutions(self.gain)
        low, high = np.fmax(low.ravel(), -self.radius), np.fmin(high.ravel(), self.radius)
        return (low + high) / 2, (high - low) / 2 + EPS * np.maximum(-low, high)

    def boxes(self, centres: FloatArray, radii: FloatArray, points: FloatArray) -> SolutionBoxes:
        """Boxes and points in y, moved to x and widened by `drift`."""
        widened = radii + self.drift + slack(2) * np.abs(centres)
        return SolutionBoxes(
            self.origin + self.scale * centres, self.scale * widened, self.origin + self.scale * points
        )


def check_range(bounds: FloatArray) -> None:
    if not (np.abs(bounds) < 1e305).all():
        raise InvalidInputError("The implicit set may reach past the range of doubles. Scale B down.")


def _equilibration(sizes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Factors for rows and columns that undo a bad choice of units. They are powers of 16, so exact."""
    from scipy.linalg.lapack import dgebal

    # Changing the units of x is a similarity, which balancing undoes.
    columns = dgebal(sizes, scale=1, permute=0)[3]
    rows = 1 / columns
    rows = rows / power_of_two((rows[:, None] * sizes * columns).max(axis=1))
    columns = columns / power_of_two((rows[:, None] * sizes * columns).max(axis=0))
    return 16.0 ** np.trunc(np.log2(rows) / 4), 16.0 ** np.trunc(np.log2(columns) / 4)


def _contraction_floor(part: Packet) -> float:
    """|(I − A)⁻¹| ≤ Σ |A^k|, which a contracting norm bounds."""
    try:
        norm = contracting_norm(part, time_limit=_CONTRACTION_SECONDS, progress=False)
    except (NotContractiveError, LimitError):
        return 0.0
    return (1 - norm.rate) / norm.distortion * (1 - slack(2))

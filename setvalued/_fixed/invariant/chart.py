"""Exact coordinates in which some points are round and of size 1, however far, thin or flat they were."""

from __future__ import annotations

import numpy as np
from flint import fmpq

from ..._core.budget import Budget
from ..._core.validate import FloatArray
from .rationals import ZERO, Integers, Rationals, exact, from_matrix, over_one_denominator, to_matrix

# No coordinate of a point is larger. Exchanging a corner for one that is multiplies the volume by as much.
REACH = 2


class SimplexChart:
    """The coordinates u of x = origin + axes @ u.

    The points `corners` span the affine hull, and have the coordinates 0, e₁, …, e_rank. So the last
    d − rank coordinates are zero exactly on that hull. Point i lies at `numerators[i] / denominator`, and
    `floats` holds that correctly rounded.
    """

    def __init__(self, points: FloatArray, budget: Budget) -> None:
        self.points = exact(points)
        self.origin = self.points[0]
        offsets = self.points - self.origin
        integers, scale = over_one_denominator(offsets)
        chosen = _spread_out(points)
        while True:
            budget.spend(0, done=0)
            chosen = self._span(offsets, chosen)
            inverse, self.denominator = over_one_denominator(self.inverse / scale)
            self.numerators: Integers = integers @ inverse.T
            sizes = np.abs(self.numerators)
            if sizes[:, len(chosen) :].any():
                chosen.append(int(sizes[:, len(chosen) :].max(axis=1).argmax()))
                continue
            point, axis = divmod(int(sizes.argmax()), sizes.shape[1])
            if sizes[point, axis] <= REACH * self.denominator:
                break
            chosen[axis] = point
        self.corners, self.rank = [0, *chosen], len(chosen)
        self.floats: FloatArray = (self.numerators / self.denominator).astype(float)

    def _span(self, offsets: Rationals, wanted: list[int]) -> list[int]:
        """Take as axes those of the points that are independent, and then unit vectors."""
        candidates = np.vstack([offsets[wanted], exact(np.eye(len(self.origin)))]).T
        echelon = from_matrix(to_matrix(candidates).rref()[0])
        pivots = (echelon != 0).argmax(axis=1)
        self.axes, self.inverse = candidates[:, pivots], echelon[:, len(wanted) :]
        return [wanted[pivot] for pivot in pivots if pivot < len(wanted)]

    def local(self, index: int) -> Rationals:
        return np.array([fmpq(entry, self.denominator) for entry in self.numerators[index]], dtype=object)

    def to_local(self, point: Rationals) -> Rationals:
        return self.inverse @ (point - self.origin)

    def to_space(self, local: Rationals) -> Rationals:
        return self.origin + self.axes @ local

    def normal(self, local: Rationals) -> Rationals:
        """The linear function in space that has these leading coefficients in the chart."""
        return local @ self.inverse[: len(local)]

    def conjugate(self, summands: list[Rationals], budget: Budget) -> list[Rationals]:
        """The summands of the same maps in these coordinates."""
        last_row = np.append(np.full(len(self.origin), ZERO), fmpq(1))
        inward, outward = (
            to_matrix(self.inverse),
            to_matrix(np.vstack([np.c_[self.axes, self.origin], last_row])),
        )
        stacks = []
        for stack in summands:
            maps = []
            for member in stack:
                budget.spend(0, done=0)
                maps.append(from_matrix(inward * (to_matrix(member) * outward)))
            stacks.append(np.stack(maps))
        stacks[0][:, :, -1] -= self.inverse @ self.origin
        return stacks


def _spread_out(points: FloatArray) -> list[int]:
    """A guess at the points that make a large simplex with the first."""
    from scipy.linalg import qr

    offsets = points / 2 - points[0] / 2
    widths = np.abs(offsets).max(axis=0)
    order = qr((offsets / np.where(widths > 0, widths, 1.0)).T, mode="r", pivoting=True)[1]
    return [int(index) for index in order[: points.shape[1]]]

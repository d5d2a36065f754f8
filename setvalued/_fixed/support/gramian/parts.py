"""The exact numbers of a packet of any form, seen from the fixed point of its mean map, and their basis."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...._core.balls import as_balls, as_doubles, as_objects, ball_array, each_times, midpoints
from ...._core.budget import Deadline
from ...._core.validate import ExactArray, FloatArray, IntArray, as_fractions
from ...._geometry.basis import BallBasis, gramian_factor, spread_out
from ...._geometry.origin import mean_fixed_point
from ...._matrix_sets import Form, Generators, Interval, Listed, Members
from ...decay import without_repeats
from ...hull.maps import grouped

if TYPE_CHECKING:
    from flint import arb_mat

_MAX_LISTED_ENTRIES = 5
# Directions that no B reaches get this share of the coordinates' units, so that the Gramian has an inverse.
_FLOOR = 2.0**-100
# A basis in which a member has entries above this was not worth finding.
_MAX_ENTRY = 1e4
_SAMPLED_CORNERS = 3


class Parts(NamedTuple):
    """A packet as the sum of a list, the generators of `steps`, and a box of B with that `radius`.

    If `paired`, As[i] goes with Bs[i] alone, and otherwise with each of them. The centre of `steps` does not
    count. Entries are exact, or balls.
    """

    As: np.ndarray
    Bs: np.ndarray
    paired: bool
    steps: Generators
    radius: np.ndarray

    @classmethod
    def of(cls, form: Form) -> Parts:
        A, B = np.zeros((form.p, form.p)), np.zeros((form.p, form.m))
        As, disturbance = form.listed_A(), form.disturbance()
        steps = Generators.of_dense(A, B, A[None][:0], B[None][:0])
        if As is not None and disturbance is None:
            return cls(*form.vertices(), True, steps, B)
        if As is None and disturbance is not None and (ends := form.in_fractions().entry_ranges()):
            lower, upper = (Members.split(end).A for end in ends)
            steps = Interval(lower, upper, B, B).in_fractions().as_generators()
            As = steps.A0[None]
        if As is not None and disturbance is not None:
            middle, radius = _middle_and_radius(disturbance.lower, disturbance.upper)
            return cls(As, as_fractions(disturbance.points) + middle, False, steps, radius)
        if (generators := form.as_generators()) is form:
            return cls(generators.A0[None], generators.B0[None], False, generators, B)
        exact = form.in_fractions()
        return cls.of(exact.as_generators() or Listed(*exact.vertices()))

    def factored(self) -> Parts:
        """The same hull with generators of rank one where possible, as between two companion matrices.

        Small-gain bounds then apply, and those stay sharp at slow rates.
        """
        parts, steps = self._unpaired(), self.steps
        dense: np.ndarray = np.concatenate([as_fractions(steps.dA), as_fractions(steps.dB)], axis=2)
        if len(parts.As) == 2 and len(parts.Bs) <= 2:
            A, dA = _middle_and_radius(parts.As[:1], parts.As[1:])
            B, dB = _middle_and_radius(parts.Bs[:1], parts.Bs[-1:])
            if not parts.paired:
                dA, dB = np.concatenate([dA, 0 * dA]), np.concatenate([0 * dB, dB])
            if _factors(np.hstack([dA[0], dB[0]])) is not None:
                parts, dense = parts._replace(As=A, Bs=B, paired=False), Members(dA, dB).joined
        found = [_factors(step) for step in dense]
        kept = [index for index, step in enumerate(dense) if found[index] is None and step.any()]
        left = np.column_stack([steps.left, *(pair[0] for pair in found if pair)])
        right = np.vstack([steps.right, *(pair[1] for pair in found if pair)])
        return parts._replace(steps=Generators.of_joined(steps.member().joined, dense[kept], left, right))

    def _unpaired(self) -> Parts:
        """A list that has each of its A beside each of its B, as a product."""
        if not self.paired:
            return self
        maps, Bs = grouped(self.As, self.Bs), without_repeats(self.Bs)
        is_product = len(maps.Bs) == len(maps.As) * len(Bs)
        return self._replace(As=maps.As, Bs=Bs, paired=False) if is_product else self

    def centred(self) -> tuple[Parts, arb_mat]:
        """The packet that acts on x − origin, and that origin: the fixed point of the mean map.

        Several A with a box of too many corners to list keep the origin at zero.
        """
        if len(self.As) > 1 and not self.paired:
            if np.count_nonzero(self.radius) > _MAX_LISTED_ENTRIES:
                return self, as_balls(np.zeros(self.radius.shape))
            return self._listed().centred()
        origin = mean_fixed_point(self.As, self.Bs)
        steps = self.steps
        Bs, dB, right_B = (
            ball_array(B) + each_times(A, origin)
            for A, B in ((self.As, self.Bs), (steps.dA, steps.dB), (steps.right_A, steps.right_B))
        )
        return self._replace(Bs=Bs - as_objects(origin), steps=replace(steps, dB=dB, right_B=right_B)), origin

    def columns(self, columns: IntArray) -> Parts:
        """The packet that acts on those columns alone."""
        B0, dB, right_B = (B[..., columns] for B in (self.steps.B0, self.steps.dB, self.steps.right_B))
        steps = replace(self.steps, B0=B0, dB=dB, right_B=right_B)
        return self._replace(Bs=self.Bs[..., columns], steps=steps, radius=self.radius[:, columns])

    def _listed(self) -> Parts:
        """Every A beside every B and corner of the box."""
        Bs = self.Bs
        for entry in zip(*np.nonzero(self.radius), strict=True):
            step = np.zeros(self.radius.shape, dtype=object)
            step[entry] = self.radius[entry]
            Bs = np.concatenate([Bs - step, Bs + step])
        As, Bs = np.repeat(self.As, len(Bs), axis=0), np.tile(Bs, (len(self.As), 1, 1))
        return self._replace(As=As, Bs=Bs, paired=True, radius=np.zeros(self.radius.shape))

    def cost(self, has_one_matrix: bool) -> int:
        """About how many balls a change of basis handles."""
        (p, m), entries = self.radius.shape, int(np.count_nonzero(self.radius))
        steps = len(self.steps.dB) + len(self.steps.right_B)
        if has_one_matrix:
            return (len(self.Bs) + steps + p) * p * m
        corners = 2**entries if entries <= _MAX_LISTED_ENTRIES and len(self.As) > 1 else 1
        vertices = len(self.As) * (1 if self.paired else len(self.Bs) * corners)
        return ((vertices + steps) * p + entries) * (p + m) // 2

    def offsets(self) -> tuple[np.ndarray, np.ndarray]:
        """The listed B, and the generators of B but for those of the box."""
        rank_one = ball_array(self.steps.left).T[:, :, None] * ball_array(self.steps.right_B)[:, None, :]
        return ball_array(self.Bs), np.concatenate([ball_array(self.steps.dB), rank_one])


def _middle_and_radius(lower: FloatArray, upper: FloatArray) -> tuple[np.ndarray, np.ndarray]:
    low, high = as_fractions(lower), as_fractions(upper)
    return (low + high) / 2, (high - low) / 2


def _factors(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """A column and a row of fractions whose product is exactly the matrix, which is not zero."""
    if not matrix.any():
        return None
    i, j = np.argwhere(matrix)[0]
    column, row = matrix[:, j] / matrix[i, j], matrix[i]
    is_product = all((x * row == line).all() for x, line in zip(column, matrix, strict=True))
    return (column, row) if is_product else None


def gramian_basis(parts: Parts, deadline: Deadline) -> BallBasis | None:
    """The basis in which a centred packet's fixed set is round and powers do not swell.

    It is that of a controllability Gramian, or None where the working precision does not find one.
    """
    p, box = len(parts.radius), as_balls(parts.radius)
    columns = as_balls(np.concatenate(parts.offsets()).swapaxes(0, 1).reshape(p, -1)).mid()
    source = columns * columns.transpose() + as_balls(np.diag(as_objects(box * box.transpose()).diagonal()))
    members = _some_matrices(parts)
    source += as_balls(np.diag(_squared_units(members[0], source))) * _FLOOR**2
    T = gramian_factor(members, source, deadline)
    if T is None:
        return None
    basis = BallBasis.of(T)
    moved = basis.inverse * members[0] * T
    is_sharp = as_doubles(moved - moved.mid()).errors.max() < 1e-50
    return basis if is_sharp and np.abs(midpoints(moved)).max() < _MAX_ENTRY else None


def _squared_units(A: arb_mat, source: arb_mat) -> ExactArray:
    """The square of each coordinate's size when B first reaches it. The rest get the least of those."""
    squares, entries = as_objects(source.mid()).diagonal().copy(), as_objects(A.mid())
    weights = as_balls(entries * entries)
    for _ in range(len(squares)):
        fed = as_objects((weights * as_balls(squares[:, None])).mid())[:, 0]
        fresh = ~(squares > 0) & (fed > 0)
        if not fresh.any():
            break
        squares[fresh] = fed[fresh]
    squares[~(squares > 0)] = min(squares[squares > 0], default=1)
    return squares


def _some_matrices(parts: Parts) -> list[arb_mat]:
    """A few of the listed A, or a few pairs of opposite corners."""
    listed = [as_balls(A) for A in spread_out(without_repeats(parts.As))]
    steps = parts.steps
    if not steps.moves_A.any():
        return listed
    p, count, moving = len(parts.radius), len(steps.dA), steps.moves_A.astype(int)
    left, dense, members = as_balls(steps.left), as_balls(steps.dA.reshape(count, p * p)), []
    corners = np.random.default_rng(0).choice([-1, 1], (_SAMPLED_CORNERS, len(moving))) * moving
    for signs in np.unique(corners * corners[:, moving.argmax(), None], axis=0):
        step = as_balls(as_objects(as_balls(signs[None, :count]) * dense).reshape(p, p))
        step += left * as_balls(signs[count:, None] * steps.right_A)
        members += [listed[0] + step, listed[0] - step]
    return members

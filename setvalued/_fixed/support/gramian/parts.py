"""The exact numbers of a packet of any form, seen from the fixed point of its mean map."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...._core.balls import as_balls, as_objects, ball_array, each_times
from ...._core.validate import FloatArray, IntArray, as_fractions
from ...._geometry.origin import mean_fixed_point
from ...._matrix_sets import Form, Generators, Interval, Listed, Members

if TYPE_CHECKING:
    from flint import arb_mat

_MAX_LISTED_ENTRIES = 5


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
        As, Bs = ([tuple(matrix.flat) for matrix in stack] for stack in (self.As, self.Bs))
        if len(set(zip(As, Bs, strict=True))) < len(set(As)) * len(set(Bs)):
            return self
        return self._replace(As=distinct_matrices_of(self.As), Bs=distinct_matrices_of(self.Bs), paired=False)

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


def distinct_matrices_of(stack: np.ndarray) -> np.ndarray:
    return stack[list({tuple(matrix.flat): index for index, matrix in enumerate(stack)}.values())]


def _factors(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """A column and a row of fractions whose product is exactly the matrix, which is not zero."""
    if not matrix.any():
        return None
    i, j = np.argwhere(matrix)[0]
    column, row = matrix[:, j] / matrix[i, j], matrix[i]
    return (
        (column, row)
        if all((x * row == line).all() for x, line in zip(column, matrix, strict=True))
        else None
    )

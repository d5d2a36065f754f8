"""The exact numbers of a packet of any form, seen from the fixed point of its mean map."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...._core.balls import as_balls, as_objects
from ...._core.validate import FloatArray, as_fractions
from ...._geometry.origin import mean_fixed_point
from ...._matrix_sets.forms import Form, Generators, Interval, Listed, Pairs

if TYPE_CHECKING:
    from flint import arb_mat

_MAX_LISTED_ENTRIES = 5


class Parts(NamedTuple):
    """The members [A, B] + Σ s[i] [dA[i], dB[i]] + left @ diag(t) @ [right_A, right_B] + [0, R].

    There |s|, |t| ≤ 1, and |R| ≤ `radius` in each entry. If `paired`, As[i] goes with Bs[i] alone, and
    otherwise with each of them. Entries are fractions or balls.
    """

    As: np.ndarray
    Bs: np.ndarray
    paired: bool
    dA: np.ndarray
    dB: np.ndarray
    left: np.ndarray
    right_A: np.ndarray
    right_B: np.ndarray
    radius: np.ndarray

    @classmethod
    def of(cls, form: Form) -> Parts:
        p, m = form.member().B.shape
        As, Bs, radius = np.zeros((0, p, p)), np.zeros((0, p, m)), np.zeros((p, m))
        parts = cls(As, Bs, False, As, Bs, np.zeros((p, 0)), np.zeros((0, p)), np.zeros((0, m)), radius)
        if isinstance(form, Listed):
            return parts._replace(As=form.A, Bs=form.B, paired=True)
        if isinstance(form, Generators):
            steps = form.dA, form.dB, form.left, form.right_A, form.right_B
            return cls(form.A0[None], form.B0[None], False, *steps, radius)
        assert isinstance(form, Pairs | Interval)
        middle, box = _middle_and_radius(form.B_lower, form.B_upper)
        if isinstance(form, Pairs):
            return parts._replace(As=form.As, Bs=as_fractions(form.Bs) + middle, radius=box)
        A, spread = _middle_and_radius(form.A_lower, form.A_upper)
        rows, columns = np.nonzero(spread)
        right = np.eye(p, dtype=int)[columns] * spread[rows, columns, None]
        steps = As, Bs, np.eye(p)[:, rows], right, np.zeros((len(rows), m))
        return cls(A[None], middle[None], False, *steps, box)

    def factored(self) -> Parts:
        """The same hull with generators of rank one where possible, as between two companion matrices.

        Small-gain bounds then apply, and those stay sharp at slow rates.
        """
        parts = self._unpaired()
        if len(parts.As) == 2 and len(parts.Bs) <= 2:
            A, dA = _middle_and_radius(parts.As[:1], parts.As[1:])
            B, dB = _middle_and_radius(parts.Bs[:1], parts.Bs[-1:])
            if not parts.paired:
                dA, dB = np.concatenate([dA, 0 * dA]), np.concatenate([0 * dB, dB])
            if _factors(np.hstack([dA[0], dB[0]])) is not None:
                parts = parts._replace(As=A, Bs=B, paired=False, dA=dA, dB=dB)
        p, steps = len(self.radius), np.concatenate([as_fractions(parts.dA), as_fractions(parts.dB)], axis=2)
        found = [_factors(step) for step in steps]
        dense = steps[
            np.array([pair is None and step.any() for pair, step in zip(found, steps, strict=True)], bool)
        ]
        left = np.column_stack([parts.left, *(pair[0] for pair in found if pair)])
        right = np.vstack([np.hstack([parts.right_A, parts.right_B]), *(pair[1] for pair in found if pair)])
        return parts._replace(
            dA=dense[..., :p], dB=dense[..., p:], left=left, right_A=right[:, :p], right_B=right[:, p:]
        )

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
        centred = self._replace(Bs=_objects(self.Bs) + _times(self.As, origin) - as_objects(origin))
        dB = _objects(self.dB) + _times(self.dA, origin)
        return centred._replace(dB=dB, right_B=_objects(self.right_B) + _times(self.right_A, origin)), origin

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
        if has_one_matrix:
            return (len(self.Bs) + len(self.dB) + len(self.right_B) + p) * p * m
        corners = 2**entries if entries <= _MAX_LISTED_ENTRIES and len(self.As) > 1 else 1
        vertices = len(self.As) * (1 if self.paired else len(self.Bs) * corners)
        return ((vertices + len(self.dA) + len(self.right_A)) * p + entries) * (p + m) // 2

    def offsets(self) -> tuple[np.ndarray, np.ndarray]:
        """The listed B, and the generators of B but for those of the box."""
        rank_one = _objects(self.left).T[:, :, None] * _objects(self.right_B)[:, None, :]
        return _objects(self.Bs), np.concatenate([_objects(self.dB), rank_one])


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


def _objects(array: np.ndarray) -> np.ndarray:
    """The entries as balls, which keep every sum and product with them rigorous."""
    return as_objects(as_balls(array.reshape(-1, 1))).reshape(array.shape)


def _times(stack: np.ndarray, right: arb_mat) -> np.ndarray:
    product = as_balls(stack.reshape(-1, stack.shape[-1])) * right
    return as_objects(product).reshape(*stack.shape[:-1], right.ncols())

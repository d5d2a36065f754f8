"""A packet's exact numbers in flint's rationals, which are many times faster than `Fraction`s."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._core.errors import LimitError
from ..._matrix_sets import Form, MatrixSet, Members
from .rationals import ZERO, Escape, Rationals, exact, rounded_along

MAX_NUMBERS = 20_000_000


@dataclass(frozen=True)
class RationalPacket:
    """The hull of `form`: the matrices [A, B] in Σ conv(lists[i]) + Σ [−1, 1]·generators[i] + [lower, upper].

    Each list and `generators` has shape (n, p, p + m). The two ends have shape (p, p + m).
    """

    form: Form
    lists: tuple[np.ndarray, ...]
    generators: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def of(cls, J: MatrixSet) -> RationalPacket:
        """Any form is a sum of lists. Ranges and generators, where it has them, spare the searches work."""
        form, p, m = J._exact.converted(exact), J.p, J.m
        zero, none = np.full((p, p + m), ZERO, dtype=object), np.empty((0, p, p + m), dtype=object)
        if ranges := form.entry_ranges():
            return cls(form, (zero[None],), none, *ranges)
        if (As := form.listed_A()) is not None and (offsets := form.disturbance()):
            Bs, *ends = (Members(np.full((*B.shape[:-1], p), ZERO), B).joined for B in offsets)
            return cls(form, (Members(As, np.full((len(As), p, m), ZERO)).joined, Bs), none, *ends)
        if terms := form.as_generators():
            _check_size(len(terms.right) * zero.size)
            generators = np.concatenate([terms.dense, terms.left.T[:, :, None] * terms.right[:, None, :]])
            return cls(form, (terms.centre().joined[None],), generators, zero, zero)
        return cls(form, tuple(summand.joined for summand in form.summands()), none, zero, zero)

    def summands(self) -> list[Rationals]:
        """Lists whose hulls add up to the family, as maps (n, d, d + 1) of flattened points."""
        summands, m, d = self.form.summands(), self.form.m, self.form.p * self.form.m
        _check_size(sum(len(A) for A, _ in summands) * d * (d + 1))
        stacks = [np.full((len(A), d, d + 1), ZERO) for A, _ in summands]
        for maps, (A, B) in zip(stacks, summands, strict=True):
            maps[:, :, -1] = B.reshape(len(B), d)
            for column in range(m):
                maps[:, column::m, column:-1:m] = A
        return stacks

    def farthest(self, point: Rationals, direction: Rationals) -> Rationals:
        """The image of a flattened point that lies farthest along a direction."""
        operand = self._operand(point)
        # ⟨direction, M · operand⟩ = ⟨M, gains⟩ for every matrix M.
        gains = direction.reshape(-1, self.form.m) @ operand.T
        return (self.form.farthest(gains) @ operand).ravel()

    def around_middle(self, point: Rationals) -> tuple[Rationals, list[Rationals]]:
        """The images of a point, as one of them plus the hulls of lists of moves. Each hull holds zero."""
        images = [stack.reshape(len(stack), -1) for stack in self.form.image_summands(self._operand(point))]
        means = [image.sum(axis=0) / len(image) for image in images]
        return np.sum(means, axis=0), [image - mean for image, mean in zip(images, means, strict=True)]

    def _operand(self, point: Rationals) -> np.ndarray:
        """The matrix X with [A, B] X = A x + B."""
        return np.vstack([point.reshape(self.form.p, -1), exact(np.eye(self.form.m))])

    def escape(self, point: Rationals, normal: Rationals) -> Escape:
        """The witness, given that some image of `point` passes the set along `normal`."""
        image = self.farthest(point, normal)
        return Escape(point, image, rounded_along(image, normal))


def _check_size(numbers: int) -> None:
    if numbers > MAX_NUMBERS:
        raise LimitError(f"Written out, the packet has {numbers:,} numbers; the limit is {MAX_NUMBERS:,}.")

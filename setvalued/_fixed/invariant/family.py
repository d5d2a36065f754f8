"""A packet's exact numbers in flint's rationals, which are many times faster than `Fraction`s."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.errors import LimitError
from ..._matrix_sets import Form, MatrixSet
from .rationals import ONE, ZERO, Escape, Rationals, as_fractions, exact, rounded_along

MAX_NUMBERS = 20_000_000


@dataclass(frozen=True)
class RationalPacket:
    """The hull of `form`: the matrices [A, B] in Σ conv(lists[i]) + Σ [−1, 1]·generators[i] + [lower, upper].

    Each list and `generators` has shape (n, p, p + m). The two ends have shape (p, p + m).
    """

    form: Form
    lists: tuple[Rationals, ...]
    generators: Rationals
    lower: Rationals
    upper: Rationals

    @classmethod
    def of(cls, J: MatrixSet) -> RationalPacket:
        """Any form is a sum of lists. Ranges and generators, where it has them, spare the searches work."""
        form, p, m = J._exact, J.p, J.m
        zero, none = np.full((p, p + m), ZERO, dtype=object), np.empty((0, p, p + m), dtype=object)
        if ranges := form.entry_ranges():
            return cls(form, (zero[None],), none, *map(_joined, ranges))
        if (As := form.listed_A()) is not None and (offsets := form.disturbance()):
            Bs, *ends = (_joined(np.zeros((*B.shape[:-1], p)), B) for B in offsets)
            return cls(form, (_joined(As, np.zeros((len(As), p, m))), Bs), none, *ends)
        if terms := form.as_generators():
            _check_size(len(terms.right) * zero.size)
            rank_one = exact(terms.left.T)[:, :, None] * exact(terms.right)[:, None, :]
            generators = np.concatenate([_joined(terms.dense), rank_one])
            return cls(form, (_joined(*terms.centre())[None],), generators, zero, zero)
        return cls(form, tuple(_joined(*summand) for summand in form.summands()), none, zero, zero)

    @property
    def p(self) -> int:
        return len(self.lower)

    @property
    def m(self) -> int:
        return int(self.lower.shape[1]) - self.p

    @cached_property
    def sizes(self) -> list[int]:
        """The length of each of `summands`."""
        segments = len(self.generators) + int(np.count_nonzero(self.lower != self.upper))
        return [*map(len, self.lists), *[2] * segments]

    @property
    def count(self) -> int:
        """How many sums take one term from each summand. The vertices are among them."""
        return math.prod(self.sizes)

    def summands(self) -> list[Rationals]:
        """Lists whose hulls add up to the family, as maps (n, d, d + 1) of flattened points."""
        d = self.p * self.m
        _check_size(sum(self.sizes) * d * (d + 1))
        stacks = [self.lists[0] + self.lower, *self.lists[1:]]
        stacks += [np.stack([-generator, generator]) for generator in self.generators]
        for row, column in np.argwhere(self.lower != self.upper):
            ends = np.full((2, *self.lower.shape), ZERO, dtype=object)
            ends[1, row, column] = self.upper[row, column] - self.lower[row, column]
            stacks.append(ends)
        return [self._on_flattened(stack) for stack in stacks]

    def _on_flattened(self, stack: Rationals) -> Rationals:
        p, m = self.p, self.m
        maps = np.full((len(stack), p * m, p * m + 1), ZERO, dtype=object)
        for column in range(m):
            maps[:, column::m, column:-1:m] = stack[:, :, :p]
        maps[:, :, -1] = stack[:, :, p:].reshape(len(stack), -1)
        return maps

    def farthest(self, point: Rationals, direction: Rationals) -> Rationals:
        """The image of a flattened point that lies farthest along a direction."""
        operand = self._operand(point)
        # ⟨direction, M · operand⟩ = ⟨M, gains⟩ for every matrix M.
        gains = direction.reshape(self.p, self.m) @ operand.T
        member = np.where(gains > 0, self.upper, self.lower)
        for stack in self.lists:
            member = member + stack[np.argmax(stack.reshape(len(stack), -1) @ gains.ravel())]
        for generator in self.generators:
            member = member + generator if (generator * gains).sum() > 0 else member - generator
        return (member @ operand).ravel()

    def around_middle(self, point: Rationals) -> tuple[Rationals, list[Rationals]]:
        """The images of a point, as one of them plus the hulls of lists of moves. Each hull holds zero."""
        operand = np.reshape(as_fractions(self._operand(point).ravel()), (-1, self.m))
        images = [exact(stack).reshape(len(stack), -1) for stack in self.form.image_summands(operand)]
        means = [image.sum(axis=0) / len(image) for image in images]
        return np.sum(means, axis=0), [image - mean for image, mean in zip(images, means, strict=True)]

    def _operand(self, point: Rationals) -> Rationals:
        """The matrix X with [A, B] X = A x + B."""
        return np.vstack([point.reshape(self.p, self.m), np.where(np.eye(self.m), ONE, ZERO)])

    def escape(self, point: Rationals, normal: Rationals) -> Escape:
        """The witness, given that some image of `point` passes the set along `normal`."""
        image = self.farthest(point, normal)
        return Escape(point, image, rounded_along(image, normal))


def _joined(*blocks: np.ndarray) -> Rationals:
    _check_size(sum(block.size for block in blocks))
    return np.concatenate([exact(block) for block in blocks], axis=-1)


def _check_size(numbers: int) -> None:
    if numbers > MAX_NUMBERS:
        raise LimitError(f"Written out, the packet has {numbers:,} numbers; the limit is {MAX_NUMBERS:,}.")

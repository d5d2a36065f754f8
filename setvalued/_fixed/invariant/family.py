"""A packet in its exact numbers, as one sum that serves every form."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._core.errors import LimitError
from ..._matrix_sets.forms import Generators, Interval, Listed, Pairs
from ..._packet import Packet
from .rationals import ONE, ZERO, Escape, Rationals, exact, rounded_along

MAX_NUMBERS = 20_000_000


@dataclass(frozen=True)
class Family:
    """The matrices [A, B] in Σ conv(lists[i]) + Σ [−1, 1]·generators[i] + [lower, upper].

    Each list and `generators` has shape (n, p, p + m). The two ends have shape (p, p + m).
    """

    lists: tuple[Rationals, ...]
    generators: Rationals
    lower: Rationals
    upper: Rationals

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
        operand = self._operand(point)
        images = [(stack @ operand).reshape(len(stack), -1) for stack in self.lists]
        means = [image.sum(axis=0) / len(image) for image in images]
        steps = list((self.generators @ operand).reshape(-1, len(point)))
        # Row i of the ranges moves row i of the image, along each row of the operand.
        for row, radii in enumerate((self.upper - self.lower) / 2):
            moves = radii[:, None] * operand
            for move in [np.abs(moves).sum(axis=0)] if self.m == 1 else moves:
                steps.append(np.where(np.arange(self.p)[:, None] == row, move, ZERO).ravel())
        middle = sum(means, ((self.lower + self.upper) / 2 @ operand).ravel())
        spreads = [image - mean for image, mean in zip(images, means, strict=True)]
        return middle, spreads + [np.stack([-step, step]) for step in steps]

    def _operand(self, point: Rationals) -> Rationals:
        """The matrix X with [A, B] X = A x + B."""
        return np.vstack([point.reshape(self.p, self.m), np.where(np.eye(self.m), ONE, ZERO)])

    def escape(self, point: Rationals, normal: Rationals) -> Escape:
        """The witness, given that some image of `point` passes the set along `normal`."""
        image = self.farthest(point, normal)
        return Escape(point, image, rounded_along(image, normal))


def hull_of(J: Packet) -> Family:
    """The convex hull of a packet."""
    form, p, m = J._exact, J.p, J.m
    zero = np.full((p, p + m), ZERO, dtype=object)
    none = np.empty((0, p, p + m), dtype=object)
    if isinstance(form, Listed):
        return Family((_joined(form.A, form.B),), none, zero, zero)
    if isinstance(form, Pairs):
        As = form.As
        lists = _joined(As, np.zeros((len(As), p, m))), _joined(np.zeros((len(form.Bs), p, p)), form.Bs)
        return Family(lists, none, *(_joined(np.zeros((p, p)), end) for end in (form.B_lower, form.B_upper)))
    if isinstance(form, Interval):
        ends = _joined(form.A_lower, form.B_lower), _joined(form.A_upper, form.B_upper)
        return Family((zero[None],), none, *ends)
    assert isinstance(form, Generators)
    _check_size(len(form.right_A) * zero.size)
    rank_one = exact(form.left.T)[:, :, None] * _joined(form.right_A, form.right_B)[:, None, :]
    generators = np.concatenate([_joined(form.dA, form.dB), rank_one])
    return Family((_joined(form.A0, form.B0)[None],), generators, zero, zero)


def convex_parts(J: Packet) -> Iterator[Family]:
    """Convex families whose union is the packet."""
    hull = hull_of(J)
    if J.convex:
        yield hull
        return
    first, *others = hull.lists
    for member in first:
        if others and J._is_finite:
            yield from (replace(hull, lists=(member[None], shift[None])) for shift in others[0])
        else:
            yield replace(hull, lists=(member[None], *others))


def _joined(A: np.ndarray, B: np.ndarray) -> Rationals:
    _check_size(A.size + B.size)
    return np.concatenate([exact(A), exact(B)], axis=-1)


def _check_size(numbers: int) -> None:
    if numbers > MAX_NUMBERS:
        raise LimitError(f"Written out, the packet has {numbers:,} numbers; the limit is {MAX_NUMBERS:,}.")

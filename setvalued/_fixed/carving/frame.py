"""Coordinates that suit a packet. They are changed in exact arithmetic, so bad conditioning costs nothing."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..._core.balls import PRECISIONS, as_balls, to_fractions, to_rational
from ..._core.errors import LimitError
from ..._core.precision import working_precision
from ..._core.validate import ExactArray, FloatArray, IntArray
from ..._geometry.basis import contracting_axes, double_factors
from ..._geometry.origin import check_range
from ..._matrix_sets import Members
from ..._packet import Packet
from ..._raster.maps import FlatMaps

# Up to this count the vertices are listed. Beyond it the packet stays a sum of short lists.
_MAX_LISTED = 64
_SAMPLED_MEMBERS = 16
# A flat set is treated as if it were this thick, so that the maps keep moderate entries.
_THINNEST = 1e-4

_rational = np.frompyfunc(Fraction, 1, 1)


@dataclass(frozen=True, eq=False)
class RoundFrame:
    """The coordinates y of x = centre + basis @ y, where the centre is a point of the fixed set.

    In them the packet's hull is the sum over summands s of the hull of the maps y ↦ linear[i] y + offset[i],
    with starts[s] ≤ i < starts[s + 1].
    """

    centre: ExactArray
    basis: ExactArray
    linear: ExactArray
    offset: ExactArray
    starts: IntArray

    @classmethod
    def of(cls, J: Packet) -> RoundFrame:
        """The user's own axes, moved to the fixed point of one vertex."""
        summands, d = _summands(J), J.p * J.m
        A, B = (_rational(np.concatenate(part)) for part in zip(*summands, strict=True))
        starts, identity = np.cumsum([0, *(len(summand.A) for summand in summands)]), _identity(d)
        linear, offset = np.kron(A, _identity(J.m)), B.reshape(len(B), d)
        first = starts[:-1]
        centre = _inverse(identity - linear[first].sum(axis=0)) @ offset[first].sum(axis=0)
        # The first terms of the summands add up to the centre, so each may be subtracted from its list.
        moved = linear @ centre + offset
        return cls(centre, identity, linear, moved - np.repeat(moved[first], np.diff(starts), axis=0), starts)

    @property
    def dim(self) -> int:
        return len(self.centre)

    @property
    def is_point(self) -> bool:
        """Whether every map keeps the centre."""
        return not self.offset.any()

    @cached_property
    def only_matrix(self) -> ExactArray | None:
        """The linear part of the maps, if they all share it."""
        first = self.linear[self.starts[:-1]]
        shared = (self.linear == np.repeat(first, np.diff(self.starts), axis=0)).all()
        return first.sum(axis=0) if shared else None

    @cached_property
    def origin(self) -> FloatArray:
        return _doubles(self.centre)

    @cached_property
    def axes(self) -> FloatArray:
        return _doubles(self.basis)

    @cached_property
    def inverse(self) -> FloatArray:
        return _doubles(_inverse(self.basis))

    @cached_property
    def maps(self) -> FlatMaps:
        """The maps, with each entry rounded once."""
        return FlatMaps(_doubles(self.linear)[None], _doubles(self.offset)[None], self.starts)

    def seen_from(self, other: RoundFrame) -> FloatArray:
        """The matrix that takes the other frame's coordinates to this one's."""
        return _doubles(_inverse(self.basis) @ other.basis)

    def balanced(self) -> RoundFrame:
        """A frame in which the maps shrink Euclidean lengths in the mean, and the offsets are about 1."""
        generator = np.random.default_rng(0)
        if len(self.starts) == 2 and len(self.linear) <= _SAMPLED_MEMBERS:
            members = self.linear
        else:
            picks = generator.integers(
                self.starts[:-1], self.starts[1:], (_SAMPLED_MEMBERS, len(self.starts) - 1)
            )
            members = self.linear[picks].sum(axis=1)
        with working_precision(PRECISIONS[-1]):
            balls = contracting_axes([as_balls(A) for A in members])
            factors = () if balls is None else double_factors(balls)
        axes = _identity(self.dim)
        for factor in factors:
            axes = axes @ _rational(factor)
        size = np.abs(self.offset @ _inverse(axes).T).max()
        exponent = size.numerator.bit_length() - size.denominator.bit_length()
        return self._changed(axes * Fraction(2) ** exponent)

    def shaped_to(self, points: FloatArray) -> RoundFrame:
        """A frame along the principal axes of the points, in which they spread alike along each."""
        _, spreads, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
        if not spreads[0] > 0:
            return self
        return self._changed(
            _rational(axes.T * np.maximum(spreads, _THINNEST * spreads[0]) / len(points) ** 0.5)
        )

    def _changed(self, axes: ExactArray) -> RoundFrame:
        back = _inverse(axes)
        return RoundFrame(
            self.centre, self.basis @ axes, back @ self.linear @ axes, self.offset @ back.T, self.starts
        )


def _summands(J: Packet) -> list[Members]:
    form = J._exact
    # Few vertices of an interval packet give the same images as all of them.
    if form.extreme_count == form.vertex_count > _MAX_LISTED:
        return form.summands()
    A, B = form.extreme_vertices()
    # Equal A come together, which spares lookups, and repeats go.
    places = {(*A[index].flat, *B[index].flat): index for index in range(len(A))}
    order = [places[entries] for entries in sorted(places)]
    return [Members(A[order], B[order])]


def _identity(size: int) -> ExactArray:
    return np.asarray(_rational(np.eye(size)))


def _inverse(matrix: ExactArray) -> ExactArray:
    return to_fractions(to_rational(matrix).inv())


def _doubles(numbers: ExactArray) -> FloatArray:
    try:
        doubles = numbers.astype(float)
    except OverflowError:
        raise LimitError("The fixed set reaches the end of the range of doubles. Rescale B.") from None
    check_range(doubles)
    return doubles

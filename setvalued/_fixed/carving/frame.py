"""Coordinates that suit a packet. They are changed in exact arithmetic, so bad conditioning costs nothing."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..._core.errors import LimitError
from ..._core.validate import FloatArray, IntArray
from ..._matrix_sets.forms import Interval, Members
from ..._packet import Packet
from ..._raster.maps import FlatMaps
from ..centring import check_range
from ..hull.maps import maps_of

Rationals = NDArray[np.object_]

# Up to this count the vertices are listed. Beyond it the packet stays a sum of short lists.
_MAX_LISTED = 64
_SAMPLED_MEMBERS = 16
# A flat set is treated as if it were this thick, so that the maps keep moderate entries.
_THINNEST = 1e-4

_rational = np.frompyfunc(Fraction, 1, 1)


@dataclass(frozen=True, eq=False)
class Frame:
    """The coordinates y of x = centre + basis @ y, where the centre is a point of the fixed set.

    In them the packet's hull is the sum over summands s of the hull of the maps y ↦ linear[i] y + offset[i],
    with starts[s] ≤ i < starts[s + 1].
    """

    centre: Rationals
    basis: Rationals
    linear: Rationals
    offset: Rationals
    starts: IntArray

    @classmethod
    def of(cls, J: Packet) -> Frame:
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
    def only_matrix(self) -> Rationals | None:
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

    def seen_from(self, other: Frame) -> FloatArray:
        """The matrix that takes the other frame's coordinates to this one's."""
        return _doubles(_inverse(self.basis) @ other.basis)

    def balanced(self) -> Frame:
        """A frame in which the maps shrink Euclidean lengths in the mean, and the offsets are about 1."""
        d, generator = self.dim, np.random.default_rng(0)
        if len(self.starts) == 2 and len(self.linear) <= _SAMPLED_MEMBERS:
            members = self.linear
        else:
            picks = generator.integers(
                self.starts[:-1], self.starts[1:], (_SAMPLED_MEMBERS, len(self.starts) - 1)
            )
            members = self.linear[picks].sum(axis=1)
        # The Lyapunov equation X = I + mean(AᵀXA) has a positive solution, as the members contract.
        mean = np.sum([np.kron(A.T, A.T) for A in members], axis=0) / len(members)
        form = (_inverse(_identity(d * d) - mean) @ _identity(d).ravel()).reshape(d, d)
        axes = _orthonormal_axes(form)
        size = np.abs(self.offset @ _inverse(axes).T).max()
        return self._changed(axes * Fraction(2) ** _exponent(size))

    def shaped_to(self, points: FloatArray) -> Frame:
        """A frame along the principal axes of the points, in which they spread alike along each."""
        _, spreads, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
        if not spreads[0] > 0:
            return self
        return self._changed(
            _rational(axes.T * np.maximum(spreads, _THINNEST * spreads[0]) / len(points) ** 0.5)
        )

    def _changed(self, axes: Rationals) -> Frame:
        back = _inverse(axes)
        return Frame(
            self.centre, self.basis @ axes, back @ self.linear @ axes, self.offset @ back.T, self.starts
        )


def _summands(J: Packet) -> list[Members]:
    form = J._exact
    # Few vertices of an interval packet give the same images as all of them.
    if form.vertex_count > _MAX_LISTED and not (isinstance(form, Interval) and J.m == 1):
        return form.summands()
    maps = maps_of(form)
    return [Members(maps.As[maps.group], maps.Bs)]


def _identity(size: int) -> Rationals:
    return np.asarray(_rational(np.eye(size)))


def _inverse(matrix: Rationals) -> Rationals:
    import flint

    rows = [[flint.fmpq(entry.numerator, entry.denominator) for entry in row] for row in matrix]
    entries = [Fraction(int(entry.p), int(entry.q)) for entry in flint.fmpq_mat(rows).inv().entries()]
    return np.array(entries).reshape(matrix.shape)


def _orthonormal_axes(form: Rationals) -> Rationals:
    """Columns with short entries that are orthonormal in a positive definite form, by Gram–Schmidt."""
    axes = _identity(len(form))
    for index, column in enumerate(axes.T):
        for earlier in axes.T[:index]:
            column -= earlier * (earlier @ form @ column) / (earlier @ form @ earlier)
    for column in axes.T:
        square = column @ form @ column
        unit = Fraction(2) ** (_exponent(square) // 2)
        column /= unit * Fraction(math.sqrt(square / unit**2))
    # Rounding to 128 bits keeps later products short.
    units = np.frompyfunc(lambda entry: Fraction(2) ** (_exponent(entry) - 128), 1, 1)(axes)
    return np.asarray(axes // units * units)


def _exponent(number: Fraction) -> int:
    return number.numerator.bit_length() - number.denominator.bit_length()


def _doubles(numbers: Rationals) -> FloatArray:
    try:
        doubles = numbers.astype(float)
    except OverflowError:
        raise LimitError("The fixed set reaches the end of the range of doubles. Rescale B.") from None
    check_range(doubles)
    return doubles

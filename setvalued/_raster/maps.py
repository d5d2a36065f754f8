"""A packet written out as affine maps on flat vectors, in whatever coordinates suit the work."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._core.errors import LimitError
from .._core.rounding import EPS, lengths, slack
from .._core.validate import FloatArray, IntArray
from .._geometry.origin import Origin
from .._matrix_sets import MAX_ENTRIES, MatrixSet, Members

# Up to this count, a list of vertices is quicker to use than the summands that it comes from.
_MAX_LISTED = 64


@dataclass(frozen=True, eq=False)
class FlatMaps:
    """x ↦ the union over branches b of the sum over summands s of hull{linear[b, i] @ x + offset[b, i]}.

    Summand s holds the i from starts[s] to starts[s + 1]. The shapes are (branches, n, d, e) and
    (branches, n, d). A finite packet has one branch for each member, and n = 1.
    """

    linear: FloatArray
    offset: FloatArray
    starts: IntArray

    @classmethod
    def of(cls, J: MatrixSet) -> FlatMaps:
        if J._is_finite:
            A, B, sizes = J.A[:, None], J.B[:, None], [1]
        else:
            parts = [_summands(part) for part in J._convex_parts()]
            A = np.array([np.concatenate([summand.A for summand in part]) for part in parts])
            B = np.array([np.concatenate([summand.B for summand in part]) for part in parts])
            sizes = [len(summand.A) for summand in parts[0]]
        if A.size * J.m**2 > MAX_ENTRIES:
            raise LimitError(
                f"A grid cannot serve {J!r}: its maps would take more than {MAX_ENTRIES:,} numbers. "
                "fix_box, fix_support and the image of a Box work in any dimension."
            )
        return cls(lifted(A, J.m), B.reshape(*B.shape[:2], -1), np.cumsum([0, *sizes]))

    @property
    def is_finite(self) -> bool:
        return self.offset.shape[1] == 1

    @property
    def dim(self) -> int:
        return int(self.offset.shape[2])

    def member(self) -> tuple[FloatArray, FloatArray]:
        """One of the maps."""
        return self.linear[0, self.starts[:-1]].sum(axis=0), self.offset[0, self.starts[:-1]].sum(axis=0)

    def largest(self, values: FloatArray) -> FloatArray:
        """From (branches, n, …) values of a sublinear function, a bound on it over all the maps."""
        return np.maximum.reduceat(values, self.starts[:-1], axis=1).sum(axis=1).max(axis=0)

    def stretch(self, radius: FloatArray) -> FloatArray:
        """How far along each axis the image moves when x moves within a box of that radius."""
        return self.largest(np.abs(self.linear) @ radius)

    def coordinate_size(self, radius: FloatArray) -> float:
        """The largest term of an image, times the count of roundings in finding and testing one."""
        terms = self.stretch(radius) + self.largest(np.abs(self.offset))
        return float(terms.max()) * (self.dim + len(radius) + len(self.starts) + 4)

    def bounds(self, radius: FloatArray) -> tuple[FloatArray, FloatArray]:
        """A box around the image of the box of that radius about zero, up to rounding."""
        moved = np.abs(self.linear) @ radius
        return -self.largest(moved - self.offset), self.largest(moved + self.offset)

    def recentred(self, source: Origin, target: Origin) -> tuple[FlatMaps, float]:
        """The maps x ↦ J(source + x) − target, and a bound on the distance by which rounding moved them."""
        first, sizes, B = self.starts[:-1], np.diff(self.starts), self.offset[..., None]
        # Each summand keeps only differences, so that large terms cancel here and not in a kernel.
        anchors = self.linear[:, first] @ source.centre + B[:, first]
        moved = source.image(self.linear, B, minus=Origin.at(np.repeat(anchors, sizes, axis=1)))
        ones, as_row = np.ones((1, len(first))), Origin(target.centre.T, target.shift.T)
        total = Origin.at(anchors[..., 0]).image(ones, np.zeros(1), minus=as_row)
        offset, rest = moved.doubles[..., 0], moved.doubles[..., 0][:, first]
        terms = 2 * self.largest(np.abs(offset)) + np.abs(total.doubles).max(axis=(0, 1))
        error = self.largest(moved.errors[..., 0]) + total.errors.max(axis=(0, 1)) + 2 * EPS * terms
        error += slack(len(first)) * np.abs(rest).sum(axis=1).max(axis=0)
        offset -= np.repeat(rest, sizes, axis=1)
        offset[:, : self.starts[1]] += total.doubles + rest.sum(axis=1, keepdims=True)
        return replace(self, offset=offset), float(lengths(error))

    def shifted(self, source: float, target: float) -> FlatMaps:
        """The maps after these parts of a cell are added to every coordinate. A grid allows the rounding."""
        offset = self.offset - source * self.linear.sum(axis=3)
        offset[:, : self.starts[1]] += target
        return replace(self, offset=offset)

    def between(self, source_basis: FloatArray, target_basis: FloatArray) -> FlatMaps:
        """The maps in the coordinates of two orthonormal bases, given as columns."""
        return FlatMaps(target_basis.T @ self.linear @ source_basis, self.offset @ target_basis, self.starts)

    def in_units(self, source_unit: FloatArray, target_unit: FloatArray) -> FlatMaps:
        """The maps when each axis is measured in its own unit."""
        ratios = source_unit / target_unit[:, None]
        return FlatMaps(self.linear * ratios, self.offset / target_unit, self.starts)


def lifted(A: FloatArray, m: int) -> FloatArray:
    """Each A as it acts on a matrix with m columns that is flattened row by row."""
    return A if m == 1 else np.asarray(np.kron(A, np.eye(m)), dtype=float)


def columns_of(points: FloatArray, p: int) -> FloatArray:
    """The columns (…, m, p) of such flattened matrices (…, p·m)."""
    return points.reshape(*points.shape[:-1], p, -1).swapaxes(-1, -2)


def _summands(part: MatrixSet) -> list[Members]:
    if part._form.vertex_count > _MAX_LISTED:
        return part._form.summands()
    joined = np.unique(np.concatenate([part.A, part.B], axis=2), axis=0)
    return [Members(joined[..., : part.p], joined[..., part.p :])]

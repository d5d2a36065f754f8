"""A bounding-box tree over sites, built along a Morton curve."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ..._core.parallel import thread_map
from ..._core.validate import FloatArray, IntArray
from ..arrays import column_range
from . import build_kernel, query_kernel
from .query_kernel import BOXES, POINTS, SEGMENTS

if TYPE_CHECKING:
    from .sites import Sites

_QUERIES_PER_CALL = 2**15
_CURVE_BITS, _DIGIT_BITS = 30, 10


def morton_keys(points: FloatArray, lower: FloatArray, upper: FloatArray) -> tuple[IntArray, int]:
    """Sorted keys, each a place on the Morton curve followed by the point's index; and the index's bits."""
    dim, index_bits = points.shape[1], len(points).bit_length()
    bits = min(_CURVE_BITS // dim, 15)
    # One scale for all axes keeps the cells cubes.
    scale = (2**bits - 1) / max(float((upper - lower).max()), 1e-290)
    keys = np.empty(len(points), dtype=np.int64)
    spread = _spread_bits(bits, dim)
    build_kernel.fill_keys(
        _unrolled_axes(dim), locked(points), locked(lower), scale, spread, index_bits, keys
    )
    spare = np.empty_like(keys)
    for shift in range(index_bits, index_bits + bits * dim, _DIGIT_BITS):
        build_kernel.sort_by_digit(keys, shift, np.zeros(2**_DIGIT_BITS, dtype=np.int64), spare)
        keys, spare = spare, keys
    return keys, index_bits


def _unrolled_axes(dim: int) -> tuple[int, ...]:
    """Kernels unroll their loops over a tuple's length. Only the usual dimensions get their own code."""
    return tuple(range(dim)) if dim in (2, 3) else ()


@cache
def _spread_bits(bits: int, dim: int) -> IntArray:
    """Each number below 2^bits, with its bits moved `dim` places apart."""
    places = np.arange(bits)
    return (((np.arange(2**bits)[:, None] >> places) & 1) << (places * dim)).sum(axis=1)


def curve_order(points: FloatArray) -> IntArray:
    keys, index_bits = morton_keys(points, *column_range(points))
    return keys & (2**index_bits - 1)


def locked(array: FloatArray) -> FloatArray:
    """A read-only view. numba would compile once more for each mix of writable and read-only arguments."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


class Tree:
    """The sites in tree order and in their own `unit`, with the nodes over them."""

    def __init__(self, sites: Sites) -> None:
        self.unit, dim = sites.unit, sites.starts.shape[1]
        self.axes = _unrolled_axes(dim)
        self.kind = SEGMENTS if sites.are_segments else POINTS if sites.are_points else BOXES
        # Few enough that a call returns promptly.
        self.queries_per_call = min(max(10**8 // sites.query_cost, 1), _QUERIES_PER_CALL)
        starts, ends = self.scaled(sites.starts), self.scaled(sites.ends)
        centres = starts if sites.are_points else (starts + ends) / 2
        keys, index_bits = morton_keys(centres, *map(self.scaled, sites.bounds))
        self.order = keys & (2**index_bits - 1)
        centres = centres.take(self.order, axis=0)
        self.links = build_kernel.split_nodes(keys, index_bits, centres, self.order)
        self.starts = centres if sites.are_points else starts.take(self.order, axis=0)
        self.ends = centres if sites.are_points else ends.take(self.order, axis=0)
        self.boxes = np.empty((len(self.links), 2, centres.shape[1]))
        corners = (
            np.sort([self.starts, self.ends], axis=0) if sites.are_segments else (self.starts, self.ends)
        )
        build_kernel.fill_boxes(self.links, corners[0], corners[1], self.boxes)

    def scaled(self, points: FloatArray) -> FloatArray:
        with np.errstate(over="ignore"):
            return points if self.unit == 1 else np.clip(points / self.unit, -1e300, 1e300)

    def search(
        self, points: FloatArray, floor: float = 0.0, *, rising: bool = False
    ) -> tuple[IntArray, FloatArray]:
        """For scaled points that lie near their predecessors: sites in tree order, and squared distances.

        A site is nearest unless its squared distance is at most `floor`. With `rising`, the floor
        follows the largest squared distance so far.
        """
        found, squares = np.empty(len(points), dtype=np.int64), np.empty(len(points))
        stack = np.empty(len(self.links), dtype=np.int64)
        query_kernel.search(
            self.links,
            self.boxes,
            self.starts,
            self.ends,
            self.kind,
            self.axes,
            locked(points),
            floor,
            rising,
            stack,
            found,
            squares,
        )
        return found, squares

    def nearest(self, points: FloatArray) -> IntArray:
        """The index of a nearest site to each point."""
        points = self.scaled(points)
        order = curve_order(points)
        index = np.empty(len(points), dtype=np.int64)

        def answer(rows: IntArray) -> None:
            index[rows] = self.order[self.search(points.take(rows, axis=0))[0]]

        step = self.queries_per_call
        thread_map(answer, [order[start : start + step] for start in range(0, len(order), step)])
        return index

"""A planar packet as lists of maps, one for each of its convex parts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.errors import LimitError
from ..._core.rounding import slack
from ..._core.validate import FloatArray
from ..._geometry.polygons.rings import convex_ring
from ..._geometry.polygons.sweep import PlaneMaps
from ..._matrix_sets import Members
from ..._packet import Packet

_MAX_VERTICES = 2**16
# Up to here the vertices are listed as they are.
_FEW = 64


class PlanarVertices(NamedTuple):
    """Maps of the flattened point. Each entry of a member is right to within `rounding`."""

    parts: list[PlaneMaps]
    rounding: PlaneMaps

    @classmethod
    def of(cls, J: Packet) -> PlanarVertices:
        if J._is_finite:
            _check_count(J._form.vertex_count)
            rows = _distinct(_rows(J._vertices))
            return cls([_maps(row[None]) for row in rows], _maps(_vertex_errors(J)))
        parts, errors = zip(*map(_listed, J._convex_parts()), strict=True)
        return cls([_maps(rows) for rows in parts], _maps(np.max(errors, axis=0)))

    @property
    def maps(self) -> PlaneMaps:
        return PlaneMaps.joined(self.parts)


def _listed(J: Packet) -> tuple[FloatArray, FloatArray]:
    """Rows whose hull gives each point the same images as the convex J, and a bound on their error."""
    if J._form.vertex_count <= _FEW:
        return _distinct(_rows(J._form.extreme_vertices())), _vertex_errors(J)
    summands = [_extreme(_rows(summand)) for summand in J._form.summands()]
    rows = np.zeros((1, 6))
    # The offsets come first: a sum of polygons in the plane has few corners.
    for summand in sorted(summands, key=lambda terms: bool(np.ptp(terms[:, :4], axis=0).any())):
        _check_count(len(rows) * len(summand) // 2)
        rows = _extreme((rows[:, None] + summand).reshape(-1, 6))
    _check_count(len(rows))
    # Each sum rounds, and each hull may drop a corner that sticks out by rounding.
    sizes = sum(np.abs(summand).max(axis=0, keepdims=True) for summand in summands)
    return rows, _rows(J._rounding) + slack(8 * len(summands)) * sizes


def _vertex_errors(J: Packet) -> FloatArray:
    return _rows(J._rounding) + _rows(J._form.vertex_rounding())


def _extreme(rows: FloatArray) -> FloatArray:
    """The distinct rows, without those whose offset is in the hull of others with the same A."""
    rows = _distinct(rows)
    starts = np.flatnonzero(np.r_[True, np.diff(rows[:, :4], axis=0).any(axis=1), True])
    counts = np.diff(starts)
    kept = [rows[np.repeat(counts <= 4, counts)]]
    for first, count in zip(starts[:-1][counts > 4], counts[counts > 4], strict=True):
        corners = convex_ring(rows[first : first + count, 4:])
        kept.append(np.hstack([np.tile(rows[first, :4], (len(corners), 1)), corners]))
    return np.concatenate(kept)


def _rows(members: Members) -> FloatArray:
    """A and B side by side, flattened. With p = 1 and m = 2, the one number of A scales both coordinates."""
    A = members.A * np.eye(2) if members.A.shape[-1] == 1 else members.A
    return np.hstack([A.reshape(-1, 4), members.B.reshape(-1, 2)])


def _distinct(rows: FloatArray) -> FloatArray:
    return np.unique(rows, axis=0)


def _maps(rows: FloatArray) -> PlaneMaps:
    return PlaneMaps(rows[:, :4].reshape(-1, 2, 2), rows[:, 4:])


def _check_count(count: int) -> None:
    if count > _MAX_VERTICES:
        raise LimitError(
            f"fix_region would have to list more than {_MAX_VERTICES:,} vertices of the packet. "
            "fix, fix_box and fix_support need no list."
        )

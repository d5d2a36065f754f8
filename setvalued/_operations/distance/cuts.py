"""Where to cut a piece whose bound is too high.

Any cut is sound. These follow the surfaces where the nearest site changes, so that ridges of equal
distance, and seams between touching boxes, end the search at once instead of being refined to `tol`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.validate import FloatArray, IntArray
from ..._geometry.arrays import dots
from ..._geometry.nearest.sites import Sites
from .pieces import MAX_POLYHEDRAL_AXES, Boxes, Pieces, Planes, Polyhedra

_NEWTON_STEPS = 3
# Halving now and then makes every piece shrink, whatever the other cuts do.
_HALVING_PERIOD = 5


class Probe(NamedTuple):
    """Each piece's centre with its nearest site, and the corner farthest from that site with its own."""

    centres: FloatArray
    centre_sites: IntArray
    corners: FloatArray
    corner_sites: IntArray


def split(pieces: Pieces, probe: Probe, sites: Sites, record: float, depth: int) -> list[Pieces]:
    """Smaller pieces with the same union. `record` is the largest distance found so far."""
    must_halve = depth % _HALVING_PERIOD == _HALVING_PERIOD - 1
    if isinstance(pieces, Boxes):
        return _split_boxes(pieces, probe, sites, record, must_halve)
    if must_halve:
        return [pieces.cut(pieces.halving_planes())]
    return [_cut_or_halve(pieces, _planes(probe, sites, record))]


def _cut_or_halve(pieces: Polyhedra, planes: Planes) -> Polyhedra:
    missing = np.flatnonzero(~planes.normals.any(axis=1))
    if len(missing):
        planes.points[missing], planes.normals[missing] = pieces[missing].halving_planes()
    return pieces.cut(planes)


def _split_boxes(boxes: Boxes, probe: Probe, sites: Sites, record: float, must_halve: bool) -> list[Pieces]:
    points, normals = _planes(probe, sites, record)
    far = probe.corners - sites.project(probe.corners, probe.centre_sites)
    near = probe.centres - sites.project(probe.centres, probe.centre_sites)
    squares = dots(normals, normals)
    aligned = (squares > 0) & ((normals**2).max(axis=1) >= (1 - 1e-15) * squares)
    # Where the plane is slanted, the axis that adds most to the bound is cut.
    axes = np.where(aligned, np.abs(normals).argmax(axis=1), (far**2 - near**2).argmax(axis=1))
    at = np.arange(len(boxes)), axes
    # Half way between two sites is also right for a slanted plane, when the sites form a lattice.
    usable = (boxes.lower[at] < points[at]) & (points[at] < boxes.upper[at]) & (normals[at] != 0)
    levels = np.where(usable & (aligned | (not must_halve)), points[at], probe.centres[at])
    # A box that is small beside its distance meets few sites, and slanted cuts finish it sooner.
    sides = boxes.upper - boxes.lower
    slanted = must_halve & ~aligned & (4 * dots(sides, sides) < dots(far, far))
    if not slanted.any() or len(boxes.free_axes()) > MAX_POLYHEDRAL_AXES:
        return [boxes.cut(axes, levels)]
    return [boxes[~slanted].cut(axes[~slanted], levels[~slanted]), boxes[slanted].as_polyhedra()]


def _planes(probe: Probe, sites: Sites, record: float) -> Planes:
    """Planes with the corner strictly on their positive side."""
    inner, outer = (
        sites.project(probe.centres, probe.centre_sites),
        sites.project(probe.corners, probe.centre_sites),
    )
    if sites.are_points:
        return _bisector(inner, sites.project(probe.corners, probe.corner_sites))
    overhang, misses = _overhang(probe, sites, inner, outer), probe.corners - outer
    excess = dots(misses, misses) - record**2
    ridges = np.flatnonzero(2 * dots(overhang, overhang) < excess)
    if not sites.are_segments:
        overhang = overhang * np.eye(overhang.shape[1])[np.abs(overhang).argmax(axis=1)]
    if len(ridges):
        outer[ridges], overhang[ridges] = _ridges(Probe._make(field[ridges] for field in probe), sites)
    return Planes(outer, overhang)


def _overhang(probe: Probe, sites: Sites, inner: FloatArray, outer: FloatArray) -> FloatArray:
    """How far the corner sticks out past the end of the face that the centre looks at."""
    misses = probe.corners - outer
    if not sites.are_segments:
        return misses * (inner == probe.centres)
    starts, ends = sites.starts[probe.centre_sites], sites.ends[probe.centre_sites]
    along = ends - starts
    faces_side = (inner != starts).any(axis=1) & (inner != ends).any(axis=1)
    return along * (faces_side * dots(misses, along) / np.maximum(dots(along, along), 1e-300))[:, None]


def _bisector(first: FloatArray, second: FloatArray) -> Planes:
    return Planes((first + second) / 2, second - first)


def _ridges(probe: Probe, sites: Sites) -> Planes:
    """Tangent planes to the surface of equal distance from two sites, between the centre and the corner."""
    centres, centre_sites, corners, corner_sites = probe
    points, normals = _bisector(sites.project(centres, centre_sites), sites.project(corners, corner_sites))
    path = corners - centres
    for _ in range(_NEWTON_STEPS):
        share = dots(points - centres, normals) / np.maximum(dots(path, normals), 1e-300)
        crossings = centres + np.clip(share, 0, 1)[:, None] * path
        better = _bisector(sites.project(crossings, centre_sites), sites.project(crossings, corner_sites))
        to_corner, whole = dots(corners - better.points, better.normals), dots(path, better.normals)
        separates = (to_corner > 0) & (to_corner <= whole * (1 + 1e-9))
        points[separates], normals[separates] = better.points[separates], better.normals[separates]
    return Planes(points, normals)

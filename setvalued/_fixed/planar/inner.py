"""Polygons that lie in the fixed set F but for rounding, and the shave that takes that rounding off.

Let E be the padding's shape, so that A E + D ⊂ E for the unit disc D. If the frame's maps err by at most ε
on F, each of them sends F + δ·E into itself for every δ ≥ ε. So that error never adds up, however many steps
are taken. All other rounding is added to δ as it happens.

Then P ⊂ F + δ·E. The points y with y + δ·E ⊂ P lie in F if F is convex, by Rådström's cancellation law.
Otherwise they do unless F has a crack or a hole that δ·E closes.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._core.budget import Budget
from ..._core.rounding import lengths, slack
from ..._core.validate import FloatArray
from ..._geometry.polygons.overlay import ROUNDING, convex_sum, difference, dilated, eroded, simplified_convex
from ..._geometry.polygons.rings import Rings, convex_ring
from ..._geometry.polygons.sweep import PlaneMaps
from ..._sets import Region
from ..enclosure import Enclosure
from .padding import SQUARE, Padded, Padding
from .words import powers

if TYPE_CHECKING:
    from shapely import Geometry

# After this many times `steps`, what is left of a series is below rounding.
_TAIL_STEPS = 64
# The shave may add this share to the error, for it takes more off a sharp corner than off an edge.
_CORNER_SHARE = 0.05

Regions = Enclosure[Region, Region]


class InnerPolygon(NamedTuple):
    """`rings` lies in F + (ε + excess)·E."""

    rings: Rings
    excess: float

    def shaved(self, padding: Padding, outer: Geometry) -> tuple[Rings, float]:
        """What may be stored as a part of F, which lies in `outer`, and the depth in y of the shave."""
        frame = padding.frame
        # Both errors are given for each coordinate, so their lengths are at most √2 times as much.
        maps_error = math.sqrt(2) * frame.margin(np.reshape(outer.bounds, (2, 2)))
        storing = math.sqrt(2) * frame.storing_error(self.rings.points) + 2 * ROUNDING
        depth = (maps_error + self.excess) * padding.circumradius + storing
        return eroded(self.rings, depth * SQUARE, Budget()), depth


def fixed_point_excess(maps: PlaneMaps, point: FloatArray) -> float:
    """The excess of a computed fixed point of a mean of the maps: a bound on its residual."""
    return slack(len(maps.A) + 16) * maps.largest_term(point)


def minkowski_series(padding: Padding, tolerance: float) -> tuple[InnerPolygon, float]:
    """F for a packet with one A, and how far in x it may reach past that polygon: about `tolerance`.

    With x the fixed point of the first map, F = x + Σ Aᵏ (conv(b) − b₀). Each round doubles the terms.
    """
    maps = padding.frame.maps
    first = PlaneMaps(maps.A[:1], maps.b[:1])
    point, ring = first.fixed_points(), convex_ring(maps.b - maps.b[0])
    rounds = powers(first, [(0,)], _TAIL_STEPS * padding.steps / 4)
    excess, missing = fixed_point_excess(maps, point) + slack(2) * float(np.abs(ring).max()), 0.0
    for index, power in enumerate(rounds):
        # A E ⊂ (1 − 1/R) E for E's circumradius R. A change to the first k terms recurs under powers of Aᵏ.
        fading = -math.expm1(2**index * math.log1p(-1 / padding.circumradius))
        spread = min(1.0, 1 / (padding.inradius * fading))
        size = float(np.abs(ring).max())
        excess += spread * slack(8) * (1 + power.stretch) * size
        trim = max(tolerance / (2 * len(rounds) * spread * padding.gain), ROUNDING * size)
        ring = simplified_convex(ring, trim)
        missing += spread * trim * padding.gain
        ring = convex_sum(ring, convex_ring(np.vstack([ring @ power.A[0].T, [0.0, 0.0]])))
    trim = max(tolerance / 2 / padding.frame.radius(SQUARE), ROUNDING)
    ring = simplified_convex(ring, trim) + point
    excess += slack(2) * float(lengths(ring).max()) / padding.inradius
    missing += trim * padding.frame.radius(SQUARE) + 2 * (excess + padding.frame.noise(ring)) * padding.gain
    return InnerPolygon(Rings.single(ring), excess), missing


def from_inside(inner: InnerPolygon, padded: Padded, padding: Padding) -> Regions:
    """A polygon inside the set, and an invariant one round it.

    Parts too thin to shave are kept as their outlines, which are right to rounding as single points are.
    """
    import shapely

    frame, budget = padding.frame, Budget()
    shaved, depth = inner.shaved(padding, padded.geometry)
    reach = max(4 * depth, _CORNER_SHARE * padded.distance / frame.radius(SQUARE))
    thin = difference(inner.rings, dilated(shaved, reach * SQUARE, budget), budget)
    geometry = frame.placed(shaved, keep_collapsed=True)
    if thin.ring_count:
        outlines = np.split(frame.place(thin.points), thin.starts[1:-1])
        lines = shapely.make_valid([shapely.LineString(np.r_[ring, ring[:1]]) for ring in outlines])
        geometry = shapely.GeometryCollection([geometry, *lines])
    placing = float(lengths(frame.placing_error(inner.rings.points)))
    error = padded.distance + placing + frame.radius((reach + 4 * ROUNDING) * SQUARE)
    return Enclosure(Region(geometry), Region(padded.geometry), error)

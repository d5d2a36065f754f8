"""Widens a polygon that is nearly invariant into one that is proved invariant, as stored.

Let D be a small square, and E a convex polygon with A E + D ⊂ E for every A. If J(P) ⊂ P + s·D, then
J(P + s·E) ⊂ P + s·E. That only suggests s: the proof is a check of the final polygon.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._core.budget import Budget, Deadline, OutOfBudget
from ..._core.errors import LimitError
from ..._core.progress import Progress
from ..._core.rounding import lengths, slack
from ..._geometry.polygons.clearance import maps_into
from ..._geometry.polygons.overlay import ROUNDING, dilated, simplified_inward
from ..._geometry.polygons.rings import Rings, convex_ring, regular_polygon
from ..hull.maps import GroupedMaps
from ..hull.polytopes import hull_points
from ..hull.refinement import HullGoal
from .frame import PlaneFrame

if TYPE_CHECKING:
    from shapely import Geometry

    from ..._core.validate import FloatArray

# It holds the unit disc.
SQUARE = regular_polygon(4) * np.sqrt(2)
# With less time left than this, a search for the width counts the work of each try in place of timing it.
_LAST_SECONDS = 0.2
_WORK_PER_TRY, _WORK_PER_MAP = 2e5, 200
# A pad this wide hides the whole set, so only rounding can keep it from being invariant.
_WIDEST = 1e4


class Padded(NamedTuple):
    """An invariant polygon, in the user's coordinates, and how far it reaches from the one padded."""

    geometry: Geometry
    distance: float


@dataclass(frozen=True)
class Padding:
    """E, as the convex ring `shape`. An error of 1 in y at each step adds up to at most `gain` in x."""

    frame: PlaneFrame
    shape: FloatArray
    gain: float

    @classmethod
    def of(cls, frame: PlaneFrame, deadline: Deadline) -> Padding:
        As = np.unique(frame.maps.A, axis=0)
        maps = GroupedMaps(As, np.tile(SQUARE[:, :, None], (len(As), 1, 1)), 4 * np.arange(len(As) + 1))
        with Progress(False, "") as quiet:
            shape = convex_ring(hull_points(maps, 1.0, HullGoal(np.inf, 100_000), deadline, quiet).outer)
        return cls(frame, shape, frame.radius(shape))

    @cached_property
    def circumradius(self) -> float:
        return float(lengths(self.shape).max())

    @cached_property
    def inradius(self) -> float:
        """The radius of a disc round the origin inside E. An error e in y lies in |e| / inradius · E."""
        sides = np.roll(self.shape, -1, axis=0) - self.shape
        heights = (self.shape[:, 0] * sides[:, 1] - self.shape[:, 1] * sides[:, 0]) / lengths(sides)
        return max(1.0, float(heights.min()) - slack(8) * self.circumradius)

    @property
    def steps(self) -> float:
        """About how many steps an error takes to fade: 1/(1 − rate)."""
        return self.circumradius / 1.4

    def least_width(self, polygon: Rings) -> float:
        """Below this, rounding alone may undo the invariance."""
        return 2 * self.frame.noise(polygon.points) + 16 * ROUNDING

    def attempt(self, polygon: Rings, width: float, budget: Budget) -> Padded | None:
        """The polygon plus width·E, if that is invariant."""
        frame = self.frame
        padded = dilated(polygon, width * self.shape, budget)
        # Most tries fail, and this finds out before shapely is paid for.
        if not padded.ring_count or not maps_into(frame.parts, padded, padded, width / 32, budget):
            return None
        geometry = frame.placed(padded)
        if geometry.is_empty:
            return None
        located, margin = frame.located(geometry), frame.margin(np.reshape(geometry.bounds, (2, 2)))
        if not maps_into(frame.parts, located, located, margin, budget):
            return None
        rounding = float(lengths(frame.placing_error(padded.points))) + frame.radius(8 * ROUNDING * SQUARE)
        return Padded(geometry, width * self.gain + rounding)

    def search(self, polygon: Rings, width: float, deadline: Deadline) -> Padded:
        """The polygon, or a simpler subset, padded by about the least width from `width` up that serves."""
        width = first = max(width, self.least_width(polygon))
        while width < _WIDEST:
            budget = Budget(deadline.share(0.5))
            if deadline.remaining < _LAST_SECONDS:
                # The widest pads get far more, for there is no answer without one.
                work = _WORK_PER_TRY + _WORK_PER_MAP * len(self.frame.maps.A)
                budget = Budget(limit=work * (1 + 20 * min(width, 10)))
            try:
                if width > 2 * first and len(polygon.points) > 64:
                    simpler = simplified_inward(polygon, width / 16, budget)
                    polygon = simpler if simpler.ring_count else polygon
                padded = self.attempt(polygon, width, budget)
            except OutOfBudget:
                width *= 16
                polygon = Rings.single(polygon.points[:1]) if width > 1 else polygon
                continue
            if padded is not None:
                return padded
            width *= 4 if deadline.passed else 1.5 if width < 4 * first else 2.5
        raise LimitError(
            "No polygon is invariant within double precision: the packet is too slow or too badly "
            "conditioned. Use fix_box or fix_support."
        )

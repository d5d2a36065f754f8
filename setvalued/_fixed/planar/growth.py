"""Grows a polygon inside the fixed set. Images of a subset are subsets, and simplifying only removes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..._core.budget import Budget
from ..._core.rounding import lengths, slack
from ..._core.validate import FloatArray
from ..._geometry.nearest.sites import Segments
from ..._geometry.polygons.clearance import holds
from ..._geometry.polygons.overlay import ROUNDING, UNION_ROUNDING, simplified_inward, union
from ..._geometry.polygons.rings import Rings
from ..._geometry.polygons.sweep import PlaneMaps, image_pieces
from .frame import PlaneFrame
from .inner import InnerPolygon, fixed_point_excess
from .padding import Padded, Padding
from .words import FEW_STEPS, Equilibria, extreme_cycles, letters, powers

# The share of the error that the pad may take. The rest is for rounding.
PAD_SHARE = 0.9
_COARSEST = 4e-3
_LEVEL_RATIO = 8
_MOST_REFINEMENT = 500
# The share of a pad's width that one simplification may lose.
_TRIM = 0.8
# A map that narrows one direction by this much against the other leaves a needle.
_NEEDLE = 0.02
# A fixed point this many tolerances outside the polygon is worth the powers of its map.
_FAR = 4
_PROBES = 48


def images(parts: Sequence[PlaneMaps], polygon: Rings, tolerance: float, budget: Budget) -> Iterator[Rings]:
    """Pieces of the polygon's image under the whole packet."""
    for maps in parts:
        yield from image_pieces(maps, polygon, tolerance, budget)


def step_rounding(largest_term: float) -> float:
    """How far rounding moves a point of a polygon's images as they are swept, united and simplified."""
    return slack(16) * largest_term + UNION_ROUNDING + 2 * ROUNDING


def solid_seed(frame: PlaneFrame, budget: Budget) -> InnerPolygon | None:
    """A polygon with some area inside the fixed set, if the images of a fixed point soon sweep one."""
    maps = max(frame.parts, key=lambda part: len(part.A))
    if len(maps.A) == 1:
        return None
    # Unequal weights miss the points that symmetry makes special.
    weights = 2 + np.sin(np.arange(len(maps.A)))
    (point,) = PlaneMaps(*(np.average(stack, 0, weights, keepdims=True) for stack in maps)).fixed_points()
    curve = maps.hull_of_images(point)
    others = [part for part in frame.parts[:8] if part is not maps]
    for start in (curve, *(curve @ part.A[0].T + part.b[0] for part in others)):
        seed = union(images([maps], Rings.single(start), 1e-6, budget), budget)
        if seed.ring_count:
            # These points are the sources of at most three images.
            size = frame.maps.largest_term(np.vstack([point, curve, start]))
            return InnerPolygon(seed, fixed_point_excess(maps, point) + 3 * step_rounding(size))
    return None


class PolygonGrowth:
    """`inner` is true at every moment, so the work may be cut short at any point."""

    def __init__(self, seed: InnerPolygon, padding: Padding, budget: Budget) -> None:
        (self.polygon, self._excess), self.tolerance = seed, _COARSEST
        self._padding, self._budget, self._maps = padding, budget, padding.frame.maps
        self._powers: list[PlaneMaps] = []
        if padding.steps > FEW_STEPS:
            self._powers = powers(self._maps, letters(self._maps), padding.steps)[1:]
            self._cycles, self._cycle_points = extreme_cycles(self._maps)
            part = max(padding.frame.parts, key=lambda part: len(part.A))
            self._equilibria = Equilibria(part) if len(part.A) > 1 else None
        # The largest term of any map used so far, on the unit square.
        self._unit_term = PlaneMaps.joined([self._maps, *self._powers]).largest_term(np.ones(2))
        self._area, self._perimeter = self.polygon.area_and_perimeter()
        # Work done in plain steps since the last round of powers, and the work after which the next is due.
        self._plain_work = self._powers_due = 0.0
        self._rounds = 0

    @property
    def inner(self) -> InnerPolygon:
        return InnerPolygon(self.polygon, self._excess)

    def until_invariant(self, width: float) -> Padded | None:
        """Grow, from coarse to fine, until a pad of `width` is invariant. None if thin parts prevent it."""
        finest = _TRIM * width
        for level in range(max(0, math.ceil(math.log(_COARSEST / finest, _LEVEL_RATIO))), 0, -1):
            if finest * _LEVEL_RATIO**level <= _LEVEL_RATIO * self.tolerance:
                self.settle(finest * _LEVEL_RATIO**level)
        self._refine(finest)
        count, stalls = 1.0, 0
        # The area says little of what the pad needs, so the pad is tried all along, ever less often.
        while self.tolerance > finest / _MOST_REFINEMENT:
            gains = [self._advance() for _ in range(int(count))]
            if padded := self._padding.attempt(self.polygon, width, self._budget):
                return padded
            count = min(1.3 * count, self._padding.steps)
            stalls = stalls + 1 if self._is_little(max(gains)) else 0
            if stalls > 1:
                # Either a sharp corner still grows, or simplifying takes back what each step adds.
                self.tolerance *= 0.8
                self._powers_due /= 4
        return None

    def settle(self, tolerance: float) -> None:
        """Take steps, simplified by `tolerance`, until they add much less than that to the outline."""
        self._refine(tolerance)
        while not self._is_little(self._advance()):
            pass

    def _refine(self, tolerance: float) -> None:
        self.tolerance, self._powers_due = tolerance, 0.0

    def _is_little(self, gain: float) -> bool:
        return gain <= 0.1 * self._trim() * self._perimeter

    def _advance(self) -> float:
        """One step, after a round of powers if that is due. Returns the area gained."""
        budget, powers_gain, powers_work = self._budget, 0.0, 0.0
        if self._powers and self._plain_work >= self._powers_due:
            start = budget.spent
            powers_gain = self._add_powers()
            powers_work = budget.spent - start
        start = budget.spent
        gain = self._step(self.polygon)
        work = budget.spent - start
        self._plain_work += work
        if powers_work:
            # Powers cross a slow set in a few rounds, unless its edge is made by switching. Then they wait.
            pays = powers_gain / powers_work > abs(gain) / work and not self._is_little(powers_gain / 8)
            self._plain_work, self._powers_due = 0.0, 0.0 if pays else 2 * max(self._powers_due, powers_work)
        return max(gain, gain + powers_gain / 8)

    def _step(self, source: Rings) -> float:
        pieces = images(self._padding.frame.parts, source, self._trim() / 2, self._budget)
        self._note_rounding(source)
        return self._add(pieces)

    def _add_powers(self) -> float:
        """Add f^k(P) for each k up to a large one, by doubling. f is each vertex, and two other maps."""
        before, self._rounds = self._area, self._rounds + 1
        for index in range(len(self._powers[0].A)):
            # A step thickens the polygon by one move of f, so that its copies overlap.
            self._step(self.polygon)
            for maps in self._powers[: self._rounds]:
                self._add_image(maps, index)
        for find in self._farthest_cycle, self._farthest_equilibrium:
            repeats = find()[: 2 * self._rounds + 1]
            if not repeats:
                continue
            self._step(self.polygon)
            self._unit_term = max(self._unit_term, PlaneMaps.joined(repeats).largest_term(np.ones(2)))
            for maps in repeats:
                self._add_image(maps, 0)
        return self._area - before

    def _add_image(self, maps: PlaneMaps, index: int) -> None:
        A, image = maps.A[index], self.polygon.mapped(maps.A[index], maps.b[index])
        self._note_rounding(self.polygon)
        if abs(A[0, 0] * A[1, 1] - A[0, 1] * A[1, 0]) > _NEEDLE * (A * A).sum():
            self._add([image])
        elif not holds(self.polygon, image.points).all():
            # A needle would be simplified away, but the packet sweeps it into something solid. The patches
            # of its edges all cross each other, so it first loses the detail that A makes too small to count.
            source = self._simpler(self.polygon, self._trim() / max(float(np.linalg.norm(A)), ROUNDING))
            self._step(self._simpler(source.mapped(A, maps.b[index]), self._trim() / 8))

    def _simpler(self, polygon: Rings, tolerance: float) -> Rings:
        """A subset with fewer vertices that is still there, however thin the polygon is."""
        area, perimeter = polygon.area_and_perimeter()
        if area <= 100 * ROUNDING * perimeter:
            return polygon
        self._note_rounding(polygon)
        simpler = simplified_inward(polygon, min(tolerance, area / perimeter / 8), self._budget)
        return simpler if simpler.ring_count else polygon

    def _farthest_cycle(self) -> list[PlaneMaps]:
        """Powers of the short word whose fixed point the polygon is farthest from, if that is far."""
        index = self._farthest(self._cycle_points)
        return [] if index is None else powers(self._maps, [self._cycles[index]], self._padding.steps)

    def _farthest_equilibrium(self) -> list[PlaneMaps]:
        """The same for the maps between two vertices."""
        if self._equilibria is None or (index := self._farthest(self._equilibria.points)) is None:
            return []
        return self._equilibria.powers(index, self._padding.steps)

    def _farthest(self, points: FloatArray) -> int | None:
        outside = np.flatnonzero(~holds(self.polygon, points))
        if not len(outside):
            return None
        outside = outside[:: math.ceil(len(outside) / _PROBES)]
        edges = Segments(self.polygon.points, self.polygon.points[self.polygon.successors()])
        distances = lengths(points[outside] - edges.nearest_points(points[outside]))
        return int(outside[distances.argmax()]) if distances.max() > _FAR * self.tolerance else None

    def _trim(self) -> float:
        # A thin polygon must not be simplified away.
        return min(self.tolerance, 0.05 * self._area / self._perimeter)

    def _note_rounding(self, source: Rings) -> None:
        size = self._unit_term * max(1.0, float(np.abs(source.points).max()))
        self._excess += step_rounding(size) / self._padding.inradius

    def _add(self, pieces: Iterable[Rings]) -> float:
        grown = union(itertools.chain(pieces, [self.polygon]), self._budget)
        grown = simplified_inward(grown, self._trim(), self._budget)
        before, (area, perimeter) = self._area, grown.area_and_perimeter()
        if area > 0:
            self.polygon, self._area, self._perimeter = grown, area, perimeter
        return self._area - before

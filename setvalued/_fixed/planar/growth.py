"""Grows a polygon inside the fixed set. Images of a subset are subsets, and simplifying only removes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..._core.budget import Budget
from ..._core.rounding import slack
from ..._geometry.polygons.clearance import holds
from ..._geometry.polygons.overlay import ROUNDING, UNION_ROUNDING, simplified_inward, union
from ..._geometry.polygons.rings import Rings
from ..._geometry.polygons.sweep import PlaneMaps, image_pieces
from .frame import PlaneFrame
from .inner import InnerPolygon, fixed_point_excess
from .padding import Padded, Padding
from .words import FEW_STEPS, Word, extreme_cycles, letters, powers

# The share of the error that the pad may take. The rest is for rounding.
PAD_SHARE = 0.9
_COARSEST = 4e-3
_LEVEL_RATIO = 8
# The share of a pad's width that one simplification may lose.
_TRIM = 0.8
# A map that narrows one direction by this much against the other leaves a needle.
_NEEDLE = 0.02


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
        for _ in range(10):
            self.settle(finest)
            # A sharp corner can go on growing while the area does not show it.
            for doubling in range(2 + int(math.log2(self._padding.steps))):
                padded = self._padding.attempt(self.polygon, width, self._budget)
                if padded is not None:
                    return padded
                if doubling >= 2:
                    # Plain steps have not reached the corner, so powers get another turn.
                    self._powers_due = 0.0
                for _ in range(2**doubling):
                    self._advance()
            finest /= 2
        return None

    def settle(self, tolerance: float) -> None:
        """Take steps, simplified by `tolerance`, until they add much less than that to the outline."""
        self.tolerance, self._powers_due = tolerance, 0.0
        while self._advance() > 0.1 * self._trim() * self._perimeter:
            pass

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
            pays = powers_gain / powers_work > abs(gain) / work
            self._plain_work, self._powers_due = 0.0, 0.0 if pays else 2 * max(self._powers_due, powers_work)
        return max(gain, gain + powers_gain / 8)

    def _step(self, source: Rings) -> float:
        pieces = images(self._padding.frame.parts, source, self._trim() / 2, self._budget)
        self._note_rounding(source)
        return self._add(pieces)

    def _add_powers(self) -> float:
        """For each map f in turn, and one product, add f^k(P) for every k up to a large one, by doubling."""
        before, self._rounds = self._area, self._rounds + 1
        for index in range(len(self._powers[0].A)):
            # A step thickens the polygon by one move of f, so that its copies overlap.
            self._step(self.polygon)
            for maps in self._powers[: self._rounds]:
                self._add_image(maps, index)
        cycle = self._farthest_cycle()
        if cycle is not None:
            self._step(self.polygon)
            repeats = powers(self._maps, [cycle], self._padding.steps)[: 2 * self._rounds + 1]
            self._unit_term = max(self._unit_term, PlaneMaps.joined(repeats).largest_term(np.ones(2)))
            for maps in repeats:
                self._add_image(maps, 0)
        return self._area - before

    def _add_image(self, maps: PlaneMaps, index: int) -> None:
        A, image = maps.A[index], self.polygon.mapped(maps.A[index], maps.b[index])
        self._note_rounding(self.polygon)
        if abs(A[0, 0] * A[1, 1] - A[0, 1] * A[1, 0]) > _NEEDLE * (A * A).sum():
            self._add([image])
        else:
            # A needle would be simplified away, but the packet sweeps it into something solid.
            self._step(image)

    def _farthest_cycle(self) -> Word | None:
        """The short word whose fixed point the polygon is farthest from, if that is far."""
        distances = np.abs(self.polygon.points - self._cycle_points[:, None]).max(axis=2).min(axis=1)
        distances[holds(self.polygon, self._cycle_points)] = 0
        return self._cycles[distances.argmax()] if distances.max() > 8 * self.tolerance else None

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

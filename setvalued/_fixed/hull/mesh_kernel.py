"""A simplicial convex hull that grows one point at a time, in any dimension k.

Invariant: the origin is strictly inside; facet f has k `vertices`, lies in the plane `planes[f] · y = 1`,
and `neighbours[f, j]` shares all of its vertices but the j-th. Rounding may leave the surface slightly
non-convex, so nothing is concluded from it alone: see `certificate_kernel`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core.jit import inline, routine
from ..._core.rounding import EPS
from ..._core.validate import FloatArray, IntArray

Indices = NDArray[np.int32]

# Slots of `Mesh.counts`.
POINTS, FACETS, SPARE, CURSOR, SEEDED, STEPS = range(6)
# How growth stands: it can go on, it is done, it lacks room, or rounding has broken the surface.
OPEN, CLOSED, FULL, TORN = range(4)
MAX_WALK = 256
_TIE = 1e-12
# A plane that is blended from two others is checked once it may be this many roundings off.
_MAX_DRIFT = 24.0
_MAX_MISS = 8 * EPS


class Mesh(NamedTuple):
    points: FloatArray
    inner: FloatArray  # for each point, a nearby one in the hull of the fixed set
    corner: Indices  # a facet at each point, or −1 − the point that swallowed it
    vertices: Indices
    neighbours: Indices
    planes: FloatArray  # a last column estimates the plane's error, in roundings
    heights: FloatArray  # of the point being added, over each facet that it was tested against
    tested: Indices  # that point's index
    spare: Indices  # a stack of unused facet slots
    visible: Indices
    hints: Indices  # a point in each cell of a grid of directions, where walks start
    counts: IntArray
    system: FloatArray  # room for a k × (k + 1) linear system
    vectors: FloatArray  # room for three vectors


@inline
def _solve(system: FloatArray) -> None:
    """Gaussian elimination with row pivoting. The solution replaces the last column."""
    k = len(system)
    for i in range(k):
        pivot = i
        for row in range(i + 1, k):
            if abs(system[row, i]) > abs(system[pivot, i]):
                pivot = row
        for j in range(i, k + 1):
            system[i, j], system[pivot, j] = system[pivot, j], system[i, j]
        for row in range(i + 1, k):
            factor = system[row, i] / system[i, i]
            for j in range(i + 1, k + 1):
                system[row, j] -= factor * system[i, j]
    for i in range(k - 1, -1, -1):
        for j in range(i + 1, k):
            system[i, k] -= system[i, j] * system[j, k]
        system[i, k] /= system[i, i]


@routine
def weigh(points: FloatArray, vertices: Indices, facet: int, y: FloatArray, system: FloatArray) -> int:
    """Put the weights that make y from the facet's vertices in the last column. Returns the lowest's slot."""
    k = len(y)
    for i in range(k):
        system[i, k] = y[i]
        for j in range(k):
            system[i, j] = points[vertices[facet, j], i]
    _solve(system)
    lowest = 0
    for j in range(k):
        if system[j, k] < system[lowest, k]:
            lowest = j
    return lowest


@inline
def gauge(planes: FloatArray, facet: int, y: FloatArray) -> float:
    """Above 1 exactly when y is beyond the facet's plane."""
    total = 0.0
    for j in range(len(y)):
        total += planes[facet, j] * y[j]
    return total


@routine
def climb(planes: FloatArray, neighbours: Indices, facet: int, y: FloatArray) -> int:
    """The facet that the ray through y meets: the simplex method on the polar polytope."""
    height = gauge(planes, facet, y)
    previous = start = -1
    while facet != start:
        previous, start = start, facet
        for j in range(len(y)):
            other = neighbours[start, j]
            if other != previous:
                value = gauge(planes, other, y)
                if value > height:
                    facet, height = other, value
    return facet


@routine
def locate(
    planes: FloatArray, neighbours: Indices, vertices: Indices, corner: Indices, hints: Indices, y: FloatArray
) -> int:
    """`climb`, from where the last walk in about this direction ended."""
    k = len(y)
    side, cell, total = hints[-1], 0, 1e-300
    for j in range(k):
        total += abs(y[j])
    for j in range(k - 1):
        cell = cell * side + int((y[j] / total + 1) * 0.4999 * side)
    # The remainder also keeps the index in range should y not be finite.
    cell = (2 * cell + (y[k - 1] > 0)) % (len(hints) - 2)
    point = hints[cell] if hints[cell] >= 0 else hints[-2]
    while corner[point] < 0:
        point = -1 - corner[point]
    facet = climb(planes, neighbours, corner[point], y)
    hints[cell] = hints[-2] = vertices[facet, 0]
    return facet


@routine
def settle(mesh: Mesh, facet: int, y: FloatArray) -> int:
    """Finishes a `climb` that stopped among facets too nearly coplanar to rank, by y's weights instead."""
    planes, neighbours, k = mesh.planes, mesh.neighbours, len(y)
    height, tied = gauge(planes, facet, y), False
    for j in range(k):
        tied |= gauge(planes, neighbours[facet, j], y) > height - _TIE
    for _ in range(MAX_WALK if tied else 0):
        lowest = weigh(mesh.points, mesh.vertices, facet, y, mesh.system)
        if not mesh.system[lowest, k] < 0:
            break
        facet = neighbours[facet, lowest]
    return facet


@routine
def insert(mesh: Mesh, facet: int) -> int:
    """Add the point stored just past the last one, which is beyond `facet`. Returns OPEN, FULL or TORN."""
    vertices, neighbours, planes, heights = mesh.vertices, mesh.neighbours, mesh.planes, mesh.heights
    points, corner, tested, visible = mesh.points, mesh.corner, mesh.tested, mesh.visible
    counts, spare = mesh.counts, mesh.spare
    new, k = counts[POINTS], vertices.shape[1]
    y = points[new]
    visible[0], tested[facet], heights[facet] = facet, new, max(gauge(planes, facet, y) - 1, 1e-300)
    # A literal 1 would have `_link` compiled twice.
    seen, done, horizon = min(k, 1), 0, 0
    while done < seen:
        for j in range(k):
            other = neighbours[visible[done], j]
            if tested[other] != new:
                tested[other], heights[other] = new, gauge(planes, other, y) - 1
                if heights[other] > 0:
                    visible[seen] = other
                    seen += 1
            horizon += not heights[other] > 0
        done += 1
    if horizon == 0:
        return TORN
    if new + 2 > len(points) or counts[FACETS] + horizon - counts[SPARE] > len(planes):
        return FULL

    for index in range(seen):
        for j in range(k):
            corner[vertices[visible[index], j]] = -1 - new
    for index in range(seen):
        old = visible[index]
        for slot in range(k):
            outside = neighbours[old, slot]
            if heights[outside] > 0:
                continue
            if counts[SPARE] > 0:
                counts[SPARE] -= 1
                made = spare[counts[SPARE]]
            else:
                made = counts[FACETS]
                counts[FACETS] += 1
            # The plane through the ridge and y is a convex combination of the two that meet there.
            # Planes differ hugely in size, so neither share may be formed as 1 − the other.
            rise = heights[old] - heights[outside]
            share, rest = heights[old] / rise, -heights[outside] / rise
            size = 0.0
            for j in range(k):
                vertices[made, j] = new if j == slot else vertices[old, j]
                corner[vertices[made, j]] = made
                neighbours[made, j] = outside if j == slot else -1
                if neighbours[outside, j] == old:
                    neighbours[outside, j] = made
                planes[made, j] = share * planes[outside, j] + rest * planes[old, j]
                size += abs(planes[made, j])
            planes[made, k] = share * planes[outside, k] + rest * planes[old, k] + size
            if planes[made, k] > _MAX_DRIFT * size:
                _refit(mesh, made, size)
            tested[made], heights[made], neighbours[old, slot] = new, 0.0, made

    for index in range(seen):
        old = visible[index]
        for slot in range(k):
            made = neighbours[old, slot]
            if not heights[made] > 0:
                for j in range(k):
                    if neighbours[made, j] < 0 and not _link(
                        vertices, neighbours, heights, old, slot, j, seen
                    ):
                        return TORN
        spare[counts[SPARE] + index] = old
    counts[SPARE] += seen
    counts[POINTS] += 1
    counts[STEPS] += horizon
    return OPEN


@routine
def _refit(mesh: Mesh, facet: int, size: float) -> None:
    """Solve for a plane afresh, but only if it misses its vertices: on a sliver, solving tilts it badly."""
    points, vertices, planes, system = mesh.points, mesh.vertices, mesh.planes, mesh.system
    k, worst, reach = len(system), 0.0, 0.0
    for i in range(k):
        miss = system[i, k] = -1.0
        for j in range(k):
            system[i, j] = points[vertices[facet, i], j]
            miss += system[i, j] * planes[facet, j]
            reach = max(reach, abs(system[i, j]))
        worst = max(worst, abs(miss))
    planes[facet, k] = size
    if worst > _MAX_MISS * size * reach:
        _solve(system)
        for j in range(k):
            planes[facet, j] = -system[j, k]


@inline
def _link(
    vertices: Indices, neighbours: Indices, heights: FloatArray, old: int, slot: int, side: int, seen: int
) -> bool:
    """Join the facet made on ridge `slot` of `old` to the next new one, by turning round their common face.

    False if the turn passes more than the `seen` visible facets: rounding has then torn the surface.
    """
    made, behind, facet, exit_slot = neighbours[old, slot], vertices[old, slot], old, side
    while heights[neighbours[facet, exit_slot]] > 0:
        seen -= 1
        if seen < 0:
            return False
        ahead, fresh = neighbours[facet, exit_slot], behind
        for j in range(vertices.shape[1]):
            if vertices[ahead, j] == behind:
                exit_slot = j
            if neighbours[ahead, j] == facet:
                fresh = vertices[ahead, j]
        facet, behind = ahead, fresh
    other = neighbours[facet, exit_slot]
    neighbours[made, side] = other
    for j in range(vertices.shape[1]):
        if vertices[other, j] == behind:
            neighbours[other, j] = made
    return True


def simplex_mesh(k: int, radius: float, max_points: int, max_facets: int) -> Mesh:
    """A small simplex round the origin, with room to grow."""
    side = max(2, int((max_facets / 16) ** (1 / max(k - 1, 1))))
    mesh = Mesh(
        points=np.empty((max_points, k)),
        inner=np.empty((max_points, k)),
        corner=np.empty(max_points, np.int32),
        vertices=np.empty((max_facets, k), np.int32),
        neighbours=np.empty((max_facets, k), np.int32),
        planes=np.empty((max_facets, k + 1)),
        heights=np.empty(max_facets),
        tested=np.empty(max_facets, np.int32),
        spare=np.empty(max_facets, np.int32),
        visible=np.empty(max_facets, np.int32),
        hints=np.full(2 * side ** (k - 1) + 2, -1, np.int32),
        counts=np.array([k + 1, k + 1, 0, 0, 0, 0]),
        system=np.empty((k, k + 1)),
        vectors=np.empty((3, k)),
    )
    # The last two hints are the latest point reached and the grid's side.
    mesh.hints[-2:] = 0, side
    others = np.array([[j for j in range(k + 1) if j != i] for i in range(k + 1)])
    mesh.points[: k + 1] = radius * np.vstack([np.eye(k), np.full(k, -(k**-0.5))])
    mesh.inner[: k + 1] = 0.0
    mesh.corner[: k + 1] = others[:, 0]
    mesh.vertices[: k + 1] = mesh.neighbours[: k + 1] = others
    mesh.planes[: k + 1, :k] = (1 - (k + k**0.5) * np.eye(k + 1, k)) / radius
    mesh.planes[: k + 1, k] = k / radius
    mesh.tested[: k + 1] = -1
    return mesh

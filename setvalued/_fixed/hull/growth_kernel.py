"""Grows a polytope until it holds the images of its own vertices.

Invariant: each inner point is a word of the maps applied to a point of the fixed set's hull. Its vertex is
the same word, with each image moved outward by about `dilation`. Each new vertex lies a good part of that
beyond the polytope, so only finitely many fit.
"""

from __future__ import annotations

import math

from ..._core.jit import bare_kernel, inline, routine
from ..._core.validate import FloatArray, IntArray
from .mesh_kernel import (
    CLOSED,
    CURSOR,
    OPEN,
    POINTS,
    SEEDED,
    STEPS,
    Indices,
    Mesh,
    climb,
    gauge,
    insert,
    locate,
    settle,
)

_STEPS_PER_CALL = 400_000


@bare_kernel
def grow(
    mesh: Mesh,
    As: FloatArray,
    Bs: FloatArray,
    first: IntArray,
    seeds: FloatArray,
    series: FloatArray,
    scores: FloatArray,
    dilation: float,
    margin: FloatArray,
) -> int:
    """Add the `seeds` (outer, inner), then go on until every image, widened by `margin`, is inside.

    The maps are y ↦ As[i] y + Bs[j] for first[i] ≤ j < first[i + 1]. `series` is empty, or for a single
    A holds A^t times each B and then each unit vector, with t along the last axis. `scores` is room for
    three numbers for each t.
    """
    points, inner, corner, counts = mesh.points, mesh.inner, mesh.corner, mesh.counts
    planes, neighbours, vertices, hints = mesh.planes, mesh.neighbours, mesh.vertices, mesh.hints
    y, probe, normal = mesh.vectors[0], mesh.vectors[1], mesh.vectors[2]
    pause = counts[STEPS] + _STEPS_PER_CALL
    depth, measured = 1.0, -1
    group = offset = 0
    while counts[STEPS] < pause or offset > 0:
        new, source = counts[POINTS], counts[CURSOR]
        counts[STEPS] += 1
        seeding = counts[SEEDED] < len(seeds)
        if seeding:
            _copy(seeds[counts[SEEDED], 0], y)
        elif source == new:
            return CLOSED
        elif corner[source] < 0 or offset == len(Bs):
            counts[CURSOR] += 1
            group = offset = 0
            continue
        else:
            group += offset == first[group + 1]
            _map(As[group], points[source], Bs[offset], y)
        facet = locate(planes, neighbours, vertices, corner, hints, y)
        height = gauge(planes, facet, y)
        if 0.99 < height <= 1:
            facet = settle(mesh, facet, y)
            height = gauge(planes, facet, y)

        if seeding:
            counts[SEEDED] += 1
            if not height > 1 + 0.05 * dilation * _normal(planes, facet, normal):
                continue
            _copy(y, points[new])
            _copy(seeds[counts[SEEDED] - 1, 1], inner[new])
        else:
            if new > measured:
                depth, measured = _depth(planes, neighbours, facet, margin, probe), new + 16 + new // 4
            facet = -1 if height <= 1 - depth else _crossed(planes, neighbours, facet, y, margin, probe)
            if facet < 0:
                offset += 1
                continue
            steepness = _normal(planes, facet, normal)
            gain = 0.0
            if series.shape[2] > 0:
                _extreme_point(series, normal, dilation, margin, scores, points[new], inner[new])
                counts[STEPS] += series.size // 64
                gain = (gauge(planes, facet, points[new]) - 1) / steepness
            if not gain > 0.3 * dilation:
                best = _best_offset(Bs, first[group], first[group + 1], normal)
                _map(As[group], inner[source], Bs[best], inner[new])
                _map(As[group], points[source], Bs[best], probe)
                _dilate(probe, normal, dilation, margin, points[new])
            _nudge(points[new], new, dilation)
        status = insert(mesh, facet)
        if status != OPEN:
            return status
    return OPEN


@inline
def _copy(source: FloatArray, target: FloatArray) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@inline
def _map(A: FloatArray, x: FloatArray, B: FloatArray, image: FloatArray) -> None:
    for i in range(len(x)):
        image[i] = gauge(A, i, x) + B[i]


@routine
def _depth(
    planes: FloatArray, neighbours: Indices, facet: int, margin: FloatArray, probe: FloatArray
) -> float:
    """Below 1 − depth, a point's gauge leaves room for the margin at every facet."""
    depth = 0.0
    for side in range(2 * len(probe)):
        for j in range(len(probe)):
            probe[j] = (2 * (side & 1) - 1) * margin[j] if j == side >> 1 else 0.0
        depth += gauge(planes, climb(planes, neighbours, facet, probe), probe)
    return depth


@routine
def _crossed(
    planes: FloatArray, neighbours: Indices, facet: int, y: FloatArray, margin: FloatArray, probe: FloatArray
) -> int:
    """A facet that some corner of y ± margin is beyond, or −1."""
    for signs in range(1 << len(y)):
        for j in range(len(y)):
            probe[j] = y[j] + (2 * (signs >> j & 1) - 1) * margin[j]
        facet = climb(planes, neighbours, facet, probe)
        if gauge(planes, facet, probe) > 1:
            return facet
    return -1


@inline
def _nudge(point: FloatArray, state: int, dilation: float) -> None:
    """A small pseudo-random move keeps the points in general position."""
    for j in range(len(point)):
        state = (state * 1103515245 + 12345) & 0x7FFFFFFF
        state = (state * state >> 15) & 0x7FFFFFFF
        point[j] += 0.1 * dilation / len(point) * (state / 0x40000000 - 1)


@inline
def _normal(planes: FloatArray, facet: int, normal: FloatArray) -> float:
    """Write the facet's unit normal, and return the gauge's slope along it."""
    length = 0.0
    for j in range(len(normal)):
        length += planes[facet, j] * planes[facet, j]
    length = math.sqrt(length)
    for j in range(len(normal)):
        normal[j] = planes[facet, j] / length
    return length


@inline
def _best_offset(Bs: FloatArray, start: int, stop: int, normal: FloatArray) -> int:
    best = start
    height = gauge(Bs, start, normal)
    for other in range(start + 1, stop):
        value = gauge(Bs, other, normal)
        if value > height:
            best, height = other, value
    return best


@inline
def _dilate(
    y: FloatArray, normal: FloatArray, dilation: float, margin: FloatArray, dilated: FloatArray
) -> None:
    """Away from the origin, which swallows y at once, unless that would only graze the facet."""
    length, along = 0.0, 0.0
    for j in range(len(y)):
        y[j] += math.copysign(margin[j], normal[j])
        length += y[j] * y[j]
        along += y[j] * normal[j]
    length = math.sqrt(length)
    for j in range(len(y)):
        dilated[j] = y[j] + dilation * (y[j] / length if along > 0.4 * length else normal[j])


@routine
def _extreme_point(
    series: FloatArray,
    normal: FloatArray,
    dilation: float,
    margin: FloatArray,
    scores: FloatArray,
    point: FloatArray,
    inner: FloatArray,
) -> None:
    """The farthest point along `normal` of Σ A^t (B + the dilation's cube), and of Σ A^t B."""
    rows, k, terms = series.shape
    for j in range(k):
        point[j] = inner[j] = 0.0
    for row in range(rows):
        for t in range(terms):
            scores[0, t] = 0.0
        for j in range(k):
            for t in range(terms):
                scores[0, t] += normal[j] * series[row, j, t]
        if row < rows - k:
            for t in range(terms):
                better = row == 0 or scores[0, t] > scores[1, t]
                scores[1, t] = scores[0, t] if better else scores[1, t]
                scores[2, t] = row if better else scores[2, t]
        else:
            for j in range(k):
                total = 0.0
                for t in range(terms):
                    total += series[row, j, t] if scores[0, t] > 0 else -series[row, j, t]
                point[j] += (dilation + margin[row - rows + k]) * total
    for j in range(k):
        total = 0.0
        for t in range(terms - 1, -1, -1):
            total += series[int(scores[2, t]), j, t]
        inner[j] = total
        point[j] += total

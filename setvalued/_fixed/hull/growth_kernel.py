"""Grows a polytope until it holds the images of its own vertices.

Invariant: each point's shadow is a word of the maps applied to a point of the fixed set's hull, and the
point is the same word with a small push added at each step. Each new point lies a good part of one push
beyond the polytope, so only finitely many fit.
"""

from __future__ import annotations

import math

import numpy as np

from ..._compile import inline, kernel
from ..._validate import FloatArray, IntArray
from .mesh_kernel import (
    CLOSED,
    CURSOR,
    OPEN,
    POINTS,
    SEEDED,
    STEPS,
    Mesh,
    climb,
    gauge,
    insert,
    locate,
    settle,
)

_STEPS_PER_CALL = 400_000


@kernel
def grow(
    mesh: Mesh,
    As: FloatArray,
    Bs: FloatArray,
    first: IntArray,
    seeds: FloatArray,
    series: FloatArray,
    push: float,
    margin: FloatArray,
) -> int:
    """Add the `seeds` (point, shadow), then go on until every image, widened by `margin`, is inside.

    The maps are y ↦ As[i] y + Bs[j] for first[i] ≤ j < first[i + 1]. `series` is empty, or for a single
    A holds A^t times each B and then each unit vector, with t along the last axis.
    """
    points, shadows, corner, counts = mesh.points, mesh.shadows, mesh.corner, mesh.counts
    planes, neighbours, vertices, hints = mesh.planes, mesh.neighbours, mesh.vertices, mesh.hints
    k = points.shape[1]
    moved, y, probe, normal = np.empty(k), np.empty(k), np.empty(k), np.empty(k)
    scores = np.empty((3, series.shape[2]))
    pause = counts[STEPS] + _STEPS_PER_CALL
    depth, measured = 1.0, -1
    group = offset = 0
    while counts[STEPS] < pause or offset > 0:
        new, source = counts[POINTS], counts[CURSOR]
        counts[STEPS] += 1
        seeding = counts[SEEDED] < len(seeds)
        if seeding:
            for j in range(k):
                y[j] = seeds[counts[SEEDED], 0, j]
        elif source == new:
            return CLOSED
        elif corner[source] < 0 or offset == len(Bs):
            counts[CURSOR] += 1
            group = offset = 0
            continue
        else:
            group += offset == first[group + 1]
            for i in range(k):
                moved[i] = 0.0
                for j in range(k):
                    moved[i] += As[group, i, j] * points[source, j]
                y[i] = moved[i] + Bs[offset, i]
        facet = locate(planes, neighbours, vertices, corner, hints, y)
        height = gauge(planes, facet, y)
        if 0.99 < height <= 1:
            facet = settle(mesh, facet, y)
            height = gauge(planes, facet, y)

        if seeding:
            if not height > 1 + 0.05 * push * _normal(planes, facet, normal):
                counts[SEEDED] += 1
                continue
            for j in range(k):
                points[new, j], shadows[new, j] = y[j], seeds[counts[SEEDED], 1, j]
            counts[SEEDED] += 1
        else:
            if new > measured:
                # Below 1 − depth, the gauge of y leaves room for the margin at every facet.
                depth, measured = 0.0, new + 16 + new // 4
                for side in range(2 * k):
                    for j in range(k):
                        probe[j] = (2 * (side % 2) - 1) * margin[j] if j == side // 2 else 0.0
                    depth += gauge(planes, climb(planes, neighbours, facet, probe), probe)
            if height <= 1 - depth:
                offset += 1
                continue
            for signs in range(2**k):
                for j in range(k):
                    probe[j] = y[j] + (2 * (signs >> j & 1) - 1) * margin[j]
                facet = climb(planes, neighbours, facet, probe)
                height = gauge(planes, facet, probe)
                if height > 1:
                    break
            if not height > 1:
                offset += 1
                continue
            steepness = _normal(planes, facet, normal)
            gain = 0.0
            if series.shape[2] > 0:
                _extreme_point(series, normal, push, margin, scores, points[new], shadows[new])
                counts[STEPS] += series.size // 64
                gain = (gauge(planes, facet, points[new]) - 1) / steepness
            if not gain > 0.3 * push:
                best = _best_offset(Bs, first[group], first[group + 1], normal)
                for i in range(k):
                    probe[i] = moved[i] + Bs[best, i] + math.copysign(margin[i], normal[i])
                    shadows[new, i] = Bs[best, i]
                    for j in range(k):
                        shadows[new, i] += As[group, i, j] * shadows[source, j]
                _push(probe, normal, push, points[new])
            # A random nudge keeps the points in general position.
            state = new
            for j in range(k):
                state = (state * 1103515245 + 12345) % 2**31
                state = (state * state >> 15) % 2**31
                points[new, j] += 0.1 * push / k * (state / 2**30 - 1)
        status = insert(mesh, facet)
        if status != OPEN:
            return status
    return OPEN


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
def _push(y: FloatArray, normal: FloatArray, push: float, pushed: FloatArray) -> None:
    """Away from the origin, which swallows y at once, unless that would only graze the facet."""
    length, along = 0.0, 0.0
    for j in range(len(y)):
        length += y[j] * y[j]
        along += y[j] * normal[j]
    length = math.sqrt(length)
    for j in range(len(y)):
        pushed[j] = y[j] + push * (y[j] / length if along > 0.4 * length else normal[j])


@inline
def _extreme_point(
    series: FloatArray,
    normal: FloatArray,
    push: float,
    margin: FloatArray,
    scores: FloatArray,
    point: FloatArray,
    shadow: FloatArray,
) -> None:
    """The farthest point along `normal` of Σ A^t (B + a cube of pushes), and of Σ A^t B."""
    rows, k, terms = series.shape
    for j in range(k):
        point[j] = shadow[j] = 0.0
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
                point[j] += (push + margin[row - rows + k]) * total
    for j in range(k):
        total = 0.0
        for t in range(terms - 1, -1, -1):
            total += series[int(scores[2, t]), j, t]
        shadow[j] = total
        point[j] += total

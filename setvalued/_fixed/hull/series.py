"""For one A, the set Σ Aᵗ(B + a small cube) is invariant with that cube to spare. It guides the growth.

A series has shape (rows, k, terms). Its rows are Aᵗ times each B, and then times each unit vector. Any
choice of one B in each term sums to a point of the fixed set's hull, so all else here is only a hint.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._core.validate import FloatArray
from ..._geometry.convex.polygon import corner_indices
from .maps import GroupedMaps

ComplexArray = NDArray[np.complex128]

_MAX_KEPT_ENTRIES, _MAX_SEEN_ENTRIES = 8_000_000, 80_000_000
_CHUNK_ENTRIES = 2**18
# A series with more terms than this repays shortening and, in the plane, sorting.
LONG_SERIES = 256
# A direction that no edge of an ordinary packet is at right angles to.
_ASKEW = np.exp(0.4321j)


def series_of(maps: GroupedMaps, dilation: float) -> FloatArray:
    """The terms until they are far below the dilation. There are none for several A, or if too many."""
    k = maps.As.shape[1]
    chunk = np.vstack([maps.Bs, np.eye(k)])[:, :, None]
    nothing = chunk[:, :, :0].copy()
    if len(maps.As) > 1 or k == 1:
        return nothing
    power, seen, total = maps.As[0], 0, 0.0
    kept: list[FloatArray] = []
    while chunk.size < _CHUNK_ENTRIES and np.abs(power).sum() * chunk.shape[2] >= 0.01 * min(dilation, 1):
        chunk, power = np.concatenate([chunk, power @ chunk], axis=2), power @ power
    changes = _sign_changes(maps.As[0]) if chunk.shape[2] > LONG_SERIES else 0.0
    while seen < _MAX_SEEN_ENTRIES and sum(part.size for part in kept) < _MAX_KEPT_ENTRIES:
        kept.append(_merged(chunk, dilation, changes) if changes else chunk)
        seen, total = seen + chunk.size, total + float(_sizes(chunk, dilation).sum())
        chunk = power @ chunk
        # The rest of the series is the whole of it, times the power that starts the next chunk.
        if np.abs(chunk[-k:, :, 0]).sum() * total < 0.02 * dilation:
            terms = np.concatenate(kept, axis=2)
            rests = np.cumsum(_sizes(terms, dilation)[::-1])
            return terms[:, :, : 1 + np.count_nonzero(rests > 0.2 * dilation)].copy()
    return nothing


def _sizes(terms: FloatArray, dilation: float) -> FloatArray:
    k, lengths = terms.shape[1], np.abs(terms).sum(axis=1)
    return lengths[:-k].max(axis=0) + dilation * lengths[-k:].sum(axis=0)


def _sign_changes(A: FloatArray) -> float:
    """About how often u · Aᵗ B changes sign, over even t, before it has decayed."""
    try:
        poles = np.linalg.eigvals(A @ A)
    except np.linalg.LinAlgError:
        return 0.0
    changes = float((np.abs(np.angle(poles)) / np.maximum(1 - np.abs(poles), 1e-16)).max()) + len(A)
    return changes if changes < 1e17 else 0.0


def _merged(terms: FloatArray, dilation: float, changes: float) -> FloatArray:
    """Sums of runs of terms that differ little. A run loses about length² · difference / 4 at a sign change.

    Even and odd terms make separate runs, as a negative pole needs.
    """
    weights = np.sqrt(_sizes(terms[:, :, 2::2] - terms[:, :, :-2:2], dilation) * (4 * changes / dilation))
    progress = np.floor(np.cumsum(np.r_[0.0, np.minimum(weights, 1.0)]))
    starts = np.flatnonzero(np.diff(progress, prepend=-1.0))
    halves = [np.add.reduceat(terms[:, :, parity::2], starts, axis=2) for parity in (0, 1)]
    return np.stack(halves, axis=3).reshape(*terms.shape[:2], -1)


def outline(series: FloatArray, Bs: FloatArray, dilations: FloatArray, dilation: float) -> FloatArray:
    """(outer, inner) pairs whose polygon is within half a `dilation` of the sum of a series in the plane.

    `dilations` is the cube's half-width on each axis. The edges of a sum of polygons are all their edges, in
    the order of their angles.
    """
    corners = corner_indices(Bs)
    terms = series[:, 0] + 1j * series[:, 1]
    first, second = terms[-2:] * dilations[:, None]
    flipped = (first.conj() * second).imag < 0
    cube = np.stack([first + second, second - first, -first - second, first - second])
    (start, edges, angles), (cube_start, cube_edges, cube_angles) = (
        _edges(np.where(flipped, polygons[::-1], polygons)) for polygons in (terms[corners], cube)
    )
    angles = np.r_[angles, cube_angles]
    order = np.argsort(angles, kind="stable")
    inner = _partial_sums(start, np.r_[edges, np.zeros_like(cube_edges)][order])
    points = inner + _partial_sums(cube_start, np.r_[np.zeros_like(edges), cube_edges][order])
    angles = angles[order]

    # Each chord is split at the vertex farthest beyond it, until that is near.
    ends = np.searchsorted(angles, np.linspace(-np.pi, np.pi, 5)[:-1])
    chosen, left, right = [ends], ends, np.r_[ends[1:], len(angles)]
    while len(left):
        chords = points[right] - points[left]
        middle = np.clip(np.searchsorted(angles, np.angle(chords / _ASKEW)), left + 1, right - 1)
        heights = ((points[middle] - points[left]).conj() * chords).imag
        split = (heights > 0.4 * dilation * np.abs(chords)) & (right - left > 1)
        chosen.append(middle[split])
        left, right = np.r_[left[split], middle[split]], np.r_[middle[split], right[split]]
    # After a coarse polygon, points go in order, so that each is found next to the last.
    rows = np.r_[np.concatenate(chosen[:5]), np.sort(np.concatenate(chosen))]
    return np.stack([points[rows], inner[rows]], axis=1).view(float).reshape(-1, 2, 2)


def _edges(polygons: ComplexArray) -> tuple[complex, ComplexArray, FloatArray]:
    """For polygons that are columns: the sum of the vertices where they start, their edges, and the angles.

    Angles rise along each polygon whatever the rounding, so a stable sort passes only through its vertices.
    """
    steps = np.arange(len(polygons) + 1)[:, None] + (polygons / _ASKEW).imag.argmax(axis=0)
    rings = np.take_along_axis(polygons, steps % len(polygons), axis=0)
    edges = np.diff(rings, axis=0)
    angles = np.maximum.accumulate(np.where(edges == 0, -np.pi, np.angle(edges / _ASKEW)), axis=0)
    return complex(rings[0].sum()), edges.ravel(), angles.ravel()


def _partial_sums(start: complex, steps: ComplexArray) -> ComplexArray:
    return np.cumsum(np.r_[start, steps], dtype=np.clongdouble).astype(complex)

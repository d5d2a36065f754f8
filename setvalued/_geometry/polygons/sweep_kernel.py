"""Loops round what the segment from f_i(x) to f_j(x) covers as x runs along edges, while it moves right.

Two positions of the segment bound a quadrilateral. By degree theory, each point that the quadrilateral
winds round is covered in between. Only the positive lobes are kept, and those of consecutive
quadrilaterals are joined into one loop. Where the segment turns about a point of its own it envelops a
parabola, and the positions taken are tangents, which lie on the covered side.
"""

from __future__ import annotations

import math

from ..._core.jit import bare_kernel, inline
from ..._core.validate import FloatArray, IntArray

MAX_CUTS = 20_000


@inline
def _image(A: FloatArray, b: FloatArray, k: int, points: FloatArray, v: int) -> complex:
    x, y = points[v, 0], points[v, 1]
    return complex(A[k, 0, 0] * x + A[k, 0, 1] * y + b[k, 0], A[k, 1, 0] * x + A[k, 1, 1] * y + b[k, 1])


@inline
def _cross(u: complex, v: complex) -> float:
    return u.real * v.imag - u.imag * v.real


@inline
def _append(path: FloatArray, size: int, first: int, point: complex) -> int:
    if size > first and path[size - 1, 0] == point.real and path[size - 1, 1] == point.imag:
        return size
    path[size, 0], path[size, 1] = point.real, point.imag
    return size + 1


@inline
def _fold(side: complex, near: complex, far: complex, tolerance: float) -> tuple[float, float, int]:
    """The range of the edge's parameter over which the patch folds, and the cuts that it needs there."""
    twist = far - near
    # The Jacobian determinant is base + s·along + t·across, for s on the edge and t on the segment.
    base, along, across = _cross(near, side), _cross(near, far), _cross(twist, side)
    if along == 0 or across == 0:
        return 0.0, 1.0, 0
    one, other = -base / along, -(base + across) / along
    low, high = max(min(one, other), 0.0), min(max(one, other), 1.0)
    if low >= high:
        return 0.0, 1.0, 0
    width = abs(twist)
    shortest = abs(side + low * twist) - (high - low) * width
    if shortest > 0:
        width = min(width, abs(across) / shortest)
    sag = width * (high - low) * min((high - low) * abs(along / across), 1.0)
    if sag <= tolerance:
        return 0.0, 1.0, 0
    return low, high, int(min(math.sqrt(sag / (2 * tolerance)), MAX_CUTS - 2.0)) + 2


@inline
def _positive_lobe(
    a: complex, b: complex, c: complex, d: complex
) -> tuple[bool, complex, complex, complex, complex]:
    """Whether the quadrilateral between segments a c and b d has one, and its corners, which may repeat."""
    at_a, at_b = _cross(b - a, c - a), _cross(d - b, a - b)
    at_c, at_d = _cross(a - c, d - c), _cross(c - d, b - d)
    if at_a * at_c < 0 and at_b * at_d < 0 and at_a * at_b > 0:
        pivot = a + (c - a) * (at_b / (at_b - at_d))
        return (True, a, b, pivot, pivot) if at_a > 0 else (True, pivot, pivot, c, d)
    if at_a * at_b < 0 and at_c * at_d < 0 and at_a * at_c > 0:
        pivot = a + (b - a) * (at_c / (at_c - at_d))
        return (True, a, pivot, c, pivot) if at_a > 0 else (True, pivot, b, pivot, d)
    return at_a + at_d > 0, a, b, c, d


@inline
def _close(loops: FloatArray, size: int, back: FloatArray, waiting: int) -> int:
    for k in range(waiting):
        loops[size + k, 0], loops[size + k, 1] = back[waiting - 1 - k, 0], back[waiting - 1 - k, 1]
    return size + waiting


@bare_kernel
def sweep_loops(
    A: FloatArray,
    b: FloatArray,
    points: FloatArray,
    following: IntArray,
    sides: IntArray,
    tolerance: float,
    loops: FloatArray,
    starts: IntArray,
    back: FloatArray,
) -> tuple[int, int]:
    """Write loops for the rows (i, j, edge) of `sides` until room runs short. Counts the loops and the rows.

    The three buffers have one length. `back` holds the far side of the open loop.
    """
    count = size = waiting = row = starts[0] = 0
    while row < len(sides):
        i, j, edge = sides[row, 0], sides[row, 1], sides[row, 2]
        near, far = _image(A, b, i, points, edge), _image(A, b, j, points, edge)
        near_end, far_end = _image(A, b, i, points, following[edge]), _image(A, b, j, points, following[edge])
        low, high, cuts = _fold(far - near, near_end - near, far_end - far, tolerance)
        if size + waiting + 4 * (cuts + 2) > len(loops):
            break
        row += 1
        runs_on = row < len(sides) and sides[row, 0] == i and sides[row, 1] == j
        runs_on = runs_on and sides[row, 2] == following[edge]
        a, c = near, far
        for cut in range(cuts + 1):
            next_a, next_c = near_end, far_end
            if cut < cuts:
                s = low + (high - low) * cut / (cuts - 1)
                if not 0 < s < 1:
                    continue
                next_a, next_c = near + s * (near_end - near), far + s * (far_end - far)
            found, p, q, r, t = _positive_lobe(a, next_a, c, next_c)
            if waiting and (p == r or not found):
                # A lobe that starts at a point does not touch the last position of the segment.
                size, waiting, count = _close(loops, size, back, waiting), 0, count + 1
                starts[count] = size
            if found:
                size = _append(loops, _append(loops, size, starts[count], p), starts[count], q)
                waiting = _append(back, _append(back, waiting, 0, r), 0, t)
            if waiting and (q == t or (cut == cuts and not runs_on)):
                size, waiting, count = _close(loops, size, back, waiting), 0, count + 1
                starts[count] = size
            a, c = next_a, next_c
    if waiting:
        count += 1
        starts[count] = _close(loops, size, back, waiting)
    return count, row

"""`fix_region` beside a plain sweep script on shapely, and how its time grows."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from functools import partial

import numpy as np
import shapely

import setvalued as sv
from tests.data import read_cases

from .harness import Row, best_time, speedup, time_and_memory

CASES = read_cases("planar.json")
_PEER_SECONDS = 120


def sweep_once(A: np.ndarray, B: np.ndarray, shape: shapely.Geometry) -> shapely.Geometry:
    """The image under a segment of maps: the ends' images, and a loop for each run of like edges."""
    pieces = [shapely.transform(shape, lambda x, A=A, B=B: x @ A.T + B) for A, B in zip(A, B, strict=True)]
    for ring in shapely.get_rings(shapely.get_parts(shape)):
        near, far = shapely.get_coordinates(ring) @ A.swapaxes(1, 2) + B[:, None]
        moves, sides = np.diff(near + far, axis=0), (far - near)[1:] + (far - near)[:-1]
        signs = moves[:, 0] * sides[:, 1] > moves[:, 1] * sides[:, 0]
        ends = np.r_[0, np.flatnonzero(np.diff(signs)) + 1, len(signs)]
        for first, last in zip(ends[:-1], ends[1:] + 1, strict=True):
            pieces.append(shapely.Polygon(np.vstack([near[first:last], far[first:last][::-1]])))
    return shapely.union_all(shapely.make_valid(pieces, method="structure", keep_collapsed=False))


def sweep_script(J: sv.Packet, tol: float, rate: float) -> tuple[shapely.Geometry, bool]:
    """One polygon near fix(J), with no guarantee, and whether the script ended in time.

    It starts from the hull, and simplifies by tol · (1 − rate)/2 at each step, from coarse to fine.
    """
    A, B, end = J.A, J.B[..., 0], time.perf_counter() + _PEER_SECONDS
    shape = shapely.MultiPoint(sv.fix_hull(J, tol=16 * tol).inner.vertices).convex_hull
    for level in (64 * tol, 16 * tol, 4 * tol, tol):
        step = level * (1 - rate) / 2
        # Each level has a quarter of the error of the last.
        for _ in range(math.ceil(math.log(4) / -math.log(rate)) + 1):
            parts = shapely.get_parts(sweep_once(A, B, shape))
            shells = shapely.polygons(shapely.get_exterior_ring(parts))
            shape = shells[shapely.area(shells).argmax()].simplify(step)
            if time.perf_counter() > end:
                return shape, False
    return shape, True


def _within(job: str, seconds: float, goal: float) -> Row:
    return Row(job, "", f"{seconds:.2g} s", f"≤ {goal:g} s", seconds <= goal)


def _time(J: sv.Packet, tol: float, repeats: int = 3) -> float:
    if sv.fix_region(J, tol=tol).error > tol:
        raise AssertionError("fix_region missed its tolerance.")
    return best_time(partial(sv.fix_region, J, tol=tol), repeats, warm=False)


def rows() -> Iterator[Row]:
    packets = {name: sv.Packet(case["A"], case["B"]) for name, case in CASES.items()}
    ratios = []
    for name, case in CASES.items():
        J, tol = packets[name], 1e-3 * case["diagonal"]
        job, ours = f"`fix_region`, {name}, 1e-3 of the diagonal", _time(J, tol)
        setup = f"J = sv.Packet({case['A']}, {case['B']})\nsv.fix_region(J, tol={30 * tol})"
        seconds, memory = time_and_memory(setup, f"sv.fix_region(J, tol={tol})")
        yield Row(
            job, "", f"{seconds:.2g} s, {memory:.0f} MB", "≤ 3 s, 500 MB", seconds <= 3 and memory <= 500
        )
        # The script is handed the rate, and told that the set has no holes.
        rate, start = sv.jsr(J.A).upper, time.perf_counter()
        shape, ended = sweep_script(J, tol, rate)
        theirs = time.perf_counter() - start
        miss = sv.hausdorff(sv.Region(shape), sv.Region(shapely.Polygon(case["outline"])), tol=tol / 10) / tol
        beside = f"shapely sweep script, {miss:.2g} tol from the outline" + ("" if ended else ", stopped")
        yield speedup(job, beside, ours, theirs)
        ratios.append(theirs / ours)
    mean = float(np.exp(np.log(ratios).mean()))
    yield Row(
        "`fix_region`, geometric mean of those", "shapely sweep script", f"{mean:.3g}×", "≥ 10×", mean >= 10
    )

    for name in ("example_1", "heavy_ball_0.5"):
        seconds = _time(packets[name], 1e-6 * CASES[name]["diagonal"])
        yield _within(f"`fix_region`, {name}, 1e-6 of the diagonal", seconds, 5)
    for coarse in (1e-4, 1e-6):
        ratio = _time(packets["example_1"], coarse / 100) / _time(packets["example_1"], coarse)
        job = f"`fix_region`, example_1, tol {coarse:g} and {coarse / 100:g}"
        yield Row(job, "itself", f"{ratio:.2g}× the time", "≤ 25×", ratio <= 25)
    slow = sv.Packet([np.diag([0.998, 0.999]), np.diag([0.999, 0.998])], [[0.001, 0.001]] * 2)
    yield _within("`fix_region`, rate 0.999, 1e-3 of the diagonal", _time(slow, 1e-3 * math.sqrt(0.5), 1), 60)

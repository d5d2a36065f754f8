"""`fix` beside a vectorised NumPy script with the same guarantee, and beside itself at finer tolerances."""

from __future__ import annotations

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

import setvalued as sv

from .harness import Row, best_time, speedup, tenfold, time_and_memory

# Images for each pass of the script: the fastest of the powers of two from 2^15 to 2^21.
_CHUNK = 2**19


def numpy_fix(J: sv.Packet, tol: float) -> np.ndarray:
    """True points of the fixed set of a two-vertex packet in the plane, within `tol` of all of it.

    It samples the weight, rounds to a grid, keeps a point for each new cell, and repeats until no cell is
    new. A step errs by a cell's diagonal plus half the distance between samples, which is best at √2
    cells. The grid is one dense array, and both cores work on it.
    """
    A, B = J.A, J.B[..., 0]
    rate = np.linalg.norm(A, 2, axis=(1, 2)).max()
    cell = tol * (1 - rate) / (1.5 * math.sqrt(2))
    start = np.linalg.solve(np.eye(2) - A[0], B[0])
    half = math.ceil(np.linalg.norm(A[1] @ start + B[1] - start) / (1 - rate) / cell) + 1
    corner = start - half * cell
    offsets = (A @ corner + B - corner) / cell
    seen = np.zeros(4 * half * half, bool)

    def visit(chunk: tuple[np.ndarray, np.ndarray, float]) -> np.ndarray:
        first, step, length = chunk
        weights = np.linspace(0, 1, math.ceil(length / math.sqrt(2)) + 1)
        x, y = (first[:, axis, None] + step[:, axis, None] * weights for axis in (0, 1))
        keys = (x.astype(np.int32) * (2 * half) + y.astype(np.int32)).ravel()
        fresh = np.flatnonzero(~seen.take(keys))
        fresh = fresh[np.unique(keys[fresh], return_index=True)[1]]
        seen[keys[fresh]] = True
        return np.column_stack([x.ravel()[fresh], y.ravel()[fresh]])

    waves = [(start - corner)[None] / cell]
    with ThreadPoolExecutor(2) as pool:
        while len(waves[-1]):
            first = waves[-1] @ A[0].T + offsets[0]
            step = waves[-1] @ A[1].T + offsets[1] - first
            lengths = np.hypot(*step.T)
            # Sorted by length, a chunk needs no more samples than its own segments do.
            parts = np.array_split(np.argsort(lengths), min(len(step), int(lengths.sum() / _CHUNK) + 1))
            chunks = [(first[part], step[part], lengths[part].max()) for part in parts]
            waves.append(np.concatenate(list(pool.map(visit, chunks))))
    return corner + cell * np.concatenate(waves)


def five_vertices() -> sv.Packet:
    generator = np.random.default_rng(0)
    A = generator.normal(size=(5, 2, 2))
    return sv.Packet(
        A * 0.5 / np.linalg.norm(A, 2, axis=(1, 2), keepdims=True), generator.normal(size=(5, 2))
    )


def rows() -> Iterator[Row]:
    for name, tol in (("example_1", 2e-3), ("two_rotations", 0.015)):
        J = getattr(sv.examples, name)()
        if sv.hausdorff(numpy_fix(J, 4 * tol), sv.fix(J, tol=tol).inner) > 5 * tol:
            raise AssertionError(f"The script and fix disagree on {name}.")
        ours, theirs = best_time(partial(sv.fix, J, tol=tol), 7), best_time(partial(numpy_fix, J, tol))
        yield speedup(f"`fix`, {name}, tol {tol:g}", "NumPy script, same guarantee", ours, theirs, 30)
    for name, J, tol in (("2", sv.examples.example_1(), 2e-3), ("5", five_vertices(), 0.02)):
        coarse, fine = (best_time(partial(sv.fix, J, tol=value)) for value in (tol, tol / 4))
        result = f"{fine / coarse:.3g}× the time ({fine:.3g} s against {coarse:.3g} s)"
        yield Row(
            f"`fix`, {name} vertices, tol {tol / 4:g}",
            f"itself at {tol:g}",
            result,
            "≤ 25×",
            fine <= 25 * coarse,
        )
    _, megabytes = time_and_memory("", "sv.fix(sv.examples.example_1(), tol=1e-3)")
    yield Row(
        "`fix`, example_1, tol 0.001", "peak memory", f"{megabytes:.0f} MB", "< 500 MB", megabytes < 500
    )
    yield from default_errors()


def slow_packets() -> Iterator[tuple[str, sv.Packet, float | None]]:
    """Packets at the rates of real solvers, each with the share of its diagonal that is the goal."""
    from scipy.linalg import expm

    def spin(axis: list[float], rate: float) -> np.ndarray:
        return rate * expm(np.cross(np.eye(3), axis))

    yield "Heavy-Ball at β = 0.69", sv.examples.heavy_ball(0.69), 0.005
    yield "a planar Lasso", sv.examples.lasso_knot(), 0.005
    descent = np.eye(3) - np.array([[1, 0.98, 0.93], [0.98, 1, 0.96], [0.93, 0.96, 1]]) / 3
    masks = np.array([[1, 1, 1], [1, 0, 1], [0, 1, 1], [0, 0, 1]])
    for name, kept in (("one tie", masks[:2]), ("two ties", masks)):
        yield f"a 3-D Lasso with {name}", sv.Packet(kept[:, :, None] * descent, kept * [-1, -1, 1] / 3), 0.05
    cube = sv.Box([-1, -1, -1], [1, 1, 1])
    yield "one rotation at 0.9999 with a box", sv.Packet.product([spin([0.1, 0.2, 0.3], 0.9999)], cube), 0.05
    turns = [spin([0, 0.3, 1], 0.9999), spin([0.5, 0, -0.2], 0.9999)]
    yield "two rotations at 0.9999", sv.Packet(turns, [[1, 0, 0], [0, 1, 1]]), 0.05
    turns = [spin([0, 0.01, 0.03], 0.99), spin([0.01, 0, -0.03], 0.99)]
    yield "two opposite 3-D spirals at 0.99", sv.Packet(turns, [[1, 0, 0], [1, 0, 0.5]]), None


def default_errors() -> Iterator[Row]:
    for name, J, goal in slow_packets():
        found = sv.fix(J)
        share = found.error / float(np.linalg.norm(np.ptp(found.inner.points, axis=0)))
        result = f"{100 * share:.2g}% in {best_time(partial(sv.fix, J), 1, warm=False):.2g} s"
        row = Row(f"`fix`, {name}, no tol", "its diagonal", result)
        yield row if goal is None else replace(row, goal=f"≤ {100 * goal:g}%", met=share <= goal)


def growth() -> Iterator[Row]:
    """Each tolerance is refined until the result is about ten times as large."""
    jobs = [
        ("`fix`, example_1", "J = sv.examples.example_1()", 1e-3, 10**0.5),
        ("`fix`, sierpinski", "J = sv.examples.sierpinski()", 4e-4, 10 ** (1 / math.log2(3))),
    ]
    for job, setup, tol, factor in jobs:
        sizes = [f"sv.fix(J, tol={value})" for value in (tol, tol / factor)]
        yield tenfold(f"{job}, tol {tol:g} and {tol / factor:.2g}", f"{setup}; sv.fix(J, tol=0.1)", *sizes)
    setup = "J = sv.examples.two_rotations(); X = np.random.default_rng(0).normal(size=(10**6, 2)); J(X[:9])"
    sizes = [f"J(X[:{count}], tol=0.01)" for count in (10**5, 10**6)]
    yield tenfold("`J(X)`, clouds of 1e5 and 1e6 points", setup, *sizes)

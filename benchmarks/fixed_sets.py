"""`fix` beside a vectorised NumPy script with the same guarantee, and beside itself at finer tolerances."""

from __future__ import annotations

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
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

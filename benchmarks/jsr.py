"""The joint spectral radius: published sets, random pairs, and a polytope grown with SciPy's linprog."""

from __future__ import annotations

import time
import warnings
from collections import deque
from collections.abc import Iterator
from functools import partial, reduce
from statistics import geometric_mean, median
from typing import Any

import numpy as np
from scipy.optimize import linprog

import setvalued as sv
from tests.data import read_cases

from .harness import Row, best_time, speedup, time_and_memory

_RACED = ("parrilo_jadbabaie_triple", "daubechies_d10", "euler_ternary")


def linprog_polytope(matrices: np.ndarray, word: list[int]) -> int:
    """Guglielmi and Protasov's algorithm for a real leading eigenvalue. Returns the number of vertices.

    Non-negative matrices get the monotone hull, which is far smaller. Presolve would only slow it down.
    """
    values, vectors = np.linalg.eig(reduce(np.matmul, matrices[word]))
    leading, monotone = np.abs(values).argmax(), (matrices >= 0).all()
    A, root = matrices / abs(values[leading]) ** (1 / len(word)), vectors[:, leading].real
    vertices = [np.abs(root) if monotone else root]
    for letter in word[:0:-1]:
        vertices.append(A[letter] @ vertices[-1])
    queue = deque(vertices)
    while queue:
        for image in A @ queue.popleft():
            V = np.transpose(vertices)
            rows = {"A_ub": -V, "b_ub": -image} if monotone else {"A_eq": np.hstack([V, -V]), "b_eq": image}
            costs = np.ones(len(vertices) * (1 if monotone else 2))
            program = linprog(costs, **rows, method="highs-ds", options={"presolve": False})
            if program.status != 0 or program.fun > 1 + 1e-8:
                vertices.append(image)
                queue.append(image)
    return len(vertices)


def _matrices(case: dict[str, Any]) -> np.ndarray:
    real = np.array(case["matrices"], dtype=float)
    return real + 1j * np.array(case["matrices_imag"]) if "matrices_imag" in case else real


def _solve(matrices: np.ndarray, rtol: float = 1e-8) -> tuple[sv.JointSpectralRadius, float, float]:
    """The result, its relative gap, and the seconds to find it."""
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sv.ToleranceWarning)
        result = sv.jsr(matrices, rtol=rtol)
    return result, (result.upper - result.lower) / result.lower, time.perf_counter() - start


def _published(cases: dict[str, Any]) -> Iterator[Row]:
    gaps, small = [], []
    for name, case in cases.items():
        matrices = _matrices(case)
        result, gap, found = _solve(matrices)
        verified = best_time(partial(sv.verify, result.certificate), 1, warm=False)
        is_right = result.lower * (1 - 1e-14) <= case["jsr"] <= result.upper * (1 + 1e-14)
        figures = f"gap {gap:.1e}, found in {found:.2g} s, verified in {verified:.2g} s"
        yield Row(
            f"jsr, {name}", "the published value", figures, "holds it, to 1e-3", is_right and gap <= 1e-3
        )
        gaps.append(gap)
        small += [found < 1] * (matrices.shape[1] <= 10)
    closed, wanted = sum(gap <= 1e-7 for gap in gaps), len(gaps) - 2
    job = "jsr, published sets"
    yield Row(
        job,
        "the default time limit",
        f"{closed} of {len(gaps)} closed to 1e-7",
        f"≥ {wanted}",
        closed >= wanted,
    )
    yield Row(
        f"{job} with p ≤ 10",
        "one second",
        f"{sum(small)} of {len(small)}",
        "most",
        2 * sum(small) > len(small),
    )


def _race(cases: dict[str, Any]) -> Iterator[Row]:
    times, peer = [], "a linprog per image, handed the best word"
    for name in _RACED:
        matrices = _matrices(cases[name])
        ours = best_time(partial(sv.jsr, matrices), 5)
        theirs = best_time(partial(linprog_polytope, matrices, cases[name]["word"]), 3)
        times.append((ours, theirs))
        yield speedup(f"jsr with its search, {name}", peer, ours, theirs)
    ours, theirs = map(geometric_mean, zip(*times, strict=True))
    yield speedup("jsr with its search, geometric mean of the three", peer, ours, theirs, 5)


def _random_pairs() -> Iterator[Row]:
    draws = {
        "normal 10 × 10": lambda random: random.normal(size=(2, 10, 10)),
        "non-negative 200 × 200": lambda random: random.random((2, 200, 200)),
    }
    for kind, draw in draws.items():
        _, gaps, times = zip(
            *(_solve(draw(np.random.default_rng(seed)), 1e-7) for seed in range(10)), strict=True
        )
        closed = sum(gap <= 1e-7 for gap in gaps)
        figures = f"{closed} of 10 closed to 1e-7; median {median(times):.2g} s, longest {max(times):.2g} s"
        yield Row(f"jsr, random pairs, {kind}", "the default time limit", figures, "≥ 9", closed >= 9)


def rows() -> Iterator[Row]:
    sv.verify(sv.jsr([[[1, 1], [0, 1]], [[0.8, 0], [0.8, 0.8]]]).certificate)  # Loads flint and HiGHS.
    cases = read_cases("jsr.json")
    yield from _published(cases)
    yield from _race(cases)
    yield from _random_pairs()


def growth() -> Iterator[Row]:
    """Each job at a size and at ten times it, with the growth that its arithmetic needs."""
    setup = "random = np.random.default_rng(0)\nsv.jsr([[[1, 1], [0, 1]], [[0.8, 0], [0.8, 0.8]]])\n"
    interval = (
        "C = random.normal(size=(n, n)) * 0.7 / n**0.5\n"
        "J = sv.Packet.from_interval(C - 0.01 / n, C + 0.01 / n, np.zeros(n), np.ones(n))"
    )
    for job, size, build, statement, needed in [
        ("jsr, a non-negative pair, rows", 50, "J = random.random((2, n, n))", "sv.jsr(J)", 1000),
        ("jsr, 3 × 3 matrices, count", 100, "J = random.normal(size=(n, 3, 3))", "sv.jsr(J)", 15),
        (
            "check_contraction, an interval matrix, rows",
            50,
            interval,
            "assert sv.check_contraction(J).holds",
            1000,
        ),
    ]:
        (t0, m0), (t1, m1) = (
            time_and_memory(f"{setup}n = {n}\n{build}", statement) for n in (size, 10 * size)
        )
        figures = f"{t1 / t0:.3g}× the time ({t0:.2g} s to {t1:.2g} s), {m0:.0f} MB to {m1:.0f} MB"
        yield Row(f"{job} from {size} to {10 * size}", "itself", figures, f"≤ {needed}×", t1 <= needed * t0)

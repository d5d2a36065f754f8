"""`fix_box` and `fix_support` in dimensions where no grid or polytope serves."""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import numpy as np

import setvalued as sv

from .harness import Row, best_time, tenfold, time_and_memory

SECONDS = 5
TIME_LIMIT = 20
_SETUP = "from benchmarks.boxes import *; warnings.simplefilter('ignore', sv.ToleranceWarning)\n"


def _scaled(matrices: np.ndarray, norm: float) -> np.ndarray:
    return matrices * norm / np.linalg.norm(matrices, 2, axis=(-2, -1), keepdims=True)


def listed(p: int, vertices: int, rate: float) -> sv.Packet:
    rng = np.random.default_rng(0)
    return sv.Packet(_scaled(rng.standard_normal((vertices, p, p)), rate), rng.standard_normal((vertices, p)))


def non_negative_interval(p: int) -> sv.Packet:
    rng = np.random.default_rng(0)
    upper, b = _scaled(rng.random((p, p)), 0.9), rng.standard_normal(p)
    return sv.Packet.from_interval(upper * rng.random((p, p)), upper, b, b + 1)


def signed_interval(p: int) -> sv.Packet:
    rng = np.random.default_rng(0)
    A, b = _scaled(rng.standard_normal((p, p)), 0.6), rng.standard_normal(p)
    return sv.Packet.from_interval(A - 0.15 / p, A + 0.15 / p, b, b + 1)


def rank_one(p: int, count: int) -> sv.Packet:
    rng = np.random.default_rng(0)
    left, right = rng.standard_normal((2, count, p)) * np.sqrt(0.2 / p)
    A = 0.6 * np.linalg.qr(rng.standard_normal((p, p)))[0]
    return sv.Packet.from_generators(A, rng.standard_normal(p), left[:, :, None] * right[:, None], None)


def repeated_pole(pole: float, p: int) -> sv.Packet:
    """A companion matrix, with B = ± the last unit vector."""
    A = np.eye(p, k=1)
    A[-1] = -np.poly([pole] * p)[:0:-1]
    return sv.Packet.product([A], [np.eye(p)[-1], -np.eye(p)[-1]])


def _closing(name: str, J: sv.Packet, tol: float) -> Row:
    seconds, error = best_time(lambda: sv.fix_box(J, tol=tol)), sv.fix_box(J, tol=tol).error
    result, goal = f"error {error:.2g} in {seconds:.2g} s", f"≤ {tol:g} within {SECONDS} s"
    return Row(f"`fix_box`: {name}", "", result, goal, error <= tol and seconds <= SECONDS)


def _by_default(name: str, J: sv.Packet) -> Row:
    found = []
    with warnings.catch_warnings(action="ignore", category=sv.ToleranceWarning):
        seconds = best_time(lambda: found.append(sv.fix_box(J)), 1, warm=False)
    share = found[0].error / np.linalg.norm(found[0].inner.upper - found[0].inner.lower)
    return Row(
        f"`fix_box` with no `tol`: {name}", "", f"error {100 * share:.2g}% of the diagonal in {seconds:.2g} s"
    )


def rows() -> Iterator[Row]:
    yield _closing("p = 40, 3 vertices, ρ = 0.8", listed(40, 3, 0.8), 1e-3)
    yield _closing("p = 50, 4 vertices, ρ = 0.95", listed(50, 4, 0.95), 1e-6)
    yield _closing("non-negative 30 × 30 interval packet", non_negative_interval(30), 1e-6)
    yield _closing("a triple pole at 0.999, which reaches 1e9", repeated_pole(0.999, 3), 1e-3)
    yield _closing("a 30-fold pole at 0.5, which reaches 1e9", repeated_pole(0.5, 30), 0.1)

    # The tolerance is out of reach, so the search runs into its limit.
    statement = (
        f"box = sv.fix_box(J, tol=1e-9, time_limit={TIME_LIMIT}).outer; A, B = J._form.member()\n"
        "assert box.contains(np.linalg.solve(np.eye(500) - A, B).ravel(), tol=0)"
    )
    seconds, megabytes = time_and_memory(_SETUP + "J = rank_one(500, 20)", statement)
    yield Row(
        f"`fix_box`: p = 500, 20 rank-one generators, `time_limit={TIME_LIMIT}`",
        "",
        f"{seconds:.3g} s and {megabytes:.0f} MB",
        "at most 1 s late, and ≤ 1 GB",
        seconds <= TIME_LIMIT + 1 and megabytes <= 1000,
    )
    yield _by_default("p = 500, 20 rank-one generators", rank_one(500, 20))
    yield _by_default("p = 200, 3 vertices, ρ = 0.9", listed(200, 3, 0.9))
    yield _by_default("30 × 30 interval packet of mixed signs", signed_interval(30))


def growth() -> Iterator[Row]:
    setup = _SETUP + "J = listed(10, 3, 0.8); U = np.random.default_rng(0).standard_normal((50_000, 10))"
    small, large = (f"sv.fix_support(J, U[:{count}], tol=1e-4)" for count in (5000, 50_000))
    yield tenfold("`fix_support`, 5,000 and 50,000 directions", setup, small, large)
    setup = _SETUP + "J = listed(10, 3, 0.8); B = np.random.default_rng(0).standard_normal((3, 10, 300))"
    small, large = (f"sv.fix_box(sv.Packet(J.A, B[..., :{m}]), tol=1e-3)" for m in (30, 300))
    yield tenfold("`fix_box`, p = 10, with 30 and 300 columns", setup, small, large)

"""Timing and the rows of the table. Each benchmark module has a `rows()` that yields them."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One line of the table. `met` is None for a figure that has no goal."""

    job: str
    beside: str
    result: str
    goal: str = ""
    met: bool | None = None


def best_time(work: Callable[[], object], repeats: int = 3, *, warm: bool = True) -> float:
    """The shortest of several runs, in seconds, after one that loads and compiles."""
    if warm:
        work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def speedup(job: str, beside: str, ours: float, theirs: float, goal: float | None = None) -> Row:
    """A row for "at least `goal` times faster than the peer", from two times in seconds."""
    ratio = theirs / ours
    result = f"{ratio:{'.3g' if ratio < 100 else '.0f'}}× ({ours:.3g} s against {theirs:.3g} s)"
    return (
        Row(job, beside, result) if goal is None else Row(job, beside, result, f"≥ {goal:g}×", ratio >= goal)
    )


def time_and_memory(setup: str, statement: str) -> tuple[float, float]:
    """Seconds for `statement`, and peak resident megabytes, in a fresh process that first runs `setup`."""
    # ru_maxrss would inherit the parent's peak, so Linux's own high-water mark is read instead.
    script = (
        f"import re, time, numpy as np, setvalued as sv\n{setup}\n"
        f"start = time.perf_counter()\n{statement}\nseconds = time.perf_counter() - start\n"
        "print(seconds, int(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]) / 1024)"
    )
    output = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout
    seconds, megabytes = output.split()[-2:]
    return float(seconds), float(megabytes)


def tenfold(job: str, setup: str, small: str, large: str) -> Row:
    """A row for two statements, of which the second does ten times the job of the first."""
    (seconds, memory), (later_seconds, later_memory) = (time_and_memory(setup, run) for run in (small, large))
    result = f"{seconds:.2g} s, {memory:.0f} MB; then {later_seconds:.2g} s, {later_memory:.0f} MB"
    met = later_seconds <= 15 * seconds and later_memory <= 10 * memory
    return Row(job, "itself", result, "≤ 15× the time, ≤ 10× the memory", met)

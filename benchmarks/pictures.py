"""Drawing a million cells, and what a sweep adds to the calls that it makes."""

from __future__ import annotations

import io
import itertools
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

import setvalued as sv

from .harness import Row, best_time, speedup, time_and_memory

GOAL_SECONDS = 2.0


def ball(cells: int, dim: int) -> sv.Enclosure[sv.PointCloud, sv.BoxCover]:
    """An enclosure of a ball with about that many cells, and a point in each."""
    side = round((cells / {2: np.pi / 4, 3: np.pi / 6}[dim]) ** (1 / dim))
    grid = np.indices((side,) * dim).reshape(dim, -1).T
    grid = grid[np.linalg.norm(grid + 0.5 - side / 2, axis=1) < side / 2]
    points = grid + np.random.default_rng(0).random(grid.shape)
    return sv.Enclosure(sv.PointCloud(points), sv.BoxCover(np.zeros(dim), 1, grid), dim**0.5)


def wave(cells: int, checkpoint: Path | None = None) -> sv.Sweep:
    side = range(round(cells**0.5))
    return sv.sweep(lambda a, b: a * b % 1000, {"a": side, "b": side}, checkpoint=checkpoint, progress=False)


def draw(thing: Any, projection: str | None = None) -> None:
    """From the result to the bytes of a PNG file."""
    figure = Figure(layout="compressed")
    sv.plot(thing, ax=figure.add_subplot(projection=projection))
    figure.savefig(io.BytesIO())


def draw_with_matplotlib(enclosure: sv.Enclosure[sv.PointCloud, sv.BoxCover]) -> None:
    """Its quickest artists for the job: one collection without edges, and one-pixel markers."""
    lower, upper = enclosure.outer.boxes
    squares = np.where(np.array([[0, 0], [1, 0], [1, 1], [0, 1]], bool), upper[:, None], lower[:, None])
    ax = Figure().add_subplot()
    ax.add_collection(PolyCollection(squares, linewidths=0, antialiased=False), autolim=False)
    ax.plot(*enclosure.inner.points.T, ",")
    ax.figure.savefig(io.BytesIO())


def _within_goal(job: str, seconds: float) -> Row:
    return Row(job, "the clock", f"{seconds:.2g} s", f"≤ {GOAL_SECONDS:g} s", seconds <= GOAL_SECONDS)


def rows() -> Iterator[Row]:
    disc, solid, table = ball(10**6, 2), ball(10**6, 3), wave(10**6)
    ours = best_time(lambda: draw(disc))
    job = "plot a million cells and a million points"
    yield _within_goal(job, ours)
    theirs = best_time(lambda: draw_with_matplotlib(disc), 1, warm=False)
    yield speedup(job, "matplotlib's PolyCollection", ours, theirs)
    yield _within_goal(f"{job}, in 3-D", best_time(lambda: draw(solid, "3d"), 2))
    yield _within_goal("plot a sweep of a million cells", best_time(lambda: draw(table), 2))

    cells, names = 90_000, itertools.count()
    with tempfile.TemporaryDirectory() as folder:
        bare = best_time(lambda: wave(cells), 2)
        kept = best_time(lambda: wave(cells, Path(folder) / str(next(names))), 2, warm=False)
    result = f"{bare / cells * 1e6:.2g} µs, or {kept / cells * 1e6:.2g} µs with a checkpoint"
    yield Row("sweep, time added to a cell", "the clock", result)


def growth() -> Iterator[Row]:
    imports = "from benchmarks.pictures import ball, draw, wave\ndraw(ball(100, 2))\n"
    jobs = [
        ("plot in the plane", 300_000, "thing = ball({}, 2)", "draw(thing)"),
        ("plot in 3-D", 300_000, "thing = ball({}, 3)", "draw(thing, '3d')"),
        ("sweep", 100_000, "cells = {}", "wave(cells)"),
    ]
    for job, cells, setup, statement in jobs:
        (seconds, memory), (more_seconds, more_memory) = (
            time_and_memory(imports + setup.format(size), statement) for size in (cells, 10 * cells)
        )
        result = f"{seconds:.2g} → {more_seconds:.2g} s, {memory:.0f} → {more_memory:.0f} MB"
        met = more_seconds <= 15 * seconds and more_memory <= 10 * memory
        yield Row(f"{job}, {cells:,} cells", "ten times as many", result, "≤ 15× time, ≤ 10× memory", met)

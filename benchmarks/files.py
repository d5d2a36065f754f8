"""Reading a cloud, beside NumPy's, SciPy's and Python's own readers, which check far less."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import scipy.io

import setvalued as sv

from .harness import Row, best_time, speedup, time_and_memory

_PEERS: dict[str, tuple[str, Callable[[Path], object]]] = {
    "csv": ("np.loadtxt", lambda path: np.loadtxt(path, delimiter=",")),
    "json": ("json.load and np.array", lambda path: np.array(json.loads(path.read_text())["points"])),
    "mat": ("scipy.io.loadmat", scipy.io.loadmat),
    "npz": ("np.load", lambda path: np.load(path)["points"]),
}
_MILLION = 10**6


def _write_cloud(folder: str, suffix: str, count: int) -> Path:
    """Text is one block of rows repeated, which reads no faster and is far quicker to write."""
    path, points = Path(folder, f"cloud.{suffix}"), np.random.default_rng(0).normal(size=(10_000, 2))
    copies = count // len(points)
    if suffix == "csv":
        path.write_text("".join(f"{x!r},{y!r}\n" for x, y in points.tolist()) * copies)
    elif suffix == "json":
        path.write_text('{"points": [' + ", ".join([json.dumps(points.tolist())[1:-1]] * copies) + "]}")
    else:
        sv.save(sv.PointCloud(np.tile(points, (copies, 1))), path)
    return path


def rows() -> Iterator[Row]:
    for suffix, (name, peer) in _PEERS.items():
        with tempfile.TemporaryDirectory() as folder:
            path = _write_cloud(folder, suffix, _MILLION)
            ours, theirs = (best_time(partial(read, path), repeats=2) for read in (sv.load_set, peer))
        yield speedup(f"load_set, a million points in the plane from .{suffix}", name, ours, theirs)


def growth() -> Iterator[Row]:
    for suffix in _PEERS:
        figures = []
        for count in (_MILLION, 10 * _MILLION):
            with tempfile.TemporaryDirectory() as folder:
                path = _write_cloud(folder, suffix, count)
                figures.append(time_and_memory("load = sv.load_set", f"load({str(path)!r})"))
        (time, memory), (later_time, later_memory) = figures
        yield Row(
            f"load_set from .{suffix}, 1e6 and 1e7 points in the plane",
            "itself",
            f"{time:.3g} s, {memory:.0f} MB; then {later_time:.3g} s, {later_memory:.0f} MB",
            "≤ 15× the time, or under a second; ≤ 10× the memory",
            later_time <= max(15 * time, 1) and later_memory <= 10 * memory,
        )

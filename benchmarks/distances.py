"""`hausdorff` on large clouds beside tuned k-d trees, and on filled sets."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

import setvalued as sv

from .harness import Row, best_time, speedup, tenfold

_MILLION = 10**6
_Peer = Callable[[np.ndarray, np.ndarray], float]


def clouds(shape: str, dim: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    generator = np.random.default_rng(0)
    if shape == "clustered":
        centres = generator.random((50, dim))
        X, Y = centres[generator.integers(50, size=(2, count))] + generator.normal(0, 0.01, (2, count, dim))
        return X, Y
    X, Y = generator.random((2, count, dim))
    return X, Y if shape == "uniform" else generator.permutation(X + 1e-6 * Y)


def scipy_hausdorff(X: np.ndarray, Y: np.ndarray) -> float:
    """Unbalanced trees, built at once, each queried on all cores in the leaf order of the other."""
    with ThreadPoolExecutor(2) as pool:
        trees = list(pool.map(partial(cKDTree, balanced_tree=False, compact_nodes=False), (X, Y)))
    return max(
        float(other.query(own.data.take(own.indices, axis=0), workers=-1)[0].max())
        for own, other in (trees, trees[::-1])
    )


def pykdtree_hausdorff(X: np.ndarray, Y: np.ndarray) -> float:
    """The points are first sorted by grid cell, which more than pays for itself. OpenMP runs the queries."""
    from pykdtree.kdtree import KDTree

    def prepare(points: np.ndarray) -> tuple[np.ndarray, KDTree]:
        side = int(2 ** (16 / points.shape[1]))
        cells = ((points - points.min()) * ((side - 1) / np.ptp(points))).astype(np.uint16)
        keys = cells @ (side ** np.arange(points.shape[1])).astype(np.uint16)
        ordered = points.take(keys.argsort(kind="stable"), axis=0)
        return ordered, KDTree(ordered)

    with ThreadPoolExecutor(2) as pool:
        (X, X_tree), (Y, Y_tree) = pool.map(prepare, (X, Y))
    return (
        float(max(Y_tree.query(X, sqr_dists=True)[0].max(), X_tree.query(Y, sqr_dists=True)[0].max())) ** 0.5
    )


def _peer_time(peer: _Peer, X: np.ndarray, Y: np.ndarray) -> float:
    answers: list[float] = []
    seconds = best_time(lambda: answers.append(peer(X, Y)), 2, warm=False)
    if not np.isclose(answers[0], sv.hausdorff(X, Y), rtol=1e-9, atol=0):
        raise AssertionError(f"{peer.__name__} and hausdorff disagree.")
    return seconds


def rows() -> Iterator[Row]:
    for dim in (2, 3):
        for shape, goal in (("uniform", 5), ("clustered", 5), ("nearly equal", 2)):
            X, Y = clouds(shape, dim, _MILLION)
            ours = best_time(partial(sv.hausdorff, X, Y), 5)
            times = {
                "cKDTree": _peer_time(scipy_hausdorff, X, Y),
                "pykdtree": _peer_time(pykdtree_hausdorff, X, Y),
            }
            job, best = (
                f"`hausdorff`, a million points in {dim}-D, {shape}",
                min(times, key=times.__getitem__),
            )
            yield speedup(job, f"tuned `{best}`, the faster of two", ours, times[best], goal)
            if shape == "uniform":
                yield speedup(job, "SciPy recipe", ours, times["cKDTree"], 2)
    enclosure = sv.fix(sv.examples.example_1(), tol=2e-3)
    # One run, since a second would reuse the search trees.
    seconds = best_time(partial(sv.hausdorff, enclosure.inner, enclosure.outer), 1, warm=False)
    yield Row(f"`hausdorff`, {enclosure.inner!r} and {enclosure.outer!r}", "no peer", f"{seconds:.3g} s")


def disc(radius: int) -> tuple[sv.BoxCover, np.ndarray]:
    """The unit cells of a disc, and a random point in each."""
    axis = np.arange(-radius, radius)
    cells = np.argwhere(np.hypot(axis[:, None], axis) < radius)
    return sv.BoxCover(0, 1, cells), cells + np.random.default_rng(0).random(cells.shape)


def growth() -> Iterator[Row]:
    """The times include making the input."""
    setup = (
        "from benchmarks.distances import clouds, disc\n"
        "sv.hausdorff(*disc(30)), sv.hausdorff(*clouds('uniform', 3, 2000))"
    )
    for job, maker, sizes in (
        ("clouds of 1e6 and 1e7 points in 3-D", "clouds('uniform', 3, {})", (_MILLION, 10 * _MILLION)),
        ("a cover and a cloud, of 1e5 and 1e6 cells", "disc({})", (178, 564)),
    ):
        yield tenfold(
            f"`hausdorff`, {job}", setup, *(f"sv.hausdorff(*{maker.format(size)})" for size in sizes)
        )

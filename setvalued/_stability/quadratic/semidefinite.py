"""The best quadratic norm for all products of one length, by semidefinite programming."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..._core.balls import real_form
from ..._core.budget import Deadline
from ..._core.rounding import adjoint, operator_norms
from ..._core.validate import Array, FloatArray
from .bases import hermitian_directions, inverse_factor

_BISECTIONS = 8


def solve_seconds(count: int, size: int) -> float:
    """A rough time for one program with that many products. Its dense blocks have p²/2 rows."""
    return 0.02 + (count + 1) * (2e-3 + 6e-10 * size**6)


def semidefinite_bases(
    A: Array, length: int, floor: float, deadline: Deadline
) -> Iterator[tuple[Array | None, float]]:
    """Bisects between `floor` and the present norm. Each step yields the best basis, with its rate."""
    size, products = A.shape[1], A
    for _ in range(length - 1):
        products = (products[:, None] @ A).reshape(-1, size, size)
    top = float(operator_norms(products).max())
    if not 0 < top < math.inf:
        return
    products, unit = products / top, top ** (1 / length)
    directions = hermitian_directions(size, is_complex=A.dtype.kind == "c")
    own, images = _packed(directions), [_packed(adjoint(X) @ directions @ X) for X in products]
    low, high, best = floor / unit, 1.0, None
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        decreases = [middle ** (2 * length) * own - image for image in images]
        weights = _widest_margin(directions, own, decreases, deadline)
        if weights is None:
            return
        T = inverse_factor(np.tensordot(weights, directions, 1))
        rate = np.inf if T is None else operator_norms(np.linalg.solve(T, products @ T)).max() ** (1 / length)
        if rate < high:
            high, best = float(rate), T
        if not rate <= middle:
            low = middle
        yield best, high * unit


def _packed(matrices: Array) -> FloatArray:
    """Hermitian matrices as the columns that Clarabel reads: one triangle, with its norm kept."""
    real = real_form(matrices)
    rows, columns = np.tril_indices(real.shape[-1])
    return (real[:, rows, columns] * np.where(rows == columns, 1.0, math.sqrt(2))).T


def _widest_margin(
    directions: Array, own: FloatArray, decreases: list[FloatArray], deadline: Deadline
) -> FloatArray | None:
    """Weights of a P ⪰ 0 with trace p that keep the least eigenvalue of the decreases largest.

    Maximising a margin keeps every program feasible and bounded. Whatever the solver's status, its answer
    is a hint whose norm is measured afterwards.
    """
    import clarabel
    from scipy.sparse import csc_matrix

    count, size, _ = directions.shape
    identity = _packed(np.eye(size, dtype=directions.dtype)[None])
    blocks = [np.hstack([-decrease, identity]) for decrease in decreases] + [np.hstack([-own, 0 * identity])]
    constraints = np.vstack([np.append(np.einsum("kii->k", directions).real, 0), *blocks])
    if not np.isfinite(constraints).all():
        return None
    cost, right = -np.eye(1, count + 1, count)[0], size * np.eye(1, len(constraints))[0]
    cones = [clarabel.ZeroConeT(1), *[clarabel.PSDTriangleConeT(int(identity.sum()))] * len(blocks)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, min(deadline.remaining, 1e6) + 1e-3
    # With more, Clarabel leaves a pool of threads, which a forked worker would wait on for ever.
    settings.max_threads = 1
    try:
        no_squares = csc_matrix((count + 1, count + 1))
        solver = clarabel.DefaultSolver(no_squares, cost, csc_matrix(constraints), right, cones, settings)
        weights = np.array(solver.solve().x[:count])
    except BaseException as error:
        # A panic in Rust arrives as a BaseException of a class that cannot be imported.
        if isinstance(error, Exception) or type(error).__name__ == "PanicException":
            return None
        raise
    return weights if np.isfinite(weights).all() else None

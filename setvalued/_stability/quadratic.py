"""The best quadratic norm for all products of one length, by semidefinite programming."""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import numpy as np

from .._progress import Deadline
from .conditioning import inverse_factor
from .entries import Array
from .family import adjoint, spectral_bounds

_BISECTIONS = 8


def solve_seconds(count: int, size: int) -> float:
    """A rough time for one program with that many products. Its dense blocks have p²/2 rows."""
    return 0.02 + (count + 1) * (2e-3 + 6e-10 * size**6)


def semidefinite_bases(
    A: Array, length: int, floor: float, deadline: Deadline
) -> Iterator[tuple[Array | None, float]]:
    """Bisects between `floor` and the present norm. Each step yields the best basis, with its rate."""
    import cvxpy as cp

    size, products = A.shape[1], A
    for _ in range(length - 1):
        products = (products[:, None] @ A).reshape(-1, size, size)
    top = float(spectral_bounds(products).max())
    products, unit = products / top, top ** (1 / length)
    P = cp.Variable((size, size), **{"hermitian" if A.dtype.kind == "c" else "symmetric": True})
    margin, level = cp.Variable(), cp.Parameter(nonneg=True)
    # Maximising a margin keeps every program feasible and bounded.
    constraints = [level * P - adjoint(X) @ P @ X >> margin * np.eye(size) for X in products]
    trace = cp.real(cp.trace(P)) if A.dtype.kind == "c" else cp.trace(P)
    problem = cp.Problem(cp.Maximize(margin), [*constraints, P >> 0, trace == size])
    low, high, best = floor / unit, 1.0, None
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        level.value = middle ** (2 * length)
        try:
            with warnings.catch_warnings():
                # An inaccurate solution does no harm: its norm is measured afterwards.
                warnings.simplefilter("ignore", UserWarning)
                problem.solve(solver=cp.CLARABEL, time_limit=min(deadline.remaining, 1e6) + 1e-3)
        except cp.SolverError:
            return
        T = None if P.value is None else inverse_factor(P.value)
        rate = (
            np.inf if T is None else spectral_bounds(np.linalg.solve(T, products @ T)).max() ** (1 / length)
        )
        if rate < high:
            high, best = float(rate), T
        if not rate <= middle:
            low = middle
        yield best, high * unit

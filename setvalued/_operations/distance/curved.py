"""The gap from a curved convex set: that of a polytope inside it, refined where the rest could be farther."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._core.rounding import lengths
from ..._core.validate import FloatArray
from ..._sets import ConvexSet, Polytope, Set
from ..._sets.convex import MAX_FACETS
from .query import GapQuery, refusal
from .witness import GapWitness, farther, farthest_pair


def curved_gap(
    X: ConvexSet, Y: Set, query: GapQuery, polytope_gap: Callable[[Set, Set, GapQuery], GapWitness]
) -> GapWitness:
    """Half of the tolerance goes to the inner polytope's gap, and half to the caps over its facets."""
    sandwich, tol = X._sandwich(), query.tol_for(X)
    half = query._replace(tol=tol / 2)
    best = polytope_gap(Polytope(sandwich.inner), Y, half)
    while True:
        best = farther(best, farthest_pair(sandwich.inner, Y._nearest(sandwich.inner)))
        record, thick = max(best.distance, query.floor), sandwich.errors > tol / 2
        bounds = np.zeros(len(thick))
        if thick.any():
            bounds[thick] = _cap_bounds(sandwich.caps[thick], Y)
        query.budget.spend(0, done=len(bounds))
        if not sandwich.refine(bounds - record - tol, MAX_FACETS):
            break
    best = farther(best, polytope_gap(Polytope(sandwich.inner), Y, half))
    record = max(best.distance, query.floor)
    # A point of a cap is within the cap's error of the inner polytope.
    bound = float(np.minimum(bounds, record + tol / 2 + sandwich.errors).max())
    if bound > record + tol:
        raise refusal(tol, record, bound)
    return best


def _cap_bounds(caps: FloatArray, Y: Set) -> FloatArray:
    """The distance to a convex part of Y peaks at a corner. That part is all of Y, or one point of it."""
    if Y._is_convex:
        return Y._distances(caps.reshape(-1, Y.dim)).reshape(len(caps), -1).max(axis=1)
    return lengths(caps - Y._nearest(caps.mean(axis=1))[:, None]).max(axis=1)

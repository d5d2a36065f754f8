"""The public distances, and the choice of method for each pair of kinds."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._core.budget import Budget
from ..._core.errors import InvalidInputError, LimitError
from ..._core.parallel import thread_map
from ..._core.progress import Progress
from ..._core.rounding import lengths
from ..._core.validate import FloatArray, as_tolerance
from ..._sets import Box, BoxCover, ConvexSet, PointCloud, Polytope, Region, Set, SetLike, as_set
from ..._sets.convex import MAX_FACETS
from ..table import PairTable
from . import filled, vertices
from .query import GapQuery, refusal
from .witness import GapWitness, farther, farthest_pair

# Below this many points, a second thread costs more than it gains.
_LARGE_CLOUD = 50_000
_MAX_COORDINATE = 1e305


def _curved_gap(X: ConvexSet, Y: Set, query: GapQuery) -> GapWitness:
    """The gap from a polytope inside X, refined where the caps over its facets could be farther.

    Half of the tolerance goes to the polytope, and half to the caps.
    """
    sandwich, tol = X._sandwich(), query.tol_for(X)
    half = query._replace(tol=tol / 2)
    best = directed_gap(Polytope(sandwich.inner), Y, half)
    while True:
        best = farther(best, farthest_pair(sandwich.inner, Y._nearest(sandwich.inner)))
        record, thick = max(best.distance, query.floor), sandwich.errors > tol / 2
        bounds = np.zeros(len(thick))
        if thick.any():
            bounds[thick] = _cap_bounds(sandwich.caps[thick], Y)
        query.budget.spend(0, done=len(bounds))
        if not sandwich.refine(bounds - record - tol, MAX_FACETS):
            break
    best = farther(best, directed_gap(Polytope(sandwich.inner), Y, half))
    record = max(best.distance, query.floor)
    # A point of a cap is within the cap's error of the inner polytope.
    bound = float(np.minimum(bounds, record + tol / 2 + sandwich.errors).max())
    if bound > record + tol:
        raise refusal(tol, record, bound)
    return best


def gap(X: SetLike, Y: SetLike, *, tol: float | None = None, progress: bool | None = None) -> float:
    """How far X sticks out of Y: the largest distance from a point of X to Y, both sets filled.

    The answer is exact to rounding when X is finite or Y is convex. Otherwise it is the distance of
    a true point of X, so it errs low: answer ≤ true gap ≤ answer + `tol`. The default `tol` is 1e-7
    of the longest side of X's bounding box. A search that cannot reach `tol` raises `LimitError`.

    Clouds and covers of N points or cells take about O(N log N) in a few dimensions.

    Examples
    --------
    >>> from setvalued import Box, PointCloud
    >>> gap(Box([0], [10]), PointCloud([[0], [10]]))
    5.0
    >>> gap([[0], [10]], Box([0], [10]))
    0.0
    """
    return gap_witness(X, Y, tol=tol, progress=progress).distance


def gap_witness(
    X: SetLike, Y: SetLike, *, tol: float | None = None, progress: bool | None = None
) -> GapWitness:
    """`gap(X, Y)` as `.distance`, with the point `.x` of X that attains it and its nearest `.y` in Y.

    >>> from setvalued import Box
    >>> gap_witness(Box([0, 0], [4, 5]), Box([0, 0], [1, 1]))
    GapWitness(distance=5.0, x=[4., 5.], y=[1., 1.])
    """
    X, Y = _as_pair(X, Y)
    with Progress(progress, "gap", unit="queries") as bar:
        return directed_gap(X, Y, GapQuery(as_tolerance(tol), 0.0, Budget(bar=bar)))


def hausdorff(X: SetLike, Y: SetLike, *, tol: float | None = None, progress: bool | None = None) -> float:
    """The larger of `gap(X, Y)` and `gap(Y, X)`, with the same guarantee and at less cost than both.

    >>> from setvalued import Polytope
    >>> corners = [[0, 0], [6, 0], [3, 9]]
    >>> round(hausdorff(Polytope(corners), corners), 9)
    5.0
    """
    X, Y = _as_pair(X, Y)
    with Progress(progress, "hausdorff", unit="queries") as bar:
        query = GapQuery(as_tolerance(tol), 0.0, Budget(bar=bar))
        if isinstance(X, PointCloud) and isinstance(Y, PointCloud):
            if min(len(X.points), len(Y.points)) > _LARGE_CLOUD:
                thread_map(lambda sites: sites.tree, [X._sites, Y._sites])
        else:
            # The order does not depend on the caller's, so the answer is symmetric.
            X, Y = sorted((X, Y), key=_likely_first)
        first = directed_gap(X, Y, query).distance
        return max(first, directed_gap(Y, X, query._replace(floor=first)).distance)


def _as_pair(X: SetLike, Y: SetLike) -> tuple[Set, Set]:
    X, Y = _borrowed(X, "X"), _borrowed(Y, "Y")
    if X.dim != Y.dim:
        raise InvalidInputError(f"X and Y must have the same dimension; received {X.dim} and {Y.dim}.")
    return X, Y


def _borrowed(value: object, name: str) -> Set:
    """`as_set`, without copying an array that is already fit. The set must not outlive the call."""
    if type(value) is np.ndarray and value.dtype == np.float64 and value.ndim == 2 and value.size > 0:
        return PointCloud._trusted(value.view()) if np.isfinite(value).all() else as_set(value, name)
    return as_set(value, name)


def _likely_first(X: Set) -> tuple[bool, list[float], list[float], str]:
    """Clouds are cheap to measure from, and the larger set tends to have the larger gap."""
    lower, upper = X._bounds
    return not X._is_finite, (lower / 2 - upper / 2).tolist(), lower.tolist(), repr(X)


def directed_gap(X: Set, Y: Set, query: GapQuery) -> GapWitness:
    """`gap_witness` for two sets of one dimension."""
    if max(np.abs(X._bounds).max(), np.abs(Y._bounds).max()) > _MAX_COORDINATE:
        raise LimitError(
            f"Distances could overflow: a coordinate is beyond {_MAX_COORDINATE:g}. Scale X and Y down."
        )
    Y = Y._plainest()
    return _GAPS.method_for(X, Y)(X, Y, query)


def _by_interfaces(X: Set, Y: Set, query: GapQuery) -> GapWitness:
    if isinstance(X, ConvexSet) and X._is_curved:
        return _curved_gap(X, Y, query)
    if X._is_finite or Y._is_convex:
        return vertices.gap_at_hull_points(X, Y)
    raise InvalidInputError(f"No method gives the gap from a {type(X).__name__} to a {type(Y).__name__}.")


_GAPS: PairTable[Callable[..., GapWitness]] = PairTable(
    (Box | BoxCover, Box, vertices.boxes_to_box),
    (Box, Polytope, vertices.box_to_polytope),
    (PointCloud | Polytope | BoxCover, Polytope, vertices.hull_to_polytope),
    (PointCloud, PointCloud | BoxCover, vertices.cloud_to_sites),
    (Box, PointCloud | BoxCover, filled.box_to_sites),
    (BoxCover, PointCloud | BoxCover, filled.cover_to_sites),
    (Polytope, PointCloud | BoxCover, filled.polytope_to_sites),
    (Region, PointCloud | BoxCover, filled.region_to_sites),
    (BoxCover, Region, filled.cover_to_region),
    (Box | Polytope | Region, Region, filled.polygons_to_region),
    fallback=_by_interfaces,
)


def _cap_bounds(caps: FloatArray, Y: Set) -> FloatArray:
    """The distance to a convex part of Y peaks at a corner. That part is all of Y, or one point of it."""
    if Y._is_convex:
        return Y._distances(caps.reshape(-1, Y.dim)).reshape(len(caps), -1).max(axis=1)
    return lengths(caps - Y._nearest(caps.mean(axis=1))[:, None]).max(axis=1)

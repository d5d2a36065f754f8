"""The fixed set itself, between a cloud and a cover, by whichever method serves the packet."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from .._core.budget import Deadline
from .._core.errors import LimitError, NotContractiveError, warn_wider
from .._core.progress import Progress
from .._core.rounding import TINY, format_upper, lengths, slack
from .._core.trials import MAX_CELLS, out_of_reach
from .._core.validate import as_positive, as_tolerance
from .._geometry.arrays import column_range
from .._packet import Packet, as_packet
from .._sets import BoxCover, PointCloud
from .._stability import contracting_norm
from .carving import MAX_DIMENSION, carve
from .decay import Decay, only_matrix, proved_contraction
from .enclosure import Enclosure
from .grid import close_on_grid
from .grid.cells import ALTERNATIVE, CloudAndCover
from .grid.regions import by_polygons

# Without a tol: by dimension, the share of the diagonal that ends the search.
_GOOD_ENOUGH = {1: 0.005, 2: 0.005, 3: 0.05}
# The factor by which steps amplify rounding to cells: where it is cheap, and where no grid can absorb it.
_MILD_GAIN, _HOPELESS_GAIN = 4.0, 1e7
_PROOF_SECONDS = 60.0


def fix(
    J: Packet, *, tol: float | None = None, max_cells: float = MAX_CELLS, progress: bool | None = None
) -> Enclosure[PointCloud, BoxCover]:
    """Enclose the attractor of x ← A x + B between points of it and boxes around it.

    The attractor is the one compact set with fix(J) = J(fix(J)).

    Parameters
    ----------
    J : Packet
        The maps. They must contract, in some norm.
    tol : float, optional
        The largest Hausdorff distance allowed between the points and the boxes. The default aims at a
        five-hundredth of the set's diagonal, or a few percent for a solid set in three dimensions. It
        settles for what some seconds give, and in up to three dimensions it always answers.
    max_cells : float
        The most cells that a grid may have. In d > 2 dimensions the limit is 2/d of this.
    progress : bool, optional
        Whether to show a bar. By default one appears after a second, on a terminal or in a notebook.

    Returns
    -------
    Enclosure
        A `PointCloud` `inner` ⊂ fix(J) and a `BoxCover` `outer` ⊃ fix(J), at most `error` apart.

    Raises
    ------
    NotContractiveError
        If the packet is not proved to contract.
    LimitError
        If `tol` is out of reach, with one that fits; or if the set is too thick for a grid in more than
        three dimensions.

    See Also
    --------
    fix_region : The same set in the plane as polygons, to far smaller tolerances.
    fix_hull : Its convex hull.
    fix_box : Its bounding box, in any dimension.

    Examples
    --------
    >>> cantor = fix(Packet([[["1/3"]], [["1/3"]]], [0, "2/3"], convex=False), tol=1e-3)
    >>> cantor.outer.contains([[0.25], [0.5]])
    array([ True, False])
    >>> cantor.error <= 1e-3
    True
    """
    J, tol, limit = as_packet(J), as_tolerance(tol), int(max(as_positive(max_cells, "max_cells"), 1))
    rate, decay = _rate_and_decay(J, progress)
    results: list[CloudAndCover] = []
    refusal = None
    with Progress(progress, "fix", unit="cells") as bar:
        for method in _methods(J, rate, decay, tol, limit, bar):
            try:
                found = method()
            except LimitError as error:
                # Only the likeliest method that has an answer may name the limit.
                refusal = refusal or (None if results else error)
                continue
            if found is not None:
                if found.error <= (tol or _good_enough(found)):
                    return found
                results.append(found)
    best = min(results, key=lambda enclosure: enclosure.error, default=None)
    if best is not None and (tol is None or best.error <= 1.1 * tol):
        if tol is not None:
            warn_wider(f"fix reached an error of {format_upper(best.error)}, not tol={tol:g}.")
        return best
    if refusal is not None and (best is None or refusal._fitting_tol is not None):
        raise refusal
    assert best is not None and tol is not None
    raise out_of_reach(tol, "is out of reach for this packet, within max_cells", best.error, ALTERNATIVE)


def _rate_and_decay(J: Packet, progress: bool | None) -> tuple[float, Decay | None]:
    """Carving needs no norm, so a packet whose norms are beyond double precision is not turned away."""
    contraction = proved_contraction(J, Deadline(_PROOF_SECONDS), progress)
    try:
        norm = contracting_norm(J, progress=progress, contraction=contraction)
    except NotContractiveError:
        if contraction.rate is None or J.p * J.m > MAX_DIMENSION:
            raise
        return contraction.rate, None
    return min(norm.rate, contraction.rate or 1.0), Decay.in_norm(J, norm)


def _methods(
    J: Packet, rate: float, decay: Decay | None, tol: float | None, max_cells: int, bar: Progress
) -> list[Callable[[], CloudAndCover | None]]:
    """Those that can serve the packet, the likeliest first."""
    dim, (gain, norm) = J.p * J.m, (math.inf, None) if decay is None else (decay.total, decay.norm)
    has_closure = gain < _HOPELESS_GAIN or dim > MAX_DIMENSION
    closure = [partial(close_on_grid, J, decay, tol, max_cells, bar)] if decay and has_closure else []
    polygons = [partial(by_polygons, J, tol, max_cells, bar)] if dim == 2 else []
    cells = max_cells * min(1, 2 / dim)
    carving = [partial(carve, J, rate, norm, tol, cells, bar)] if dim <= MAX_DIMENSION else []
    if gain <= _MILD_GAIN:
        # With a tol, carving needs as many cells as the closure does at such a gain.
        return [*closure, *polygons, *(carving if tol is None else [])]
    if J._is_finite:
        return [*closure, *carving, *polygons]
    # The closure fills a convex set from its hull, which in one or two dimensions is always cheap.
    if (dim == 1 and J.convex) or (dim == 2 and only_matrix(J) is not None):
        return [*closure, *polygons, *carving]
    return [*polygons, *carving, *closure]


def _good_enough(found: CloudAndCover) -> float:
    """The error that ends the search when there is no tol."""
    low, high = column_range(found.inner.points)
    rounding = slack(64) * lengths(high) + TINY * 2.0**60
    return float(_GOOD_ENOUGH.get(len(low), 1.0) * lengths(high - low) + rounding)

"""The entry point, and the choice between a convex, a solid and a rough fixed set."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from ..._core.budget import Budget, Deadline, OutOfBudget
from ..._core.errors import InvalidInputError, LimitError, warn_wider
from ..._core.progress import Progress
from ..._core.rounding import format_upper, lengths
from ..._core.validate import as_tolerance
from ..._geometry.polygons.rings import Rings, convex_ring
from ..._matrix_sets import Members
from ..._packet import Packet, as_packet
from ..._sets import Region
from ..decay import proved_contraction
from ..enclosure import Enclosure
from ..hull import HullGoal, Spans, hull_spans
from ..hull.maps import GroupedMaps
from ..hull.polytopes import hull_points
from .frame import PlaneFrame
from .growth import PAD_SHARE, PolygonGrowth, solid_seed
from .inner import InnerPolygon, Regions, from_inside, minkowski_series
from .padding import SQUARE, Padded, Padding
from .rough import coarsest_level, rough_levels
from .vertices import PlanarVertices

DEFAULT_SHARE = 1e-4
# Without a tol the work ends after this many events of the sweep line, which take a few seconds.
_DEFAULT_WORK = 2e7
# The coarse hull, without which there is no answer, gets these seconds whatever the time limit.
_SETUP_SECONDS = 5.0
# The rest of the time is for proving what there is by then.
_SEARCH_SHARE = 0.85
# With one A, the outer polygon takes this share of the error, and the inner one half as much.
_HULL_SHARE = 0.6
_FEW_REPEATS = 64
_MAX_STRETCH = 8
_MANY_OFFSETS = 64
_COARSE_FACETS = 20
_HULL_FACETS = 200_000


def fix_region(
    J: Packet, *, tol: float | None = None, time_limit: float = 60, progress: bool | None = None
) -> Enclosure[Region, Region]:
    """Enclose the attractor of x ← A x + B in the plane between two polygons, with its dents and holes.

    Parameters
    ----------
    J : Packet
        The maps, with p·m = 2. They must contract, in some norm.
    tol : float, optional
        The largest Hausdorff distance allowed between the two regions. The default aims at 1e-4 of the
        diagonal of the set's bounding box, and settles for what a few seconds give.
    time_limit : float
        Seconds after which the search ends, with the best enclosure so far.
    progress : bool, optional
        Whether to show a bar. By default one appears after a second, on a terminal or in a notebook.

    Returns
    -------
    Enclosure
        `inner` ⊂ fix(J) ⊂ `outer`, at most `error` apart, and J(`outer`) ⊂ `outer` exactly. Where the set has
        no area that can be proved, `inner` is a segment or points.

    Raises
    ------
    InvalidInputError
        If the packet does not act on the plane.
    NotContractiveError
        If it is not proved to contract.
    LimitError
        If it has more than 65,536 vertices, or double precision holds no invariant polygon.

    Warns
    -----
    ToleranceWarning
        If `tol` is missed. The enclosure still holds.

    See Also
    --------
    fix : The same set in any dimension, as points and boxes.
    fix_hull : Its convex hull.
    check_invariance : An exact proof that `outer` is invariant.

    Examples
    --------
    >>> J = Packet([[[0.25, 0], [0, 0.5]], [[0.5, 0], [0, 0.25]]], [[1, 1], [1, 1]])
    >>> found = fix_region(J, tol=1e-5)
    >>> round(found.inner.volume(), 3), round(found.outer.volume(), 3)
    (0.051, 0.051)
    >>> found.outer.contains([[1.6, 1.6], [1.65, 1.65]])
    array([ True, False])
    """
    J, tol, deadline = as_packet(J), as_tolerance(tol), Deadline(time_limit)
    if J.p * J.m != 2:
        raise InvalidInputError(
            f"fix_region needs a packet that acts on the plane; this one has p·m = {J.p}·{J.m}. "
            "Use fix for the set itself in a few dimensions, fix_hull for its convex hull, or fix_box."
        )
    with Progress(progress, "fix_region", unit="edges") as bar:
        found = enclose_region(J, tol, deadline, bar)
    if tol is not None and found.error > tol:
        timed_out = deadline.remaining < 0.3 * deadline.time_limit or deadline.passed
        cause = f"time_limit={time_limit:g} ran out" if timed_out else "rounding or size allows no finer"
        warn_wider(f"fix_region reached an error of {format_upper(found.error)}, not tol={tol:g}: {cause}.")
    return found


def enclose_region(
    J: Packet, tol: float | None, deadline: Deadline, bar: Progress, *, share: float = DEFAULT_SHARE
) -> Regions:
    """`fix_region` without its checks or its warning. With no `tol` it aims at `share` of the diagonal."""
    import shapely

    vertices, setup = PlanarVertices.of(J), _with_grace(deadline)
    if J._form.vertex_count > len(vertices.maps.A) + _FEW_REPEATS:
        # The shorter list has the same hull, to rounding, and that is all that J is needed for below.
        proved_contraction(J, setup, False)
        J = Packet(*vertices.maps)
    hull = _coarse_hull(J, setup, bar)
    if not hull.outer.any():
        origin = Region(shapely.Point(0, 0))
        return Enclosure(origin, origin, 0.0)
    aim = share * float(lengths(np.ptp(hull.inner, axis=0))) if tol is None else tol
    frame = PlaneFrame.around(hull.inner, vertices, aim)
    if frame.maps.stretch > _MAX_STRETCH:
        # A flat set or a point says nothing of how rounding spreads, and the invariant polygon does.
        frame = min(
            frame, PlaneFrame.around(hull.outer, vertices, math.inf), key=lambda each: each.maps.stretch
        )
    padding = Padding.of(frame, _with_grace(deadline))
    corners, around = (Rings.single(convex_ring(frame.locate(points))) for points in hull[:2])
    rounding = 2 * padding.least_width(corners)
    aim = max(aim, rounding * padding.gain)
    # With one A the set is a sum of convex sets. A convex packet's set is connected, so convex if flat.
    area, perimeter = corners.area_and_perimeter()
    is_flat, A = area <= rounding * padding.steps * perimeter / 4, frame.maps.A
    if perimeter <= 2 * rounding or (len(frame.parts) == 1 and (is_flat or (A[0] == A).all())):
        room = max(aim - 2 * rounding * padding.gain, aim / 2)
        if len(A) > _MANY_OFFSETS and not is_flat:
            padded = _hull_of_many_offsets(vertices, _HULL_SHARE * room, _with_grace(deadline), bar)
        else:
            hull = _finer_hull(J, hull, _HULL_SHARE * room, deadline, bar)
            ring = convex_ring(frame.locate(hull.outer))
            outer, distance = padding.search(Rings.single(ring), 0.0, deadline)
            padded = Padded(outer, distance + hull.error + frame.radius(frame.noise(ring) * SQUARE))
        if is_flat:
            along = hull.inner[:, np.ptp(hull.inner, axis=0).argmax()]
            flat = Region(shapely.MultiPoint(hull.inner[[along.argmin(), along.argmax()]]).convex_hull)
            width = float(np.max(flat.distance(hull.inner)))
            return Enclosure(flat, Region(padded.geometry), padded.distance + width)
        inner, missing = minkowski_series(padding, padded.distance / 2)
        return from_inside(inner, Padded(padded.geometry, padded.distance + missing), padding)
    budget = Budget(deadline.share(_SEARCH_SHARE), bar, _DEFAULT_WORK if tol is None else math.inf)
    seed = solid_seed(frame, Budget())
    best = _best(_candidates(padding, corners, around, seed, aim, budget, deadline), aim)
    if best is None or best.error > max(aim, frame.radius(around.points) / 4):
        coarse = coarsest_level(padding, around, seed, deadline)
        best = coarse if best is None or coarse.error < best.error else best
    return best


def _coarse_hull(J: Packet, deadline: Deadline, bar: Progress) -> Spans:
    with contextlib.suppress(LimitError):
        return hull_spans(J, HullGoal(None, _COARSE_FACETS), deadline, bar)
    # A slow packet may have no invariant polygon with so few corners.
    return hull_spans(J, HullGoal(math.inf, _HULL_FACETS), _with_grace(deadline), bar)


def _finer_hull(J: Packet, hull: Spans, aim: float, deadline: Deadline, bar: Progress) -> Spans:
    """The coarse `hull` stands if it is fine enough, or if a finer one fails."""
    if hull.error > aim:
        with contextlib.suppress(LimitError):
            finer = hull_spans(J, HullGoal(aim, _HULL_FACETS), deadline.share(_SEARCH_SHARE), bar)
            return min(hull, finer, key=lambda spans: spans.error)
    return hull


def _hull_of_many_offsets(vertices: PlanarVertices, aim: float, deadline: Deadline, bar: Progress) -> Padded:
    """For one A. The hull's own proof serves, for a second would pair each offset with each edge."""
    import shapely

    (A, b), rounding = vertices.maps, Members(vertices.rounding.A[0], vertices.rounding.b.T)
    maps = GroupedMaps(A[:1], b[..., None], np.array([0, len(b)]), rounding)
    hull = hull_points(maps, 1.0, HullGoal(aim, _HULL_FACETS), deadline, bar)
    # GEOS decides orientation robustly, so this is the polygon that was proved.
    return Padded(shapely.multipoints(hull.outer).convex_hull, hull.error)


def _with_grace(deadline: Deadline) -> Deadline:
    return Deadline(max(deadline.remaining, _SETUP_SECONDS))


def _candidates(
    padding: Padding,
    corners: Rings,
    around: Rings,
    core: InnerPolygon | None,
    aim: float,
    budget: Budget,
    deadline: Deadline,
) -> Iterator[Regions]:
    """Enclosures from inside, where sweeps give the set area, and then from outside."""
    if core is not None:
        growth, padded, width = PolygonGrowth(core, padding, budget), None, PAD_SHARE * aim / padding.gain
        with contextlib.suppress(OutOfBudget):
            padded = growth.until_invariant(width)
        core = growth.inner
        padded = padded or padding.search(core.rings, max(width, growth.tolerance), deadline)
        yield from_inside(core, padded, padding)
    yield from rough_levels(padding, corners, around, core, aim, budget)


def _best(candidates: Iterator[Regions], aim: float) -> Regions | None:
    """The first that meets the aim, or else the closest before the budget ends."""
    best = None
    with contextlib.suppress(OutOfBudget):
        for found in candidates:
            best = found if best is None or found.error < best.error else best
            if best.error <= aim:
                break
    return best

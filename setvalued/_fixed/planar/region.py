"""The entry point, and the choice between a convex, a solid and a rough fixed set."""

from __future__ import annotations

import contextlib
import math
from typing import TYPE_CHECKING

import numpy as np

from ..._errors import InvalidInputError, warn_wider
from ..._geometry.overlay import ROUNDING, Budget, OutOfBudget, difference, dilated, eroded
from ..._geometry.rings import Rings, convex_ring, regular_polygon
from ..._geometry.shapes import to_shapely
from ..._packet import Packet, as_packet
from ..._progress import Deadline, Progress
from ..._rounding import format_upper, lengths
from ..._sets import Region
from ..._validate import FloatArray, as_tolerance
from ..enclosure import Enclosure
from ..hull.polytopes import Spans, hull_spans
from ..hull.refinement import Goal
from .frame import PlaneFrame, Vertices
from .growth import Growth, solid_seed
from .padding import SQUARE, Padded, Padding
from .rough import rough_levels

if TYPE_CHECKING:
    from shapely import Geometry

DEFAULT_SHARE = 1e-4
# Without a tol the work ends after this many events of the sweep line, which take a few seconds.
_DEFAULT_WORK = 2e7
# The coarse hull, without which there is no answer, gets these seconds whatever the time limit.
_SETUP_SECONDS = 5.0
_COARSE_FACETS = 40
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
            f"fix_region needs a packet that acts on the plane; this one acts on dimension p·m = {J.p}·{J.m}. "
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
) -> Enclosure[Region, Region]:
    """`fix_region` without its checks or its warning. With no `tol` it aims at `share` of the diagonal."""
    import shapely

    vertices = Vertices.of(J)
    setup = Deadline(max(deadline.remaining, _SETUP_SECONDS))
    hull = hull_spans(J, Goal(None, _COARSE_FACETS), setup, bar)
    if not hull.outer.any():
        origin = Region(shapely.Point(0, 0))
        return Enclosure(origin, origin, 0.0)
    aim = share * float(lengths(np.ptp(hull.inner, axis=0))) if tol is None else tol
    frame = PlaneFrame.around(hull.inner, vertices, aim)
    padding = Padding.of(frame, setup)
    # The rest of the time is for proving what there is by then.
    budget = Budget(deadline.share(0.8), _DEFAULT_WORK if tol is None else math.inf, bar.advance)
    corners = Rings.single(convex_ring(frame.locate(hull.inner)))
    floor = 2 * padding.least_width(corners) * padding.gain
    aim = max(aim, floor)
    if _is_convex(frame, corners, floor / padding.gain):
        if hull.error > 0.9 * aim:
            finer = Deadline(max(deadline.remaining, _SETUP_SECONDS))
            hull = hull_spans(J, Goal(max(aim - floor, aim / 2) * 0.9, _HULL_FACETS), finer, bar)
        return _from_hull(hull, padding, deadline)
    found: list[Enclosure[Region, Region]] = []
    seed = solid_seed(frame.parts, Budget(Deadline(math.inf)))
    core = None
    if seed is not None:
        growth = Growth(seed, padding, budget)
        padded, width = None, 0.9 * aim / padding.gain
        with contextlib.suppress(OutOfBudget):
            padded = growth.until_invariant(width)
        padded = padded or padding.search(growth.polygon, max(width, growth.tolerance), deadline)
        found.append(_from_inside(growth.polygon, padded, padding, budget.overlays, deadline))
        core = growth.polygon
    if not found or found[0].error > aim:
        with contextlib.suppress(OutOfBudget):
            for enclosure in rough_levels(padding, corners, core, aim, budget):
                found = [min(enclosure, *found, enclosure, key=lambda candidate: candidate.error)]
                if enclosure.error <= aim:
                    break
    return found[0] if found else _from_one_point(padding, deadline)


def _is_convex(frame: PlaneFrame, corners: Rings, rounding: float) -> bool:
    """With one A the set is a sum of convex sets. A convex packet's set is connected, so convex if flat."""
    if np.hypot(*np.ptp(corners.points, axis=0)) <= rounding:
        return True
    if len(frame.parts) > 1:
        return False
    area, perimeter = corners.area_and_perimeter()
    A = frame.parts[0].A
    return bool((A == A[0]).all()) or area <= rounding * perimeter / 4


def _from_hull(hull: Spans, padding: Padding, deadline: Deadline) -> Enclosure[Region, Region]:
    import shapely

    frame = padding.frame
    around = convex_ring(frame.locate(hull.outer))
    padded = padding.search(Rings.single(around), 0.0, deadline)
    inner = Rings.single(convex_ring(frame.locate(hull.inner)))
    area, perimeter = inner.area_and_perimeter()
    padded = padded._replace(
        distance=padded.distance + hull.error + frame.radius(frame.noise(around) * SQUARE)
    )
    if area > padding.least_width(inner) * perimeter and (frame.maps.A == frame.maps.A[0]).all():
        return _from_inside(inner, padded, padding, 1, deadline)
    ends = hull.inner[np.argsort(hull.inner[:, np.ptp(hull.inner, axis=0).argmax()])[[0, -1]]]
    flat = Region(shapely.MultiPoint(ends).convex_hull)
    return Enclosure(flat, Region(padded.geometry), padded.distance + float(flat.distance(hull.inner).max()))


def _from_inside(
    polygon: Rings, padded: Padded, padding: Padding, overlays: int, deadline: Deadline
) -> Enclosure[Region, Region]:
    """Shave the polygon by all the rounding that it has met, unless that would cost it a thin part."""
    frame, budget = padding.frame, Budget(Deadline(max(deadline.remaining, 1.0)))
    drift = frame.noise(polygon.points) * padding.steps + overlays * ROUNDING
    error = padded.distance + float(lengths(frame.placing_error(polygon.points)))
    reach = min(1e3 * drift, 0.07 * padded.distance / frame.radius(SQUARE))
    with contextlib.suppress(OutOfBudget):
        shaved = eroded(polygon, drift * SQUARE, budget)
        if not difference(polygon, dilated(shaved, reach * SQUARE, budget), budget).ring_count:
            polygon, error = shaved, error + frame.radius((reach + 4 * ROUNDING) * SQUARE)
    return Enclosure(Region(_with_lines(frame.placed(polygon))), Region(padded.geometry), error)


def _with_lines(polygon: Rings) -> Geometry:
    return to_shapely(polygon, keep_collapsed=True)


def _from_one_point(padding: Padding, deadline: Deadline) -> Enclosure[Region, Region]:
    """The widest enclosure, for when there was time for no other."""
    import shapely

    maps = padding.frame.maps
    point: FloatArray = np.linalg.solve(np.eye(2) - maps.A[0], maps.b[0])
    outer = Region(padding.search(Rings.single(0.5 * regular_polygon(8)), 0.01, deadline).geometry)
    inner = padding.frame.place(point)
    return Enclosure(
        Region(shapely.Point(inner)), outer, 1.001 * float(lengths(outer._hull_points() - inner).max())
    )

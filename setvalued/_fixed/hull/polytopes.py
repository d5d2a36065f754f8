"""Two polytopes round the convex hull of a fixed set."""

from __future__ import annotations

import math

import numpy as np

from ..._errors import LimitError, warn_wider
from ..._packet import Packet, as_packet
from ..._progress import Deadline, Progress
from ..._rounding import format_upper, slack
from ..._sets import Polytope
from ..._stability import ContractingNorm, contracting_norm
from ..._validate import FloatArray, as_tolerance
from ..enclosure import Enclosure
from .frame import frame_of
from .growth import Grower, max_facets
from .maps import Maps, maps_of
from .refinement import refine


def fix_hull(
    J: Packet, *, tol: float | None = None, time_limit: float = 60, progress: bool | None = None
) -> Enclosure[Polytope, Polytope]:
    """Two polytopes around the convex hull of fix(J). The outer one, P, is invariant: J(P) ⊂ P.

    The fixed set may span up to 8 dimensions. In k of them, a smooth hull takes about
    (width / (tol · (1 − rate)))^((k − 1)/2) facets, and one with corners far fewer.

    `tol=None` aims at 1e-7 of the set's width and settles for what takes a few seconds. A `tol` that is
    far out of reach is a `LimitError`; one that is missed for time, size or rounding gives a
    `ToleranceWarning` and a wider enclosure.

    Examples
    --------
    >>> J = Packet([[[0.5, 0], [0, 0.25]]] * 2, [[0, 0], [1, 3]])
    >>> hull = fix_hull(J, tol=1e-6)
    >>> hull.outer.support([[1, 0], [0, 1]]).round(5)
    array([2., 4.])
    >>> hull.error <= 1e-6
    True
    """
    J, tol, deadline = as_packet(J), as_tolerance(tol), Deadline(time_limit)
    with Progress(progress, "fix_hull", unit="points") as bar:
        maps = maps_of(J._form)
        norm = contracting_norm(J, time_limit=time_limit, progress=progress)
        inner, outer, error = hull_points(maps, norm, tol, deadline, bar)
    if tol is not None and error > tol:
        cause = f"time_limit={time_limit:g} ran out" if deadline.passed else "rounding or size allows no finer"
        warn_wider(f"fix_hull reached an error of {format_upper(error)}, not tol={tol:g}: {cause}.")
    return Enclosure(Polytope(inner), Polytope(outer), error)


def hull_points(
    maps: Maps, norm: ContractingNorm, tol: float | None, deadline: Deadline, bar: Progress
) -> tuple[FloatArray, FloatArray, float]:
    """Points that span the inner polytope, those of the outer one, and the error."""
    if not maps.Bs.any():
        origin = np.zeros((1, maps.Bs[0].size))
        return origin, origin, 0.0
    frame = frame_of(maps)
    k = frame.dimension
    shadows = points = np.zeros((1, k))
    error = 0.0
    if k:
        level = refine(Grower(frame, deadline, bar), tol)
        if level is None:
            limit = f"time_limit={deadline.time_limit:g}" if deadline.passed else f"{max_facets(k):,} facets"
            raise LimitError(
                f"No invariant polytope was found within {limit}: the fixed set spans {k} dimensions and "
                f"contracts at rate {format_upper(norm.rate, 6)}. Use fix_box or fix_support."
            )
        shadows, points, error = level.shadows, level.points, level.error
    extent = np.abs(points).max(axis=0)
    error += 2 * math.hypot(*frame.placing_error(extent))
    if k < len(frame.centre):
        error += math.hypot(*frame.noise(extent)) * norm.distortion / (1 - norm.rate)
    return frame.place(shadows), frame.place(points), error * (1 + slack(k))

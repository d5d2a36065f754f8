"""Two polytopes round the convex hull of a fixed set."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.budget import Deadline
from ..._core.errors import LimitError, warn_wider
from ..._core.progress import Progress
from ..._core.rounding import format_upper, lengths, slack
from ..._core.validate import FloatArray, as_tolerance
from ..._packet import Packet, as_packet
from ..._sets import Polytope
from ..._stability import Contraction, contracting_norm
from ..decay import Decay, proved_contraction
from ..enclosure import Enclosure
from .frame import MAX_DIMENSION, MAX_SOLID_DIMENSION, HullFrame, frame_of, precise_frame
from .growth import Grower
from .maps import GroupedMaps, maps_of
from .refinement import HullGoal, refine

_DEFAULT_FACETS = 100_000
_MAX_THICKENED_DIMENSION = 6
# Without a tol, a solid polytope is preferred until its error is this many times the flat one's.
_THICKENING_COST = 100
_FLAT_ROUNDINGS = 64
_MAX_SQUARINGS = 12


class Spans(NamedTuple):
    """Points that span the inner polytope, those of the outer one, and the error."""

    inner: FloatArray
    outer: FloatArray
    error: float


def fix_hull(
    J: Packet, *, tol: float | None = None, time_limit: float = 60, progress: bool | None = None
) -> Enclosure[Polytope, Polytope]:
    """Two polytopes around the convex hull of fix(J). The outer one, P, is invariant: J(P) ⊂ P.

    The fixed set may span up to 8 dimensions. In k of them, a smooth hull takes about
    (width / (tol · (1 − rate)))^((k − 1)/2) facets, and one with corners far fewer.

    Parameters
    ----------
    J : Packet
        The maps. They must contract, in some norm, and may be badly conditioned.
    tol : float, optional
        The largest distance allowed between the polytopes. By default it aims at 1e-7 of the set's width,
        and settles for what takes a few seconds. Missing a given `tol` is a `ToleranceWarning`.
    time_limit : float
        Seconds, not counting compilation.
    progress : bool, optional
        Whether to show a bar. By default one appears after a second, on a terminal.

    Returns
    -------
    Enclosure
        `inner` and `outer` are polytopes of dimension p·m. A solid `outer` passes `check_invariance`.

    Raises
    ------
    NotContractiveError
        J is not proved to contract.
    LimitError
        `tol` is far out of reach, or no invariant polytope fits the limits.

    See Also
    --------
    fix_box, fix_support : Bounds in any dimension.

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
        goal = HullGoal(tol, _DEFAULT_FACETS if tol is None else None)
        inner, outer, error = hull_spans(J, goal, deadline, bar, progress)
    if tol is not None and error > tol:
        cause = "rounding or size allows no finer"
        cause = f"time_limit={time_limit:g} ran out" if deadline.passed else cause
        warn_wider(f"fix_hull reached an error of {format_upper(error)}, not tol={tol:g}: {cause}.")
    # Qhull may drop a vertex that is nearly in line with others, and the proof of invariance needs them all.
    return Enclosure(Polytope(inner), Polytope._of_vertices(outer), error)


def hull_spans(
    J: Packet,
    goal: HullGoal,
    deadline: Deadline,
    bar: Progress,
    progress: bool | None = False,
    contraction: Contraction | None = None,
) -> Spans:
    """`fix_hull` as arrays of points. It never warns. `contraction` is a proof that the caller has."""
    maps = maps_of(J._form, J._rounding if J._is_rounded else None)
    small = maps.Bs[0].size <= MAX_SOLID_DIMENSION
    if contraction is None and not (small and _powers_vanish(maps)):
        contraction = proved_contraction(J, deadline, progress)
    if not maps.Bs.any():
        return _origin(maps)

    def solid() -> HullFrame:
        return frame_of(maps, solid=True) or precise_frame(maps_of(J._exact) if maps.blur else maps)

    frame = None if small else frame_of(maps)
    if frame is None or frame.leak is None:
        return _spans(Grower(frame or solid(), deadline, bar), 0.0, goal)[0]
    norm = contracting_norm(J, time_limit=deadline.remaining, progress=progress, contraction=contraction)
    return _flat_or_solid(Grower(frame, deadline, bar), solid, Decay.in_norm(J, norm).total, goal)


def hull_points(maps: GroupedMaps, gain: float, goal: HullGoal, deadline: Deadline, bar: Progress) -> Spans:
    """An inner polytope and its distance from the hull. The outer one need not be invariant if it is flat.

    `gain` bounds the sum over k of the norms of products of k of the A.
    """
    if not maps.Bs.any():
        return _origin(maps)
    frame = frame_of(maps)
    if frame is None and maps.blur:
        # A precise frame takes its maps as exact.
        raise LimitError("The packet's rounded vertices are too badly conditioned for a polytope.")
    return _spans(Grower(frame or precise_frame(maps), deadline, bar), gain, goal)[0]


def _powers_vanish(maps: GroupedMaps) -> bool:
    """True proves that there is one A, and that it contracts. Squaring shows that sooner than a norm does."""
    if len(maps.As) > 1:
        return False
    power, rounding = maps.As[0], slack(2 * maps.As.size)
    error = rounding * math.hypot(*power.flat) + (2 * float(maps.blur.A.sum()) if maps.blur else 0.0)
    for _ in range(_MAX_SQUARINGS):
        norm = math.hypot(*power.flat) * (1 + rounding) + error
        if not 0.9 <= norm <= 1e6:
            return norm < 0.9
        power, error = power @ power, norm * (2 * error + rounding * norm)
    return False


def _flat_or_solid(grower: Grower, solid: Callable[[], HullFrame], gain: float, goal: HullGoal) -> Spans:
    """Only a solid polytope can absorb rounding, so a flat one is the last resort where both are possible."""
    dim, deadline, bar = len(grower.frame.centre), grower.deadline, grower.bar
    flat, leak = _spans(grower, gain, goal)
    if leak > _FLAT_ROUNDINGS * slack(dim) * lengths(flat.outer).max():
        if dim <= MAX_DIMENSION:
            return _spans(Grower(solid(), deadline, bar), gain, goal)[0]
        raise LimitError(
            f"The fixed set is nearly flat, but images of a flat polytope leave it by {format_upper(leak)}, "
            f"and a solid one can have at most {MAX_DIMENSION} dimensions. "
            "Use a smaller tol, fix_box or fix_support."
        )
    if dim <= _MAX_THICKENED_DIMENSION:
        with contextlib.suppress(LimitError):
            grower = Grower(solid(), deadline, bar, 2 * _DEFAULT_FACETS)
            thick = _spans(grower, gain, HullGoal(goal.tol, _DEFAULT_FACETS))[0]
            if thick.error <= (max(goal.tol, flat.error) if goal.tol else _THICKENING_COST * flat.error):
                return thick
    return flat


def _origin(maps: GroupedMaps) -> Spans:
    point = np.zeros((1, maps.Bs[0].size))
    return Spans(point, point, 0.0)


def _spans(grower: Grower, gain: float, goal: HullGoal) -> tuple[Spans, float]:
    """The polytopes in the grower's frame, and how far an image of the outer one may leave a flat frame."""
    frame, deadline = grower.frame, grower.deadline
    k = frame.dimension
    inner = points = np.zeros((1, k))
    error = 0.0
    if k:
        level = refine(grower, goal)
        if level is None:
            limit = (
                f"time_limit={deadline.time_limit:g}" if deadline.passed else f"{grower.max_facets:,} facets"
            )
            raise LimitError(
                f"No invariant polytope in {k} dimensions was found within {limit}. "
                "Use fix_box or fix_support, which need no polytope."
            )
        inner, points, error = level.inner, level.points, level.error
    extent = np.abs(points).max(axis=0)
    leak = frame.leakage(extent)
    error += 2 * math.hypot(*frame.placing_error(extent)) + leak * gain
    return Spans(frame.place(inner), frame.place(points), error * (1 + slack(k))), leak

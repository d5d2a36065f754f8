"""Chooses ever smaller dilations until the polytope is close enough, or a limit is in sight."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._core.rounding import EPS, slack
from ..._core.trials import CostCurve, out_of_reach
from ..._core.validate import FloatArray
from .growth import Grower, Level
from .maps import GroupedMaps

DEFAULT_RTOL = 1e-7
_STEPS_PER_FACET = 100
# A level may have this many times the facets of a goal, since the first one cannot be forecast.
_OVERSHOOT = 40
_FIRST_DILATION = 0.25
# After a level fails, mostly to rounding, the next dilation is at least this many times its own.
_BACK_OFF = 4
# With smaller dilations, relative to the extent, rounding scrambles which facets a point can see.
_MESH_RESOLUTION = 3e-13
# A level is forecast to have this many times the facets of the last, or else this many facets.
_GROWTH, _CHEAP_FACETS = 12, 20_000


class HullGoal(NamedTuple):
    """`tol`, or `DEFAULT_RTOL` of the set's width. With `facets`, whatever so many give is good enough."""

    tol: float | None
    facets: int | None


def refine(grower: Grower, goal: HullGoal) -> Level | None:
    """The first proved level that meets the goal, or else the finest within the limits."""
    frame = grower.frame
    if goal.facets:
        grower.max_facets = min(grower.max_facets, _OVERSHOOT * goal.facets)
    starts = _periodic_points(frame.maps)
    extent = np.maximum(np.abs(starts).max(axis=0), 1.0)
    dilation = max(_FIRST_DILATION * float(np.abs(frame.maps.Bs).max()), float(grower.margin(extent).max()))
    levels: list[Level] = []
    level = grower.grow(dilation, _dilated(starts, dilation), 4 * extent, 0)
    least = 0.0
    while level is not None or levels:
        if level is None:
            least = _BACK_OFF * dilation
        else:
            levels.append(level)
        best = levels[-1]
        aim = goal.tol or DEFAULT_RTOL * float(np.ptp(best.inner @ frame.axes.T, axis=0).max())
        aim -= 2.01 * math.hypot(*frame.placing_error(best.extent))
        if best.error > aim and not grower.deadline.passed:
            dilation, facets = _next_dilation(levels[-2:], max(aim, 0.0), goal, grower.max_facets)
            resolution = _MESH_RESOLUTION * float(best.extent.max()) if frame.dimension > 2 else 0.0
            dilation = max(dilation, least, resolution, float(grower.margin(best.extent).max()))
            if dilation < 0.87 * best.dilation:
                seeds = np.concatenate([_dilated(starts, dilation), best.seeds(dilation)])
                level = grower.grow(dilation, seeds, 1.1 * best.extent, facets)
                continue
        dilation, level = best.dilation, grower.prove(levels.pop())
        # Mending may have cost the level its goal. Then it is refined once more.
        if level is not None and not best.error <= aim < level.error:
            return level
    return None


def _next_dilation(levels: list[Level], aim: float, goal: HullGoal, limit: int) -> tuple[float, float]:
    """The dilation of the next level, and a forecast of its facets."""
    fine = levels[-1]
    k = fine.points.shape[1]
    # Facets grow as dilation^(−(k − 1)/2) on a smooth surface, and more slowly on any other.
    smooth = max(k - 1, 0.1) / 2
    facets = CostCurve(smooth, lambda seen: min(smooth, max(1.1 * seen, smooth / 4)))
    for level in levels:
        facets.record(level.dilation, level.facets)
    if len(levels) > 1 and goal.facets is None and goal.tol is not None:
        _refuse_if_hopeless(levels, smooth, goal.tol, limit)
    room = (goal.facets or 0.7 * limit) / fine.facets
    if goal.facets:
        room = min(room, _STEPS_PER_FACET * goal.facets / fine.steps)
    growth = max(_GROWTH, _CHEAP_FACETS / max(fine.facets, fine.steps / (10 * _STEPS_PER_FACET)))
    if fine.steps > _STEPS_PER_FACET * fine.facets:
        # A slow packet's first levels say little of the next, whose series is longer too.
        growth = _GROWTH
    # The error is nearly in proportion to the dilation.
    dilation = fine.dilation * max(0.84 * aim / fine.error, EPS)
    if dilation < facets.affordable(min(growth**1.3, room) * fine.facets):
        dilation = (
            fine.dilation
            if goal.facets and room < 1.5
            else facets.affordable(min(growth, room) * fine.facets)
        )
    return dilation, min(10 ** facets.digits_at(dilation), _GROWTH * fine.facets)


def _refuse_if_hopeless(levels: list[Level], smooth: float, tol: float, limit: int) -> None:
    """Extrapolate the count of facets, without caution, once there are enough of them to show a trend."""
    fine, facets = levels[-1], CostCurve(0.0, lambda seen: min(seen, smooth))
    if fine.facets < limit / 200:
        return
    for level in levels:
        facets.record(level.dilation / fine.dilation * fine.error, level.facets)
    if (digits := facets.digits_at(tol)) > math.log10(100 * limit):
        cause = (
            f"needs a polytope of about 1e{digits:.0f} facets; "
            f"the limit in {fine.points.shape[1]} dimensions is {limit:,}"
        )
        fitting = fine.error * min(1.0, 4 * fine.facets / limit) ** (1 / smooth)
        raise out_of_reach(tol, cause, fitting, "fix_box or fix_support, which reach small tolerances")


def _periodic_points(maps: GroupedMaps) -> FloatArray:
    """Fixed points of single maps and, where there are few, of pairs. Corners are often among them."""
    A, B = maps.As[maps.group], maps.Bs[:, :, None]
    k = A.shape[1]
    if len(A) <= (256 if k == 1 else 8):
        A, B = (A[:, None] @ A).reshape(-1, k, k), (A[:, None] @ B + B[:, None]).reshape(-1, k, 1)
    try:
        points = np.linalg.solve(np.eye(k) - A, B).astype(float)
    except np.linalg.LinAlgError:
        points = np.zeros_like(B)
    # They become inner points, so any that a step moves by more than rounding gives way to the origin.
    with np.errstate(all="ignore"):
        misses, sizes = np.abs(A @ points + B - points), np.abs(A) @ np.abs(points) + np.abs(points)
        is_fixed = misses.max(axis=1) < 4 * slack(k) * sizes.max(axis=1)
    return np.where(is_fixed, points[..., 0], 0.0)


def _dilated(points: FloatArray, dilation: float) -> FloatArray:
    """(outer, inner) pairs, farthest first, nudged so that no three are in line."""
    radii = np.linalg.norm(points, axis=1, keepdims=True)
    nudges = np.sin(np.arange(points.size).reshape(points.shape) ** 2.0)
    moved = points + dilation * (points / np.maximum(radii, dilation) + 0.05 * nudges)
    return np.stack([moved, points], axis=1)[np.argsort(-radii[:, 0], kind="stable")]

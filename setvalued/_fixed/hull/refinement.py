"""Chooses ever smaller pushes until the polytope is close enough, or a limit is in sight."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._core.errors import LimitError
from ..._core.rounding import EPS, format_upper, slack
from ..._core.validate import FloatArray
from .growth import Grower, Level
from .maps import GroupedMaps

DEFAULT_RTOL = 1e-7
_STEPS_PER_FACET = 100
# A level may have this many times the facets of a goal, since the first one cannot be forecast.
_OVERSHOOT = 40
_FIRST_PUSH = 0.25
# After a level fails, mostly to rounding, the next push is at least this many times its own.
_BACK_OFF = 4
# With smaller pushes, relative to the extent, rounding scrambles which facets a point can see.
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
    push = max(_FIRST_PUSH * float(np.abs(frame.maps.Bs).max()), float(grower.margin(extent).max()))
    levels: list[Level] = []
    level = grower.grow(push, _pushed(starts, push), 4 * extent, 0)
    least = 0.0
    while level is not None or levels:
        if level is None:
            least = _BACK_OFF * push
        else:
            levels.append(level)
        best = levels[-1]
        aim = goal.tol or DEFAULT_RTOL * float(np.ptp(best.shadows @ frame.axes.T, axis=0).max())
        aim -= 2.01 * math.hypot(*frame.placing_error(best.extent))
        if best.error > aim and not grower.deadline.passed:
            push, facets = _next_push(levels[-2:], max(aim, 0.0), goal, grower.max_facets)
            resolution = _MESH_RESOLUTION * float(best.extent.max()) if frame.dimension > 2 else 0.0
            push = max(push, least, resolution, float(grower.margin(best.extent).max()))
            if push < 0.87 * best.push:
                seeds = np.concatenate([_pushed(starts, push), best.seeds(push)])
                level = grower.grow(push, seeds, 1.1 * best.extent, facets)
                continue
        push, level = best.push, grower.prove(levels.pop())
        # Mending may have cost the level its goal. Then it is refined once more.
        if level is not None and not best.error <= aim < level.error:
            return level
    return None


def _next_push(levels: list[Level], aim: float, goal: HullGoal, limit: int) -> tuple[float, float]:
    """The push of the next level, and a forecast of its facets."""
    coarse, fine = levels[0], levels[-1]
    k = fine.points.shape[1]
    # Facets grow as push^(−(k − 1)/2) on a smooth surface, and more slowly on any other.
    smooth = exponent = max(k - 1, 0.1) / 2
    if coarse is not fine:
        seen = math.log(fine.facets / coarse.facets) / math.log(coarse.push / fine.push)
        exponent = min(smooth, max(1.1 * seen, smooth / 4))
        if goal.facets is None and goal.tol is not None:
            _refuse_if_hopeless(fine, min(seen, smooth), goal.tol, limit)
    room = (goal.facets or 0.7 * limit) / fine.facets
    if goal.facets:
        room = min(room, _STEPS_PER_FACET * goal.facets / fine.steps)
    growth = max(_GROWTH, _CHEAP_FACETS / max(fine.facets, fine.steps / (10 * _STEPS_PER_FACET)))
    if fine.steps > _STEPS_PER_FACET * fine.facets:
        # A slow packet's first levels say little of the next, whose series is longer too.
        growth = _GROWTH
    # The error is nearly in proportion to the push.
    shrink = max(0.84 * aim / fine.error, EPS)
    if shrink < min(growth**1.3, room) ** (-1 / exponent):
        shrink = 1.0 if goal.facets and room < 1.5 else min(growth, room) ** (-1 / exponent)
    return fine.push * shrink, fine.facets * min(shrink**-exponent, _GROWTH)


def _refuse_if_hopeless(fine: Level, exponent: float, tol: float, limit: int) -> None:
    """Extrapolate the count of facets, once there are enough of them to show a trend."""
    k = fine.points.shape[1]
    if fine.facets < limit / 200:
        return
    digits = math.log10(fine.facets) + exponent * (math.log10(fine.error) - math.log10(tol))
    if digits > math.log10(100 * limit):
        fits = fine.error * min(1.0, 4 * fine.facets / limit) ** (2 / (k - 1))
        raise LimitError(
            f"tol={tol:g} needs a polytope of about 1e{digits:.0f} facets; the limit in {k} dimensions is "
            f"{limit:,}. Use tol={format_upper(fits, 1)} or more, or fix_box or fix_support, which reach "
            "small tolerances."
        )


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


def _pushed(points: FloatArray, push: float) -> FloatArray:
    """(point, shadow) pairs, farthest first, nudged so that no three are in line."""
    radii = np.linalg.norm(points, axis=1, keepdims=True)
    nudges = np.sin(np.arange(points.size).reshape(points.shape) ** 2.0)
    moved = points + push * (points / np.maximum(radii, push) + 0.05 * nudges)
    return np.stack([moved, points], axis=1)[np.argsort(-radii[:, 0], kind="stable")]

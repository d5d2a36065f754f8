"""Chooses ever smaller pushes until the polytope is close enough, or a limit is in sight."""

from __future__ import annotations

import math

import numpy as np

from ..._errors import LimitError
from ..._rounding import format_upper
from ..._validate import FloatArray
from .growth import Grower, Level, max_facets
from .maps import Maps

# Without a tolerance: aim at this share of the set's width, but spend no more than these on a level.
DEFAULT_RTOL = 1e-7
_DEFAULT_FACETS = 100_000
_DEFAULT_STEPS = 15_000_000
_FIRST_PUSH = 0.25
# A level of this many facets costs less than the Python around it.
_CHEAP_FACETS = 1500
_GROWTH = 6


def refine(grower: Grower, tol: float | None) -> Level | None:
    """The first proved level whose error is within `tol`, or else the finest within the limits."""
    frame = grower.frame
    k = frame.dimension
    starts = _periodic_points(frame.maps)
    extent = np.maximum(np.abs(starts).max(axis=0), 1.0)
    push = max(_FIRST_PUSH * float(np.abs(frame.maps.Bs).max()), float(grower.margin(extent).max()))
    levels: list[Level] = []
    level = grower.grow(push, _pushed(starts, push), 4 * extent, 0)
    while level is not None:
        width = float(np.ptp(level.shadows @ frame.axes.T, axis=0).max())
        aim = DEFAULT_RTOL * width if tol is None else tol
        rounding = 2 * math.hypot(*frame.placing_error(level.extent))
        if level.error + rounding <= aim:
            level = grower.prove(level)
            if level is None or level.error + rounding <= aim:
                break
        levels = [*levels[-1:], level]
        # Facets grow at most as push^(−(k − 1)/2), the rate of a smooth surface.
        smooth = max(k - 1, 0.1) / 2
        wanted = (0.85 if len(levels) > 1 else 0.7) * max(aim - rounding, 0.0) / level.error
        limit = _DEFAULT_FACETS if tol is None else 0.7 * max_facets(k)
        growth = min(max(_GROWTH, _CHEAP_FACETS / level.facets), limit / level.facets)
        if tol is None:
            growth = min(growth, _DEFAULT_STEPS / level.steps)
        elif len(levels) == 2:
            _refuse_if_hopeless(*levels, tol, k)
        shrink = growth ** (-1 / smooth)
        if len(levels) > 1 and shrink > wanted > shrink**1.5 and tol is not None:
            shrink = wanted if level.facets * wanted**-smooth < limit else shrink
        push = max(level.push * max(wanted, shrink), 0.5 * float(grower.margin(level.extent).max()))
        if push > 0.87 * level.push:
            level = None
            break
        seeds = np.concatenate([_pushed(starts, push), level.seeds(push)])
        facets = level.facets * min((level.push / push) ** smooth, _GROWTH**1.5)
        level = grower.grow(push, seeds, 1.1 * level.extent, facets)
    while level is None and levels:
        level = grower.prove(levels.pop())
    return level


def _refuse_if_hopeless(coarse: Level, fine: Level, tol: float, k: int) -> None:
    """Extrapolate the count of facets, once there are enough of them to show a trend."""
    limit = max_facets(k)
    if fine.facets < limit / 100 or fine.error >= coarse.error or fine.facets <= coarse.facets:
        return
    exponent = math.log(fine.facets / coarse.facets) / math.log(coarse.error / fine.error)
    exponent = min(exponent, (k - 1) / 2)
    digits = math.log10(fine.facets) + exponent * (math.log10(fine.error) - math.log10(tol))
    if digits > math.log10(100 * limit):
        fits = fine.error * min(1.0, 4 * fine.facets / limit) ** (2 / (k - 1))
        raise LimitError(
            f"tol={tol:g} needs a polytope of about 1e{digits:.0f} facets; the limit in {k} dimensions is "
            f"{limit:,}. Use tol={format_upper(fits, 1)} or more, or fix_box or fix_support, which reach "
            "small tolerances."
        )


def _periodic_points(maps: Maps) -> FloatArray:
    """Fixed points of single maps and, where there are few, of pairs. Corners are often among them."""
    A, B = maps.As[maps.group], maps.Bs[:, :, None]
    k = A.shape[1]
    if len(A) <= (256 if k == 1 else 8):
        A, B = (A[:, None] @ A).reshape(-1, k, k), (A[:, None] @ B + B[:, None]).reshape(-1, k, 1)
    return np.linalg.solve(np.eye(k) - A, B)[..., 0]


def _pushed(points: FloatArray, push: float) -> FloatArray:
    """(point, shadow) pairs, farthest first, nudged so that no three are in line."""
    radii = np.linalg.norm(points, axis=1, keepdims=True)
    nudges = np.sin(np.arange(points.size).reshape(points.shape) ** 2.0)
    moved = points + push * (points / np.maximum(radii, push) + 0.05 * nudges)
    return np.stack([moved, points], axis=1)[np.argsort(-radii[:, 0], kind="stable")]

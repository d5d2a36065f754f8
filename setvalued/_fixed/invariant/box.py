"""Invariance of a box: the range of each entry of A x + B, with no list of corners or vertices."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..._core.budget import Budget
from ..._core.rounding import slack
from ..._packet import Packet
from ..._sets import Box
from .family import RationalPacket
from .rationals import ONE, UNDERFLOW, ZERO, Escape, Rationals, exact, nearest, rounded

_MAX_SIGNS = 14


class ImageEntry(NamedTuple):
    """One row of a `RationalPacket`, with one column of B. The last axis has length p + 1."""

    lists: tuple[Rationals, ...]
    generators: Rationals
    one_end: Rationals
    other_end: Rationals


class CornerExcess(NamedTuple):
    """The function base + slope · z + Σ |values + rows @ z| of a corner z in {−1, 1}^p.

    `corner` holds the signs that are already chosen, and 0 for the rest. Their columns are zero.
    """

    base: fmpq
    slope: Rationals
    values: Rationals
    rows: Rationals
    corner: np.ndarray


def escape_from_box(J: Packet, S: Box, budget: Budget) -> Escape | None:
    family = RationalPacket.of(J)
    lower, upper = (exact(end).reshape(J.p, J.m) for end in (S.lower, S.upper))
    for row, column, sign in itertools.product(range(J.p), range(J.m), (1, -1)):
        wall = (upper if sign > 0 else lower)[row, column]
        entry = _entry(family, row, column, sign)
        corner = _corner_past(entry, lower[:, column], upper[:, column], sign * wall, budget)
        if corner is not None:
            point, normal = lower.copy(), np.full(lower.shape, ZERO, dtype=object)
            point[:, column] = np.where(corner > 0, upper[:, column], lower[:, column])
            normal[row, column] = sign * ONE
            return family.escape(point.ravel(), normal.ravel())
    return None


def _entry(family: RationalPacket, row: int, column: int, sign: int) -> ImageEntry:
    """What makes sign · (A x + B)[row, column] from that column of x."""
    used = [*range(family.form.p), family.form.p + column]
    lists = tuple(sign * stack[:, row, used] for stack in family.lists)
    ends = sign * family.lower[row, used], sign * family.upper[row, used]
    return ImageEntry(lists, family.generators[:, row, used], *ends)


def _corner_past(
    entry: ImageEntry, lower: Rationals, upper: Rationals, wall: fmpq, budget: Budget
) -> np.ndarray | None:
    centre, radius = (lower + upper) / 2, (upper - lower) / 2
    # An interval's term depends on one coordinate, so on the corners it is affine in that sign.
    low, high = (np.maximum(entry.one_end[:-1] * x, entry.other_end[:-1] * x) for x in (lower, upper))
    base = (low + high).sum() / 2 + max(entry.one_end[-1], entry.other_end[-1]) - wall
    generators = entry.generators[(entry.generators != 0).any(axis=1)]
    values, rows = generators[:, :-1] @ centre + generators[:, -1], generators[:, :-1] * radius
    lists = [stack if (stack[:, :-1] != 0).any() else stack[[stack[:, -1].argmax()]] for stack in entry.lists]
    for terms in itertools.product(*lists):
        member = np.sum(terms, axis=0)
        level, slope = base + member[:-1] @ centre + member[-1], (high - low) / 2 + member[:-1] * radius
        corner = _positive_corner(
            CornerExcess(level, slope, values, rows, np.zeros(len(lower), dtype=int)), budget
        )
        if corner is not None:
            return corner
    return None


def _positive_corner(root: CornerExcess, budget: Budget) -> np.ndarray | None:
    """Branch and bound. The question is NP-hard once many generators share a row."""
    pending = [root]
    while pending:
        budget.spend(1)
        base, slope, values, rows, corner = pending.pop()
        swings = np.abs(rows).sum(axis=1)
        settled = np.abs(values) >= swings
        signs = np.where(values[settled] > 0, 1, -1).astype(object)
        base, slope = base + np.abs(values[settled]).sum(), slope + signs @ rows[settled]
        values, rows, swings = values[~settled], rows[~settled], swings[~settled]
        # Over its range, each absolute value lies below its chord.
        tilted = slope + (values / swings) @ rows
        if base + np.abs(tilted).sum() + swings.sum() <= 0:
            continue
        guess = np.where(tilted > 0, 1, -1).astype(object)
        if base + slope @ guess + np.abs(values + rows @ guess).sum() > 0:
            return np.where(corner != 0, corner, guess)
        excess = CornerExcess(base, slope, values, rows, corner)
        if not _is_clearly_negative(excess):
            pending += _halves(excess, swings)
    return None


def _is_clearly_negative(excess: CornerExcess) -> bool:
    """Tries every sign in floating point, where there are few enough."""
    moving = (excess.rows != 0).any(axis=0)
    count = min(len(excess.rows), int(moving.sum()))
    if count > _MAX_SIGNS:
        return False
    base = nearest(excess.base + np.abs(excess.slope[~moving]).sum())
    slope, values, rows = map(rounded, (excess.slope[moving], excess.values, excess.rows[:, moving]))
    if count < len(rows):
        slope, values, rows = values, slope, rows.T
    # Σ |values + rows @ z| + slope · z and Σ |slope + s @ rows| + s · values have the same maximum.
    signs = 1.0 - 2 * (np.arange(2**count)[:, None] >> np.arange(count) & 1)
    peak = base + (signs @ values + np.abs(slope + signs @ rows).sum(axis=1)).max()
    size = abs(base) + np.abs(slope).sum() + np.abs(values).sum() + np.abs(rows).sum()
    return bool(peak < -slack(sum(rows.shape) + 2) * size - UNDERFLOW)


def _halves(excess: CornerExcess, swings: Rationals) -> list[CornerExcess]:
    """Fix the sign of one absolute value or of one coordinate, whichever there are fewer of."""
    base, slope, values, rows, corner = excess
    weights = np.abs(rows).sum(axis=0)
    if len(rows) <= np.count_nonzero(weights):
        k = int(np.argmax(swings - np.abs(values)))
        rest = np.delete(values, k), np.delete(rows, k, axis=0)
        return [
            CornerExcess(base + sign * values[k], slope + sign * rows[k], *rest, corner) for sign in (-1, 1)
        ]
    axis = int(weights.argmax())
    fixed = np.arange(len(slope)) == axis
    free_slope, free_rows = np.where(fixed, ZERO, slope), np.where(fixed, ZERO, rows)
    return [
        CornerExcess(
            base + sign * slope[axis],
            free_slope,
            values + sign * rows[:, axis],
            free_rows,
            corner + sign * fixed,
        )
        for sign in (-1, 1)
    ]

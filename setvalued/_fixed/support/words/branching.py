"""Branch and bound on h(u) = max over members of u · B + h(Aᵀu), one step of every word at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._core.budget import Budget
from ...._core.rounding import EPS
from ...._core.validate import FloatArray, IntArray
from ..method import work
from .model import Envelope, norms

# A word ends once its tail is this small beside what already parts it from the lower bound.
_SHORT_TAIL = 0.01


class _OpenWords(NamedTuple):
    """For each x in the fixed set, `low + direction · x` is attained. Over all words of one `owner`, and all
    x, the largest `high + direction · x` bounds its support value, and within one word so does `cap`.
    """

    owner: IntArray
    parent: IntArray
    direction: FloatArray
    size: FloatArray
    low: FloatArray
    high: FloatArray
    cap: FloatArray

    def take(self, rows: IntArray) -> _OpenWords:
        return _OpenWords(*(part[rows] for part in self))  # type: ignore[arg-type]


def branch(
    envelope: Envelope,
    U: FloatArray,
    bounds: tuple[FloatArray, FloatArray],
    tol: FloatArray,
    width: int,
    budget: Budget,
) -> tuple[FloatArray, FloatArray]:
    """Tighter `bounds`, from at most `width` open words for each direction."""
    model, count = envelope.model, len(U)
    lower, closed = bounds[0].copy(), np.full(count, -np.inf)
    noise, everyone = model.noise(envelope.radius), np.arange(count)
    words = _OpenWords(everyone, everyone, U, norms(U), np.zeros(count), np.zeros(count), bounds[1])
    while len(words.owner) and not budget.exhausted:
        room = _room(words, width)
        children = model.expand(words.direction, envelope, room, 0.01 * tol[words.owner])
        parent, sizes = children.parents, norms(children.directions)
        rounding = (noise * words.size + 2 * EPS * (np.abs(words.low) + np.abs(words.high)))[parent]
        low = words.low[parent] + (children.offsets - rounding)
        high = words.high[parent] + (children.offsets + children.charges + rounding)
        attained, reach = envelope.bracket(children.directions, sizes)
        owner, cap = words.owner[parent], np.minimum(words.cap[parent], high + reach)
        np.maximum.at(lower, owner, low + attained)
        ended = (high + attained >= cap) | (reach - attained <= _SHORT_TAIL * (cap - lower[owner]))
        np.maximum.at(closed, owner[ended], cap[ended])
        ended |= cap <= np.maximum(lower + tol, closed)[owner]
        np.maximum.at(closed, owner[ended], cap[ended])
        flops = len(words.owner) * model.flops + len(parent) * envelope.points.size
        budget.count(
            work(
                100, 20 * len(words.owner) * model.breadth + len(parent) * (100 + len(envelope.points)), flops
            )
        )
        words = _OpenWords(owner, parent, children.directions, sizes, low, high, cap).take(
            np.flatnonzero(~ended)
        )
        if len(words.owner) and np.bincount(words.owner).max() > width:
            budget.count(work(60, len(words.owner) * (200 + 10 * model.dim), 0))
            words = _merged(words, envelope, width, lower)
    np.maximum.at(closed, words.owner, words.cap)
    return lower, np.minimum(closed, bounds[1])


def _ranks(groups: IntArray, priority: FloatArray) -> IntArray:
    """The place of each item within its group, from 0 for the highest priority."""
    order = np.lexsort((-priority, groups))
    counts = np.bincount(groups)
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order)) - (np.cumsum(counts) - counts)[groups[order]]
    return ranks


def _room(words: _OpenWords, width: int) -> IntArray:
    """Each word's share of its direction's width. What is left over goes to the highest."""
    if width == 1:
        return np.ones_like(words.owner)
    share, rest = np.divmod(width, np.bincount(words.owner)[words.owner])
    return share + (_ranks(words.owner, words.cap) < rest)


def _merged(words: _OpenWords, envelope: Envelope, width: int, lower: FloatArray) -> _OpenWords:
    """At most `width` words for each direction. The others join their best sibling, which pays for them."""
    is_best = _ranks(words.parent, words.high + envelope.reach(words.direction, words.size)) == 0
    best = np.empty(words.parent.max() + 1, dtype=np.int64)
    best[words.parent[is_best]] = np.flatnonzero(is_best)
    best = best[words.parent]
    # high + v · x ≤ (high + max of (v − w) · x) + w · x, for the best one's direction w.
    joined = words.high + envelope.reach(words.direction - words.direction[best])
    joined += 2 * EPS * (np.abs(joined) + envelope.radius * (words.size + words.size[best]))
    harm = np.minimum(joined - words.high[best], words.cap - lower[words.owner])
    kept = is_best | ((_ranks(words.owner, np.where(is_best, np.inf, harm)) < width) & (harm > 0))
    np.maximum.at(words.high, best[~kept], joined[~kept])
    np.maximum.at(words.cap, best[~kept], words.cap[~kept])
    return words.take(np.flatnonzero(kept))

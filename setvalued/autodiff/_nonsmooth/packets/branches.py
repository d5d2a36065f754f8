"""Lists the joint outcomes of a group of ties, and keeps those that nearby points may take."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from ..tape import REMAINDERS, Tape
from ..ties import Conditions, SignTie, Tie
from ..values import MAX_ENTRIES, Array, flushed, padded, plus, times
from .cones import has_interior, rank

MAX_BRANCHES = 1024
_MAX_TRIALS = 20_000
# "open": branches that fill an open set. "any": also those on a surface. "all": every combination.
Keep = Literal["open", "any", "all"]


class Branch(NamedTuple):
    """The outcomes of some ties, and the tangents that some kinks then have, with no kinks left in them."""

    outcomes: dict[int, int]
    tangents: dict[int, Array]
    # Nearby points take the branch where every one of these forms is positive, and of those is zero.
    positive: tuple[Array, ...] = ()
    zero: tuple[Array, ...] = ()
    # The forms above, in x and θ, have been shown to be positive together.
    proved: bool = True


def kinks_in(tape: Tape, rows: Array) -> list[int]:
    tail = rows[..., tape.first_kink :]
    return np.flatnonzero(tail.any(axis=tuple(range(tail.ndim - 1)))).tolist()


def needs(tape: Tape, kink: int) -> set[int]:
    """The earlier kinks on which this one's tangent or ties depend."""
    ties, table, _ = tape.kinks[kink]
    return {other for rows in (table, *(tape.ties[k].forms for k in ties)) for other in kinks_in(tape, rows)}


def upstream(tape: Tape, kinks: Iterable[int]) -> list[int]:
    """These kinks and all that they depend on, in the order of the program."""
    found, waiting = set(), set(kinks)
    while waiting:
        found.add(kink := waiting.pop())
        waiting |= needs(tape, kink) - found
    return sorted(found)


def resolved(tape: Tape, rows: Array, tangents: dict[int, Array]) -> Array:
    """`rows` on one branch, with the tangent of each kink put in."""
    plain, kinks = padded(rows, tape.first_kink)[..., : tape.first_kink], kinks_in(tape, rows)
    if not kinks:
        return plain
    weights = rows[..., tape.first_kink + np.array(kinks)]
    return plus(plain, times(weights, np.array([tangents[kink] for kink in kinks])))


def list_branches(
    tape: Tape, kinks: list[int], keep: Keep, last_ties: tuple[int, ...] = ()
) -> list[Branch] | None:
    """The branches of `kinks`, which hold all that they depend on, and of `last_ties`. None for too many."""
    limit = min(MAX_BRANCHES, MAX_ENTRIES // (8 * tape.first_kink * max(len(kinks), 1)))
    branches, trials = [Branch({}, {})], 0
    for kink in [*kinks, None]:
        for number in last_ties if kink is None else tape.kinks[kink].ties:
            if number in branches[0].outcomes:
                continue
            outcomes = _telling(tape, number, kinks) if keep == "all" else range(tape.ties[number].count)
            trials += len(branches) * len(outcomes)
            if trials > _MAX_TRIALS:
                return None
            children: list[Branch] = []
            for branch in branches:
                children += _children(tape, branch, number, outcomes, keep)
                if len(children) > limit:
                    return None
            if not (branches := children):
                return None
        if kink is not None:
            ties, table, _ = tape.kinks[kink]
            for branch in branches:
                row = table[tuple(branch.outcomes[number] for number in ties)]
                branch.tangents[kink] = resolved(tape, row, branch.tangents)
    return branches


def _telling(tape: Tape, number: int, kinks: list[int]) -> list[int]:
    """One outcome of a tie for each different effect that it has."""
    tables = [
        np.moveaxis(table, ties.index(number), 0)
        for ties, table, _ in (tape.kinks[k] for k in kinks)
        if number in ties
    ]
    effects = {b"".join(table[k].tobytes() for table in tables): k for k in range(tape.ties[number].count)}
    return list(effects.values())


def _children(
    tape: Tape, branch: Branch, number: int, outcomes: Iterable[int], keep: Keep
) -> Iterator[Branch]:
    tie = tape.ties[number]
    forms = resolved(tape, tie.forms, branch.tangents)
    # Forms that are independent of each other and of the conditions so far can come in any order.
    free = keep == "open" and _are_independent(tape, [*branch.positive, *plus(forms[1:], -forms[:1])])
    for outcome in outcomes:
        child = branch._replace(outcomes={**branch.outcomes, number: outcome}, tangents=dict(branch.tangents))
        if keep == "all":
            yield child
        elif (
            narrowed := _narrowed(tape, child, tie, forms, tie.conditions(outcome), keep, free)
        ) is not None:
            yield narrowed


def _are_independent(tape: Tape, rows: list[Array]) -> bool:
    return 0 < len(rows) <= tape.gap and rank(np.array(rows)[:, : tape.gap]) == len(rows)


def _narrowed(
    tape: Tape, branch: Branch, tie: Tie, forms: Array, conditions: Conditions, keep: Keep, free: bool
) -> Branch | None:
    """The branch under further conditions, or None if no nearby point meets them."""
    gap = tape.gap
    rows = plus(forms[conditions.upper], -forms[conditions.lower])
    rows[np.abs(rows[:, gap]) <= tie.noise, gap] = 0
    gaps, sloped = rows[:, gap], rows[:, :gap].any(axis=1)
    moving = sloped | rows[:, gap + 1 :].any(axis=1)
    met = gaps == 0 if conditions.equal else (gaps > 0) | ((gaps == 0) & conditions.weak)
    if not (met | moving).all() or (conditions.equal and keep == "open" and sloped.any()):
        return None
    branch = branch._replace(
        proved=branch.proved and conditions.sufficient and bool((sloped == moving).all())
    )
    if conditions.equal:
        branch = branch._replace(zero=(*branch.zero, *rows[sloped]))
    else:
        # A region that is no thicker than rounding does not count.
        rows[:, gap] -= tie.noise if keep == "open" else 0
        # Two curved forms may be the same function although their remainders differ.
        branch = branch._replace(positive=(*branch.positive, *rows[sloped | (moving & ~conditions.weak)]))
    if free or not moving.any() or not branch.positive:
        return branch
    positive = np.array(branch.positive)
    if not branch.zero and has_interior(positive[:, :gap]):
        return branch
    return branch._replace(proved=False) if _may_hold(tape, positive, branch.zero) else None


def _may_hold(tape: Tape, positive: Array, zero: tuple[Array, ...]) -> bool:
    """False only if the conditions contradict each other whatever their terms past the first order are."""
    gap = tape.gap
    rows = np.vstack([positive, np.eye(1, tape.first_kink, gap), *zero])
    # With more remainders than columns for them, a combination could cancel there by accident.
    if rank(rows[:, gap + 1 :]) == REMAINDERS:
        return True
    for last in range(len(rows) - 1, len(positive), -1):
        equation, rows = rows[last], rows[:last]
        if equation[:gap].any():
            pivot = np.abs(equation[:gap]).argmax()
            removed = np.outer(rows[:, pivot] / equation[pivot], equation)
            rows = flushed(rows - removed, np.abs(rows) + np.abs(removed))
    return has_interior(rows) is not False


def branch_along(tape: Tape, kinks: list[int], direction: Array) -> dict[int, Array] | None:
    """The kinks' tangents a short way from the point along `direction`. None if first order cannot tell."""
    gap, tangents = tape.gap, dict[int, Array]()
    outcomes: dict[int, int | slice] = {}
    for kink in kinks:
        ties, table, _ = tape.kinks[kink]
        for number in set(ties) - outcomes.keys():
            tie = tape.ties[number]
            forms = resolved(tape, tie.forms, tangents)
            forms = plus(forms, -forms[1 if isinstance(tie, SignTie) else 0])
            slopes = forms[:, :gap] @ direction
            order = np.argsort(slopes)
            level = (np.diff(slopes[order]) == 0) & np.diff(forms[order, gap + 1 :], axis=0).any(axis=1)
            gaps = np.where(np.abs(forms[:, gap]) <= tie.noise, 0, forms[:, gap])
            outcomes[number] = slice(None) if level.any() else tie.outcome_at(slopes + gaps)
        rows = resolved(tape, table[tuple(outcomes[number] for number in ties)], tangents)
        rows = rows.reshape(-1, tape.first_kink)
        if (rows[:, :gap] != rows[0, :gap]).any():
            return None
        tangents[kink] = tape.add_remainders(rows[:1], np.array([len(rows) > 1]))[0]
    return tangents

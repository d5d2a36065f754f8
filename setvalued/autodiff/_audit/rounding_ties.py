"""Ties that exist only in the user's precision."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.budget import compiling
from ..._core.errors import SetValuedError
from .._interface.iteration import JUMPS, Branches
from .._proof.verdict import Finding, Question, judge
from .goal import Goal
from .modes import Modes
from .trust import Trust


class Examined(NamedTuple):
    """The branches that are tied at one tolerance, and what follows from them."""

    tie_tol: float
    branches: Branches
    finding: Finding


def rounding_ties(question: Question, goal: Goal, modes: Modes) -> Examined | Trust | None:
    """The finding at the least of a few wider tolerances where a tie of the user's precision matters.

    If the step jumps at that tie, there is no finding, and no trust.
    """
    (F, theta, _), limit, loop, x = question.instance, question.limit, modes.loop, modes.long.x
    if loop.is_double or not np.isfinite(x).all():
        return None
    with compiling():
        is_tied = loop.has_tie(x)
    # Rounding may also have carried the run across the switch.
    if not (is_tied or (modes.long.needed is None and modes.needed_in_doubles is not None)):
        return None
    unit = limit.tie_tol + loop.rounding * F._tie_scale(limit.x, theta)
    distance = 2 * float(np.abs(x - limit.x).max())
    for tie_tol in (unit, 16 * unit, *[distance] * (is_tied and distance > 16 * unit)):
        try:
            with compiling():
                branches = F._branches(limit.x, theta, tie_tol)
        except SetValuedError as error:
            advice = f"Move θ away from the jump, or {loop.widening}."
            jumps = is_tied and str(error).startswith(JUMPS)
            return Trust(False, f"in {loop.precision} the step jumps", str(error), advice) if jumps else None
        if branches.packet._form.vertex_count == 1:
            continue
        finding = judge(branches, question)
        inner = None if finding.bounds is None else finding.bounds.inner
        if inner is None or (inner.upper - inner.lower).max() > goal.tolerance:
            return Examined(tie_tol, branches, finding)
    return None

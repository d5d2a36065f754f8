"""Decides whether the user's autodiff can be trusted, from the verdict and from what both modes return."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.budget import compiling
from ..._core.errors import SetValuedError
from ..._core.rounding import TINY
from ..._core.validate import FloatArray
from .._interface.iteration import JUMPS
from .._proof.verdict import Finding, Question, judge
from .._text import OUTSIDE, about, counted, not_finite, show_array
from .advice import explain
from .modes import SHARE, Goal, Modes

_LONG_RUN = 1000


class Trust(NamedTuple):
    """`summary` ends the headline, unless it is empty and the verdict speaks for itself."""

    trusted: bool | None
    summary: str = ""
    cause: str = ""
    mend: str = ""
    # The lines of `cause`, if they name operations.
    operations: tuple[str, ...] = ()


def assess(finding: Finding, goal: Goal | None, modes: Modes, steps: int | None) -> Trust:
    """`goal` is None unless the derivative is unique. `steps` is the length that the user gave."""
    if (failure := _not_finite(modes)) is not None:
        return failure
    if goal is None:
        is_settled = steps is None and modes.long.finished and modes.loop.is_double
        limits = (modes.settled, modes.reverse if is_settled else None)
        if any(_is_far_outside(jacobian, finding) for jacobian in limits):
            return Trust(False, f"it returns {OUTSIDE}")
        return Trust(None if finding.verdict == "undecided" else False)
    doubt = 0.0 if finding.allowance is None else float(finding.allowance.max()) / max(goal.tolerance, TINY)
    if doubt > 1 and goal.miss(modes.forward.jacobian) <= 1 + doubt:
        return Trust(None, "the derivative is not known to a thousandth")
    if not modes.forward.finished:
        return _out_of_time(modes, goal, steps)
    if goal.miss(modes.forward.jacobian) > 1 or (goal.strict and goal.strict.miss(modes.unrolled) > 1):
        return _missed(modes, goal, steps, "it", modes.forward.jacobian)
    if modes.loop.no_reverse:
        return Trust(False, "reverse mode raises an error", *modes.loop.no_reverse)
    if modes.obstacle:
        return Trust(None, "reverse mode could not be run", modes.obstacle, "Give each Jacobian its pull.")
    if modes.reverse is None:
        return _out_of_time(modes, goal, steps)
    if goal.miss(modes.reverse) > 1:
        return _missed(modes, goal, steps, "reverse mode", modes.reverse)
    if steps is not None:
        return Trust(True, f"it reaches the one derivative within {counted(steps, 'step', 'steps')}")
    needed = modes.long.needed or 0
    slowly = f", in about {about(needed)} steps" if needed > _LONG_RUN else ""
    return Trust(True, f"it converges to the one derivative{slowly}")


def _not_finite(modes: Modes) -> Trust | None:
    """The finding where a mode is NaN or infinite."""
    loop, run = modes.loop, modes.forward
    forward = not_finite(run.jacobian)
    reverse = None if modes.reverse is None else not_finite(modes.reverse)
    if not np.isfinite(run.x).all():
        summary = f"the run overflows or becomes NaN in {loop.precision}"
    elif forward or reverse:
        both = forward and (reverse or modes.reverse is None)
        summary = (
            f"{'it' if both else 'reverse mode' if reverse else 'forward mode'} returns {reverse or forward}"
        )
        if not (loop.is_double or not_finite(modes.unrolled) or not forward):
            summary += f" in {loop.precision}"
    else:
        return None
    if sources := loop.nan_sources(run.real, reverse=bool(reverse)):
        cause, mend = explain(sources, loop)
        return Trust(False, summary, cause, mend, tuple(cause.splitlines()))
    fits = not (loop.is_double or not_finite(modes.unrolled))
    return Trust(False, summary, mend=f"Rescale the problem, or {loop.widening}." if fits else "")


def _missed(modes: Modes, goal: Goal, steps: int | None, mode: str, value: FloatArray) -> Trust:
    loop, needed = modes.loop, modes.long.needed
    # Reverse mode rounds differently, so it may be a step behind.
    if steps is not None and needed is not None and (steps < needed or goal.miss(value) < 2):
        enough = about(needed if steps < needed else 2 * steps)
        return Trust(False, _too_few(steps), mend=f"Run about {enough} steps.")
    in_doubles = modes.needed_in_doubles
    if loop.is_double or in_doubles is None or (mode != "it" and loop.no_forward):
        rule = "" if mode == "it" else "Forward mode is right, so check the rule that only reverse mode uses."
        return Trust(False, f"{mode} returns {OUTSIDE}", mend=rule)
    advice = (
        f"{loop.widening[0].upper()}{loop.widening[1:]}. In float64 it takes about {about(in_doubles)} steps."
    )
    if not modes.long.finished and steps is not None and steps < in_doubles:
        return Trust(False, _too_few(steps), mend=advice)
    final = modes.long.jacobian if mode == "it" and needed is None else value
    verb = "stalls" if in_doubles * loop.rounding > SHARE else "ends"
    gap = f"{goal.miss(final) * goal.tolerance:.2g} away, where {goal.tolerance:.2g} would do"
    place = f"at {show_array(final)}" if final.size == 1 else gap
    summary = f"in {loop.precision} {mode} does not reach the derivative"
    if steps is not None and steps < in_doubles and needed is None:
        summary += f", and {counted(steps, 'step is', 'steps are')} too few in any precision"
    return Trust(False, summary, f"rounding: it {verb} {place}", advice)


def _too_few(steps: int) -> str:
    return f"{counted(steps, 'step is', 'steps are')} too few to reach the derivative"


def _out_of_time(modes: Modes, goal: Goal, steps: int | None) -> Trust:
    if modes.needed_in_doubles is None and goal.miss(modes.settled) > 1:
        return Trust(False, f"it returns {OUTSIDE}")
    needed = about(modes.needed_in_doubles or 0)
    advice = f"Raise time_limit, or pass {'fewer ' * (steps is not None)}steps."
    return Trust(
        None, "the run did not end in time", mend=f"{advice} In float64 it takes about {needed} steps."
    )


def _is_far_outside(jacobian: FloatArray | None, finding: Finding) -> bool:
    if jacobian is None or finding.bounds is None or finding.allowance is None:
        return False
    lower, upper = finding.bounds.outer.lower, finding.bounds.outer.upper
    margin = SHARE * np.maximum(-lower, upper).max() + finding.allowance.ravel()
    return bool(((jacobian.ravel() < lower - margin) | (jacobian.ravel() > upper + margin)).any())


def rounding_ties(question: Question, goal: Goal, modes: Modes) -> Finding | Trust | None:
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
        finding = judge(branches, tie_tol, question)
        inner = None if finding.bounds is None else finding.bounds.inner
        if inner is None or (inner.upper - inner.lower).max() > goal.tolerance:
            return finding
    return None

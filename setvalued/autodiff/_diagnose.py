"""Sets what autodiff returns beside what the limit derivatives really are."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator

import numpy as np

from .._core.budget import Deadline
from .._core.errors import InvalidInputError, LimitError, SetValuedError, warn_wider
from .._core.rounding import EPS, format_upper
from .._core.validate import FloatArray, as_count, as_positive, as_tolerance
from ._audit.advice import gradient_remark
from ._audit.modes import SHARE, Goal, Runner
from ._audit.premises import doubt
from ._audit.trust import Trust, assess, rounding_ties
from ._diagnosis import Diagnosis
from ._interface.iteration import Instance, Iteration, Loop, instance_of
from ._interface.jacobian import joined_matrix
from ._linear import resolvent, solve, uneven_signs
from ._proof.unobservable import project
from ._proof.verdict import Finding, Question, judge
from ._runs.limit import Limit, check_dense_size, find_limit, find_rest
from ._runs.unroll import read_out
from ._text import counted

# Unrolling sums thousands of rounded terms, so it may miss a bound by this share of a column's size.
_UNROLLED_NOISE = 1e-12
# A derivative that is zero is reached to within this many units of rounding of its natural size.
_FLOOR_UNITS = 64
# A drift below this share of the state in each step is put down to constants that were rounded to float32.
_RESTING_ROUNDING = 2.0**-21


def diagnose(
    F: Iteration,
    theta: object,
    *,
    steps: int | None = None,
    x0: object = None,
    tol: float | None = None,
    tie_tol: float | None = None,
    max_steps: int = 200_000,
    time_limit: float = 60,
    progress: bool | None = None,
) -> Diagnosis:
    """Whether autodiff through the iteration can be trusted at `theta`, and every limit that it can have.

    It runs to the fixed point, gathers the Jacobians of all branches that are tied there, checks that they
    contract, and encloses their fixed set. Then it runs forward and reverse mode in the user's precision, to
    see whether they get there. That writes out p × (p + m) matrices and costs O(p³).

    Parameters
    ----------
    F : Iteration
        From `solvers`, from `from_jax`, or a class of your own.
    theta : array_like or pytree
        The parameter, with m entries.
    steps : int, optional
        The length of the loop that you really run. By default, one that is long enough to settle.
    x0 : array_like or pytree, optional
        Replaces the iteration's own start.
    tol : float, optional
        The largest `bounds.error` wanted. A `ToleranceWarning` says when it was missed.
    tie_tol : float, optional
        Two compared values within it are tied. By default, what rounding leaves uncertain.
    max_steps : int
        A run that has not converged by then is an error.
    time_limit : float
        Seconds for the searches, and for runs that are longer than the one to the fixed point.
    progress : bool, optional
        Whether to show bars. By default they appear after a second, on a terminal or in a notebook.

    Returns
    -------
    Diagnosis
        `.trusted` is the answer, and printing it gives the reasons.

    Raises
    ------
    InvalidInputError
        If the run does not converge, or the step jumps or is singular at its fixed point.
    LimitError
        If the run is still converging at `max_steps`, or p + m is above 5,200.

    See Also
    --------
    forward, vjp : One mode of autodiff through a given number of steps.

    Examples
    --------
    >>> from setvalued import solvers
    >>> F = solvers.lasso([[1.0]], [2.0])  # the solution is max(2 − θ, 0)
    >>> report = diagnose(F, 1.0, steps=50)
    >>> report.trusted, report.reverse
    (True, array([[-1.]]))
    >>> at_knot = diagnose(F, 2.0)
    >>> at_knot.verdict, at_knot.bounds.outer.contains([[-1], [0], [0.1]])
    ('set', array([ True,  True, False]))
    """
    tol, max_steps = as_tolerance(tol), as_count(max_steps, "max_steps", minimum=1)
    steps = None if steps is None else as_count(steps, "steps")
    tie_tol = None if tie_tol is None else as_positive(tie_tol, "tie_tol", allow_zero=True)
    time_limit = Deadline(time_limit).time_limit
    instance = instance_of(F, theta, x0)
    instance = instance._replace(F=instance.F._as_user_runs_it())
    F, theta, start = instance
    check_dense_size(len(start), len(theta), "diagnose")

    def examine(limit: Limit) -> tuple[Question, Finding]:
        width = limit.tie_tol if tie_tol is None else tie_tol
        branches = F._branches(limit.x, theta, width)
        question = Question(instance, limit, _drift(instance, limit), tol, Deadline(time_limit), progress)
        return question, judge(branches, width, question)

    question, finding = _examine_limit(instance, examine, max_steps, steps, progress)
    limit, loop = question.limit, F._users_loop(theta, start)
    goal = _goal(question, finding, loop)
    modes = Runner(instance, limit, finding, goal, question.deadline, progress).modes(loop, steps)

    rounded = rounding_ties(question, goal, modes) if tie_tol is None and goal is not None else None
    notes = []
    if isinstance(rounded, Finding):
        finding, goal = rounded, None
        notes.append(f"The tie exists only in {loop.precision}. The tie tolerance was widened to hold it.")
    trust = rounded if isinstance(rounded, Trust) else assess(finding, goal, modes, steps)
    if trust.trusted and type(loop) is Loop:
        trust = doubt(instance, limit.x, modes.long.dx, finding, own_start=x0 is None) or trust
    if tol is not None and finding.bounds is not None and finding.bounds.error > tol:
        warn_wider(
            f"The bounds are valid, but their error is {format_upper(finding.bounds.error)}, not tol={tol:g}."
        )
    implicit, implicit_notes = _implicit(instance, limit, finding)
    return Diagnosis(
        verdict=finding.verdict,
        solution=np.array(F.readout(limit.x, theta), dtype=float).ravel(),
        packet=finding.packet,
        contraction=finding.contraction,
        bounds=finding.bounds,
        unrolled=modes.unrolled,
        implicit=implicit,
        unrolled_inside=_is_inside(modes.unrolled, finding),
        ties=tuple(dict.fromkeys((*finding.ties, *trust.operations))),
        tie_tol=finding.tie_tol,
        residual=limit.residual,
        steps=limit.steps + limit.skipped,
        _reason=finding.reason,
        _notes=(*notes, *implicit_notes, *_notes(limit, finding, loop)),
        reverse=modes.reverse,
        steps_needed=None if goal is None else modes.long.needed,
        _trusted=trust.trusted,
        _summary=trust.summary,
        _cause=trust.cause,
        _mend=trust.mend,
        _precision=loop.precision,
        _length=None if steps is None else modes.unrolled_steps,
    )


def _examine_limit(
    instance: Instance,
    examine: Callable[[Limit], tuple[Question, Finding]],
    max_steps: int,
    steps: int | None,
    progress: bool | None,
) -> tuple[Question, Finding]:
    """Examine the fixed point, or failing that a point where the run rests in the user's precision."""
    try:
        limit = find_limit(instance, max_steps, progress)
    except (InvalidInputError, LimitError) as error:
        with contextlib.suppress(SetValuedError):
            loop = instance.F._users_loop(instance.theta, instance.start)
            drifts = isinstance(error, InvalidInputError) and not loop.is_double
            if drifts and (rest := find_rest(instance, _RESTING_ROUNDING)):
                question, finding = examine(rest)
                if finding.neutral is not None and finding.bounds is not None:
                    return question, finding
            error.args = (f"{error}{gradient_remark(loop, len(instance.theta), steps)}",)
        raise
    return examine(limit)


def _notes(limit: Limit, finding: Finding, loop: Loop) -> Iterator[str]:
    if count := finding.unobservable.shape[1]:
        yield (
            f"The state has {counted(count, 'direction', 'directions')} with eigenvalue 1 "
            "that the solution does not depend on. The packet and the implicit derivative leave that out."
        )
    if finding.neutral is not None:
        yield (
            "The fixed point is not isolated, so the derivative depends on the start. The bounds are for the "
            "point that the run from x0 reaches, and rest on an estimate from runs at nearby θ."
        )
    if limit.blur:
        yield (
            f"In float64 the run drifts along that direction, by {limit.residual:.1g} in each step. That is "
            "taken for the rounding of the step's constants, and left out."
        )
    if loop.no_forward:
        yield loop.no_forward
    if limit.residual > 0 and finding.tie_tol < limit.error.max():
        yield f"The fixed point is known only to {limit.error.max():.1g}, so tie_tol may miss a tie."


def _goal(question: Question, finding: Finding, loop: Loop) -> Goal | None:
    """What autodiff must reach, if the derivative is unique."""
    if finding.verdict != "unique" or finding.implicit is None or finding.allowance is None:
        return None
    limit, theta = question.limit, question.instance.theta
    # A zero may come from terms that cancel unseen inside the step. Their size is taken from x and θ.
    state, parameter = float(np.abs(limit.x).max()), float(np.abs(theta).max())
    size = state / parameter if parameter and state > _UNROLLED_NOISE * parameter else 1.0
    B = limit.jacobian[:, len(limit.x) :]
    drive = float(np.abs(B).max(initial=0, where=np.isfinite(B)))
    # A slow run adds up the rounding of many steps.
    units = max(_FLOOR_UNITS, 4 / (1 - (finding.contraction.rate or 0)))
    floor, in_doubles = (min(units * unit, SHARE) * max(size, drive) for unit in (loop.rounding, EPS))
    return Goal.of(finding.implicit, finding.allowance, floor, max(in_doubles, SHARE * max(drive, 1.0)))


def _drift(instance: Instance, limit: Limit) -> FloatArray:
    """How much each entry of the Jacobian changes when the fixed point moves by its own error."""
    if not limit.error.any():
        return np.zeros_like(limit.jacobian)
    with np.errstate(all="ignore"):
        moved = instance.F.jacobian(limit.x + 2 * limit.error * uneven_signs(len(limit.x)), instance.theta)
        change = np.abs(joined_matrix(moved, len(limit.x), len(instance.theta)) - limit.jacobian)
    return np.where(np.isfinite(change), change, 0.0)


def _implicit(instance: Instance, limit: Limit, finding: Finding) -> tuple[FloatArray | None, list[str]]:
    """Implicit differentiation along autodiff's own branch, or along a true one where that is wrong."""
    F, theta, _ = instance
    if finding.neutral is not None:
        return None, []
    joined = project(limit.jacobian, finding.unobservable)
    inverse = resolvent(joined[:, : len(joined)]) if np.isfinite(joined).all() else None
    own = (
        None
        if inverse is None
        else read_out(F, limit.x, solve(joined, inverse)[0], theta, np.eye(len(theta)))[1]
    )
    if finding.bounds is None or (own is not None and _is_inside(own, finding)):
        return own, []
    if not finding.contraction.holds:
        return finding.implicit, []
    return finding.implicit, [
        "The implicit derivative shown uses a Jacobian from the packet. With autodiff's own it fails too."
    ]


def _is_inside(jacobian: FloatArray, finding: Finding) -> bool | None:
    if finding.bounds is None or finding.allowance is None:
        return None
    lower, upper = (
        end.reshape(jacobian.shape) for end in (finding.bounds.outer.lower, finding.bounds.outer.upper)
    )
    margin = finding.allowance + _UNROLLED_NOISE * np.maximum(-lower, upper).max(axis=0)
    return bool(((lower - margin <= jacobian) & (jacobian <= upper + margin)).all())

"""Sets what autodiff returns beside what the limit derivatives really are."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._errors import warn_wider
from .._progress import Deadline
from .._rounding import format_upper
from .._validate import FloatArray, as_count, as_positive, as_tolerance
from ._diagnosis import Diagnosis
from ._hidden import project
from ._iteration import Instance, Iteration, instance_of
from ._jacobian import joined_matrix
from ._limit import Limit, check_dense_size, find_limit, uneven_signs
from ._linear import repeat, resolvent, solve
from ._text import counted
from ._unroll import read_out, unroll
from ._verdict import Finding, judge

_FEWEST_UNROLLED = 400
_DOUBLINGS = 60
# Fewer, so that an eigenvalue which is 1 only to rounding cannot grow.
_DOUBLINGS_AT_ONE = 26
# Unrolling sums thousands of rounded terms, so it may miss a bound by this share of a column's size.
_UNROLLED_NOISE = 1e-12


def diagnose(
    F: Iteration,
    theta: Any,
    *,
    x0: Any = None,
    tol: float | None = None,
    tie_tol: float | None = None,
    max_steps: int = 200_000,
    time_limit: float = 60,
    progress: bool | None = None,
) -> Diagnosis:
    """Whether autodiff through the iteration can be trusted at `theta`, and every limit that it can have.

    It runs to the fixed point, gathers the Jacobians of all branches that are tied there, checks that they
    contract, and encloses their fixed set. That writes out p × (p + m) matrices and costs O(p³).

    Parameters
    ----------
    x0 : replaces the iteration's own start
    tol : the largest `bounds.error` wanted; a `ToleranceWarning` says when it was missed
    tie_tol : two compared values within it are tied; by default, what rounding leaves uncertain
    max_steps : a run that has not converged by then is an error
    time_limit : seconds for the searches for contraction and bounds

    Examples
    --------
    >>> from setvalued import solvers
    >>> F = solvers.lasso([[1.0]], [2.0])  # the solution is max(2 − θ, 0)
    >>> diagnose(F, 1.0).verdict
    'unique'
    >>> at_knot = diagnose(F, 2.0)
    >>> at_knot.verdict, at_knot.bounds.outer.contains([[-1], [0], [0.1]])
    ('set', array([ True,  True, False]))
    """
    tol, max_steps = as_tolerance(tol), as_count(max_steps, "max_steps", minimum=1)
    tie_tol = None if tie_tol is None else as_positive(tie_tol, "tie_tol", allow_zero=True)
    time_limit = Deadline(time_limit).time_limit
    instance = instance_of(F, theta, x0)
    F, theta, start = instance
    check_dense_size(len(start), len(theta), "diagnose")

    limit = find_limit(instance, max_steps, progress)
    tie_tol = limit.tie_tol if tie_tol is None else tie_tol
    branches = F._branches(limit.x, theta, tie_tol)
    finding = judge(branches, limit, _drift(instance, limit), tol, Deadline(time_limit), progress)
    if tol is not None and finding.bounds is not None and finding.bounds.error > tol:
        warn_wider(
            f"The bounds are valid, but their error is {format_upper(finding.bounds.error)}, not tol={tol:g}."
        )

    unrolled = _unrolled(instance, limit, finding, progress)
    implicit, notes = _implicit(instance, limit, finding)
    if finding.hidden.size:
        notes.append(
            f"The state has {counted(finding.hidden.shape[1], 'direction', 'directions')} with eigenvalue 1 "
            "that the solution does not depend on. The packet and the implicit derivative leave that out."
        )
    if limit.residual > 0 and tie_tol < limit.error.max():
        notes.append(f"The fixed point is known only to {limit.error.max():.1g}, so tie_tol may miss a tie.")
    return Diagnosis(
        verdict=finding.verdict,
        solution=np.array(F.readout(limit.x, theta), dtype=float).ravel(),
        packet=finding.packet,
        contraction=finding.contraction,
        bounds=finding.bounds,
        unrolled=unrolled,
        implicit=implicit,
        unrolled_inside=_is_inside(unrolled, finding),
        ties=tuple(branches.ties),
        tie_tol=tie_tol,
        residual=limit.residual,
        steps=limit.steps + limit.skipped,
        _reason=finding.reason,
        _notes=tuple(notes),
    )


def _drift(instance: Instance, limit: Limit) -> FloatArray:
    """How much each entry of the Jacobian changes when the fixed point moves by its own error."""
    if not limit.error.any():
        return np.zeros_like(limit.jacobian)
    with np.errstate(all="ignore"):
        moved = instance.F.jacobian(limit.x + 2 * limit.error * uneven_signs(len(limit.x)), instance.theta)
        change = np.abs(joined_matrix(moved, len(limit.x), len(instance.theta)) - limit.jacobian)
    return np.where(np.isfinite(change), change, 0.0)


def _unrolled(instance: Instance, limit: Limit, finding: Finding, progress: bool | None) -> FloatArray:
    """Autodiff through the run from its start, and with contraction on to where it settles."""
    F, theta, x = instance
    p, m = len(x), len(theta)
    steps, dtheta = max(_FEWEST_UNROLLED, limit.steps), np.eye(m)
    x, dx = unroll(instance, np.zeros((p, m)), dtheta, steps, progress)
    if finding.bounds is not None and np.isfinite(dx).all():
        earlier = dx
        resumed = instance._replace(start=limit.x if limit.skipped else x)
        x, dx = unroll(resumed, dx, dtheta, max(_FEWEST_UNROLLED, steps // 4), progress)
        with np.errstate(all="ignore"):
            change = np.abs(project(dx - earlier, finding.hidden))
            if limit.skipped or (change > _UNROLLED_NOISE / 10 * np.abs(dx).max(axis=0)).any():
                # The state has stopped, so every further step has the same Jacobian.
                last = project(joined_matrix(F.jacobian(x, theta), p, m), finding.hidden)
                dx = repeat(last, dx, _DOUBLINGS if finding.contraction.holds else _DOUBLINGS_AT_ONE)
    return read_out(F, x, dx, theta, dtheta)[1]


def _implicit(instance: Instance, limit: Limit, finding: Finding) -> tuple[FloatArray | None, list[str]]:
    """Implicit differentiation along autodiff's own branch, or along a true one where that is wrong."""
    F, theta, _ = instance
    joined = project(limit.jacobian, finding.hidden)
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

"""Proves a verdict from all the Jacobians at a fixed point."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from ..._core.budget import Deadline
from ..._core.errors import NotContractiveError
from ..._core.rounding import TINY
from ..._core.validate import FloatArray
from ..._fixed.enclosure import Enclosure
from ..._matrix_sets import Generators, Listed
from ..._packet import Packet
from ..._sets import Box
from ..._stability import Contraction, check_contraction, contracting_norm
from .._interface.iteration import Branches, Instance
from .._linear import ENTRY_ERROR, apply, resolvent, solve
from .._runs.limit import Limit
from .bounds import derivative_boxes, widened
from .dissipation import common_limit, dissipating_vertices
from .neutral import Neutral, kept_by_run, neutral_directions
from .uniqueness import is_several, is_unique
from .unobservable import transformed, unobservable_directions

Verdict = Literal["unique", "set", "unstable", "undecided"]

_REASONS: dict[str, tuple[Verdict, str]] = {
    "smooth": ("unique", "The step has only one true Jacobian at the fixed point, and it contracts."),
    "agree": ("unique", "The step contracts, and all tied branches give the same derivative, to rounding."),
    "differ": ("set", "The step contracts, but its tied branches lead to different derivatives."),
    "fails": ("unstable", "A product of the step's Jacobians does not contract, so errors need not die out."),
    "open": ("undecided", "Contraction was neither proved nor refuted. A larger time_limit may settle it."),
    "enclosure fails": (
        "undecided",
        "The ties interact, so their Jacobians were enclosed in a larger packet. That packet is not proved "
        "to contract, and no product of true Jacobians was found to fail.",
    ),
    "marginal": ("undecided", "An eigenvalue is too near 1 to tell contraction from rounding error."),
    "unseen": (
        "undecided",
        "Some tied branches have an eigenvalue 1 that the solution does not see, and others do not.",
    ),
    "dissipates": (
        "unique",
        "The step does not contract in a direction that the solution ignores. But all tied branches give the "
        "same derivative, and each shrinks any error that the solution does see.",
    ),
    "neutral": (
        "unique",
        "The step has an eigenvalue 1 that θ does not drive, and contracts in all other directions.",
    ),
    "unfollowed": (
        "undecided",
        "The step has an eigenvalue 1 that θ does not drive, so the derivative depends on the whole run. "
        "Nearby runs did not show it: they converge too slowly, their limit has a kink, or time ran out.",
    ),
    "close": ("undecided", "The step contracts, but it was not settled whether its tied branches agree."),
}
# Past this, moving the fixed point within its own error would change the derivative's leading digit.
_MAX_SENSITIVITY = 0.1
# However poorly the fixed point is known, branches that differ by a larger share are not said to agree.
_MAX_AGREEMENT = 1e-12
# An inverse of I − A with larger entries may be that of an eigenvalue 1 and its rounding error.
_NEARLY_SINGULAR = 1e9
_BRIEF_SECONDS = 0.25


class Finding(NamedTuple):
    """A verdict with its evidence.

    `unobservable` (p, h) spans the directions that were projected out of `packet`. `implicit` is the
    solution's derivative along one true Jacobian, and `allowance` (q, m) the error that the Jacobians may
    cause in it. With `neutral` directions the bounds are those of the point that the run reaches.
    """

    verdict: Verdict
    reason: str
    packet: Packet
    contraction: Contraction
    unobservable: FloatArray
    bounds: Enclosure[Box, Box] | None = None
    implicit: FloatArray | None = None
    allowance: FloatArray | None = None
    neutral: Neutral | None = None
    tie_tol: float = 0.0
    ties: tuple[str, ...] = ()


class _Solved(NamedTuple):
    """The fixed point X of one member of a packet, with the error of each entry."""

    step: Generators
    readout: Generators
    inverse: FloatArray
    X: FloatArray
    error: FloatArray


class Question(NamedTuple):
    """`drift` (p, p + m) is how much the Jacobian changes when the fixed point moves by its own error."""

    instance: Instance
    limit: Limit
    drift: FloatArray
    tol: float | None
    deadline: Deadline
    progress: bool | None


def judge(branches: Branches, tie_tol: float, question: Question) -> Finding:
    """What follows from the branches that are tied at `tie_tol`."""
    try:
        finding = _judge(branches, question)
    except (np.linalg.LinAlgError, NotContractiveError) as error:
        packet = branches.packet
        reason = f"A numerical step gave up: {str(error).rstrip('.')}."
        finding = Finding(
            "undecided", reason, packet, _brief_check(packet, question), np.zeros((packet.p, 0))
        )
    return finding._replace(tie_tol=tie_tol, ties=branches.ties)


def _brief_check(packet: Packet, question: Question) -> Contraction:
    """For the report only. No search can prove that an eigenvalue 1 contracts, so none may take long."""
    return check_contraction(
        packet, time_limit=min(_BRIEF_SECONDS, question.deadline.remaining), progress=False
    )


def _judge(branches: Branches, question: Question) -> Finding:
    solved, unobservable = _solve(branches), np.zeros((branches.packet.p, 0))
    if solved is None and branches.readouts is not None:
        unobservable = unobservable_directions(*_spans(branches))
    if unobservable.size:
        branches = transformed(branches, unobservable)
        solved = _solve(branches)
    neutral = None
    blur = question.limit.blur
    if blur or solved is None or np.abs(solved.inverse).max() > _NEARLY_SINGULAR:
        neutral = neutral_directions(branches.packet._form.span(), question.drift, blur)
    if blur:
        # A point that only rests says nothing, unless a neutral direction explains its drift.
        pinned = neutral and _judge_pinned(branches, neutral, unobservable, question)
        packet = branches.packet
        return pinned or Finding(*_REASONS["marginal"], packet, _brief_check(packet, question), unobservable)
    if neutral is None:
        return _judge_packet(branches, solved, unobservable, question)
    pinned = _judge_pinned(branches, neutral, unobservable, question)
    if pinned is not None and pinned.bounds is not None:
        return pinned
    finding = _judge_packet(branches, solved, unobservable, question)
    if finding.bounds is not None:
        return finding
    if pinned is None:
        verdict, reason = _REASONS["unfollowed"]
        return finding._replace(verdict=verdict, reason=reason)
    return pinned if pinned.verdict == "undecided" else finding


def _judge_pinned(
    branches: Branches, neutral: Neutral, unobservable: FloatArray, question: Question
) -> Finding | None:
    """The finding for the point that the run reaches, or None if its derivative was not estimated."""
    kept = kept_by_run(question.instance, question.limit, neutral, question.deadline)
    if kept is None:
        return None
    pinned = replace(transformed(branches, unobservable[:, :0], neutral.correction(kept.value)), joint=None)
    solved, error = _solve(pinned), np.abs(neutral.right) @ kept.error
    if solved is not None:
        # Constants that are off by the share `blur` move the whole derivative, the more so in a slow run.
        error = error + question.limit.blur * (8 + 1 / (1 - neutral.rate)) * np.abs(solved.X).max(axis=0)
    finding = _judge_packet(pinned, solved, unobservable, question, error)
    contraction = _brief_check(branches.packet, question)
    reason = _REASONS["neutral"][1] if finding.verdict == "unique" else finding.reason
    return finding._replace(reason=reason, packet=branches.packet, contraction=contraction, neutral=neutral)


def _judge_packet(
    branches: Branches,
    solved: _Solved | None,
    unobservable: FloatArray,
    question: Question,
    estimate_error: FloatArray | float = 0.0,
) -> Finding:
    """`estimate_error` (p, m) is how far the packet's limits may be from the state's Jacobians."""
    _, limit, drift, tol, deadline, progress = question
    packet = branches.packet
    contraction = check_contraction(packet, time_limit=deadline.remaining / 2, progress=progress)

    def finding(case: str) -> Finding:
        return Finding(*_REASONS[case], packet, contraction, unobservable)

    joint = branches.joint if not contraction.holds or solved is None else None
    if joint is not None and (vertices := dissipating_vertices(joint, packet.p)) is not None:
        if (common := common_limit(vertices, packet.p)) is None:
            return finding("unseen")
        derivative, error = common
        ends = np.stack([derivative, derivative])
        return finding("dissipates")._replace(
            bounds=widened(ends, ends, error), implicit=derivative, allowance=error
        )
    if not contraction.holds:
        case, contraction = _explain_failure(branches, contraction, solved is None, deadline, progress)
        return finding(case)

    true = branches.true_ones()
    attained = solved if true is branches else _solve(true)
    if solved is None or attained is None:
        return finding("marginal")
    location = float(limit.error.max()) / max(limit.scale, TINY)
    if solved.step.varies:
        # Moving the point may have crossed a tie, which is no error of the Jacobian.
        drift = np.minimum(drift, location * np.abs(solved.step.member().joined))
    if (np.abs(solved.inverse) * drift[:, : packet.p].T).sum() > _MAX_SENSITIVITY:
        return finding("marginal")

    allowance = _allowance(solved._replace(error=solved.error + estimate_error), drift, location)
    norm = contracting_norm(
        packet, contraction=contraction, time_limit=deadline.remaining / 2, progress=progress
    )
    if tol is None and not solved.step.varies:
        # The bounds gain the allowance anyway, so a gap below it is worth no second method.
        tol = float(allowance.min() * np.sqrt(allowance.size)) or None
    inner, outer = derivative_boxes(
        branches, norm, tol, deadline.share(1 if true is branches else 0.7), progress
    )
    if true is not branches:
        # The true Jacobians lie in the packet, so its norm serves for them too.
        inner, _ = derivative_boxes(true, norm, tol, deadline, progress)
    bounds = widened(inner, outer, allowance)
    # Branches that meet smoothly still differ by as much as the fixed point is off.
    entry_error = ENTRY_ERROR + 16 * location
    if not (solved.step.varies or solved.readout.varies):
        case = "smooth"
    elif is_unique(solved.step, solved.readout, solved.X, solved.error, min(entry_error, _MAX_AGREEMENT)):
        case = "agree"
    elif is_several(attained.step, attained.readout, attained.X, attained.error, entry_error):
        case = "differ"
    else:
        # Two points of the inner box are limits as well; they catch what takes several branches to show.
        case = "differ" if (inner[1] - inner[0] > 32 * allowance.max(axis=0)).any() else "close"
    implicit = apply(attained.readout.member().joined, attained.X)
    return finding(case)._replace(bounds=bounds, implicit=implicit, allowance=allowance)


def _spans(branches: Branches) -> tuple[Generators, Generators]:
    packet = branches.packet
    readouts = branches.readouts or Listed(np.eye(packet.p)[None], np.zeros((1, packet.p, packet.m)))
    return packet._form.span(), readouts.span()


def _solve(branches: Branches) -> _Solved | None:
    step, readout = _spans(branches)
    inverse = resolvent(step.A0)
    return None if inverse is None else _Solved(step, readout, inverse, *solve(step.member().joined, inverse))


def _explain_failure(
    branches: Branches, contraction: Contraction, singular: bool, deadline: Deadline, progress: bool | None
) -> tuple[str, Contraction]:
    if branches.attained is not None:
        # Only a product of true Jacobians proves anything against the iteration.
        true = check_contraction(branches.attained, time_limit=deadline.remaining, progress=progress)
        if true.holds is not False:
            return "enclosure fails", contraction
        contraction = true
    if contraction.holds is False:
        return "fails", contraction
    return "marginal" if singular else "open", contraction


def _allowance(solved: _Solved, drift: FloatArray, location: float) -> FloatArray:
    """A first-order estimate, with room to spare, of what the errors in the Jacobians do to C X + D."""
    size, readout = np.abs(solved.X), np.abs(solved.readout.member().joined)
    state = solved.error + np.abs(solved.inverse) @ apply(drift, size)
    return 2 * (readout[:, : len(size)] @ state + (ENTRY_ERROR + location) * apply(readout, size))

"""Boxes for packets whose A are non-negative. They are exact where rows vary independently."""

from __future__ import annotations

import numpy as np

from ...._core.budget import Budget
from ...._core.validate import FloatArray
from ..method import work
from .envelope import Envelope
from .model import fixed_point, norms

_MAX_STEPS = 50


def monotone_box(envelope: Envelope, budget: Budget) -> None:
    """Tighten the envelope by a box, and by the fixed points of the members that come nearest its corners."""
    for side in (1.0, -1.0):
        corner, bound = _corner(envelope, side, budget)
        envelope.shrink(lower=-bound if side < 0 else None, upper=bound if side > 0 else None)
        # Where rows vary independently, one member makes the best choice in all of them.
        model = envelope.model
        A, B = model.member(model.choose(np.full((1, model.dim), side), side * corner[None]), 0)
        point = fixed_point(A, B)
        envelope.points = np.vstack([envelope.points, point])
        envelope.blur = max(envelope.blur, envelope.miss(A, B, point))


def _corner(envelope: Envelope, side: float, budget: Budget) -> tuple[FloatArray, FloatArray]:
    """A guess at the largest `side` · x[i] for each i, and a bound on it, which may be infinite.

    Non-negative A keep order, so the set {x ≤ corner} is invariant as soon as each member maps the
    corner below itself. Howard's policy iteration finds the least such corner.
    """
    model = envelope.model
    identity = np.eye(model.dim)
    corner, upper, radius = np.zeros(model.dim), np.full(model.dim, np.inf), 0.0
    for step in range(_MAX_STEPS):
        points = np.tile(side * corner, (model.dim, 1))
        rows, offsets = model.pull(side * identity, model.choose(side * identity, points))
        # The flag `non_negative` allows entries that are negative by a rounding; they act on the whole set.
        spare = 2 * model.noise(max(radius, envelope.radius))
        if step and (rows @ points[0] + offsets + spare <= corner).all():
            upper = corner
            break
        budget.count(work(60, 20 * identity.size, model.dim * (2 * model.flops + identity.size)))
        proposal = fixed_point(side * rows, offsets + 1.5 * spare)
        # A mixture of rows of different members need not contract.
        if not (proposal.min() >= 0 and 0 < proposal.max() < 1e100) or budget.deadline.passed:
            break
        corner, radius = proposal, float(norms(proposal))
    return corner, upper

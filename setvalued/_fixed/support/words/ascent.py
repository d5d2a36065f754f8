"""Policy iteration: good words for lower bounds, and boxes where A is non-negative. Neither branches."""

from __future__ import annotations

import math

import numpy as np

from ...._core.budget import Budget
from ...._core.rounding import EPS, slack
from ...._core.validate import FloatArray
from ...._geometry.arrays import dots
from ..method import MAX_ENTRIES, work
from .model import Envelope, SupportModel, fixed_point, norms

_MAX_SWEEPS = 8
_MAX_MEMBERS = 8
_MAX_POINTS = 256
_ROUNDS = 3
_MAX_STEPS = 50


def sweep(envelope: Envelope, U: FloatArray, tol: FloatArray, budget: Budget) -> FloatArray:
    """Policy iteration on one word for each direction, until a pass gains less than `tol`.

    A pass back in time picks each member for the stored point that it acts on; a pass forward picks it for
    the stored direction that reads its result. Neither can lower the value.
    """
    model, count = envelope.model, len(U)
    noise, best = model.noise(envelope.radius), np.zeros(count)
    cost = work(50, 15 * count * model.breadth, 2 * count * model.flops)
    path: list[FloatArray] = []
    for passes in range(_MAX_SWEEPS):
        directions, value, step = U, np.zeros(count), 0
        while not budget.deadline.passed:
            sizes = norms(directions)
            if step == len(path):
                short = (sizes * envelope.radius <= tol).all()
                # The first pass sets the word's length, and leaves work for the others.
                if passes or short or budget.spent > budget.limit / 5 or step * U.size > 8 * MAX_ENTRIES:
                    break
                path.append(np.zeros_like(U))
            points, path[step] = path[step], directions
            directions, offsets = model.pull(directions, model.choose(directions, points))
            value += offsets - (noise * sizes + EPS * np.abs(value))
            step += 1
            budget.count(cost)
        value += envelope.bracket(directions, norms(directions))[0]
        gained, best = value - best, np.maximum(best, value)
        if (passes and (gained <= tol).all()) or budget.exhausted or passes == _MAX_SWEEPS - 1:
            break
        points = envelope.points[(directions @ envelope.points.T).argmax(axis=1)]
        for step in reversed(range(len(path))):
            if budget.deadline.passed:
                break
            directions, path[step] = path[step], points
            points = model.push(points, model.choose(directions, points))
            budget.count(cost)
    return best


def steady_points(envelope: Envelope, U: FloatArray, budget: Budget) -> tuple[FloatArray, float]:
    """Points that lie far along the directions, and how far each may be from the fixed set's hull.

    They come from repeating one member for 1, 2, 4, … steps, so a slow rate costs only its logarithm.
    """
    model, distortion = envelope.model, envelope.distortion
    U = U[:: math.ceil(len(U) / _MAX_POINTS)]
    powers = []
    for A, B in _some_members(model):
        rest = fixed_point(A, B)
        rest_error = envelope.miss(A, B, rest)
        # In the contracting norm, squaring at most doubles a power's error and adds one rounding.
        error = distortion * slack(model.terms) * model.largest_A
        while norms(A.ravel()) > 1e-3 and error < 1e-3:
            powers.append((A, rest, rest_error, error))
            error = (2 + error) * error + distortion * slack(len(A)) * float(norms(A.ravel())) ** 2
            A = A @ A
            budget.count(work(10, A.size, len(A) ** 3))
        powers.append((0 * A, rest, rest_error, 0.0))
    points, errors, values = np.zeros_like(U), np.zeros(len(U)), np.zeros(len(U))
    for power, rest, rest_error, error in powers * _ROUNDS:
        if budget.deadline.passed:
            break
        moved = (points - rest) @ power.T + rest
        moved_errors = errors + 2 * rest_error + (2 * error + 4 * EPS) * (norms(points) + norms(rest))
        scores = U @ moved.T
        best = scores.argmax(axis=1)
        better = scores[np.arange(len(U)), best] > values
        points[better], errors[better] = moved[best[better]], moved_errors[best[better]]
        values = dots(U, points)
        budget.count(work(30, scores.size + 10 * U.size, U.size * (len(U) + model.dim)))
    return points, distortion * float(errors.max())


def _some_members(model: SupportModel) -> list[tuple[FloatArray, FloatArray]]:
    U, X = np.random.default_rng(0).normal(size=(2, 8 * _MAX_MEMBERS, model.dim))
    choice = model.choose(U, X)
    distinct = {b"".join(part[row].tobytes() for part in choice): row for row in range(len(U))}
    return [model.member(choice, row) for row in list(distinct.values())[:_MAX_MEMBERS]]


def monotone_box(envelope: Envelope, budget: Budget) -> None:
    """Tighten the envelope by a box, and by the fixed points of the members that come nearest its corners.

    The A must be non-negative. The box is exact where rows vary independently.
    """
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

"""Lower bounds from good words, found without branching."""

from __future__ import annotations

import math

import numpy as np

from ..._core.rounding import EPS, slack
from ..._core.validate import FloatArray
from .envelope import Envelope
from .method import MAX_ENTRIES, Effort
from .model import SupportModel, dots, fixed_point, norms

_MAX_SWEEPS = 8
_MAX_HELD_MEMBERS = 8
_MAX_HELD_POINTS = 256
_HOLDING_ROUNDS = 3


def sweep(envelope: Envelope, U: FloatArray, tol: FloatArray, effort: Effort, limit: float) -> FloatArray:
    """Policy iteration on one word for each direction, until a pass gains less than `tol`.

    A pass back in time picks each member for the stored point that it acts on; a pass forward picks it for
    the stored direction that reads its result. Neither can lower the value.
    """
    model, count = envelope.model, len(U)
    noise, best = model.noise(envelope.radius), np.zeros(count)
    cost = 50, 15 * count * model.breadth, 2 * count * model.flops
    # The first pass sets the word's length, and leaves effort for the others.
    first_limit = effort.spent + (limit - effort.spent) / 5
    path: list[FloatArray] = []
    for passes in range(_MAX_SWEEPS):
        directions, value, step = U, np.zeros(count), 0
        while not effort.deadline.passed:
            sizes = norms(directions)
            if step == len(path):
                short = (sizes * envelope.radius <= tol).all()
                if passes or short or effort.past(first_limit) or step * U.size > 8 * MAX_ENTRIES:
                    break
                path.append(np.zeros_like(U))
            points, path[step] = path[step], directions
            directions, offsets = model.pull(directions, model.choose(directions, points))
            value += offsets - (noise * sizes + EPS * np.abs(value))
            step += 1
            effort.spend(*cost)
        value += envelope.bracket(directions, norms(directions))[0]
        gained, best = value - best, np.maximum(best, value)
        if (passes and (gained <= tol).all()) or effort.past(limit) or passes == _MAX_SWEEPS - 1:
            break
        points = envelope.points[(directions @ envelope.points.T).argmax(axis=1)]
        for step in reversed(range(len(path))):
            if effort.deadline.passed:
                break
            directions, path[step] = path[step], points
            points = model.push(points, model.choose(directions, points))
            effort.spend(*cost)
    return best


def held_points(envelope: Envelope, U: FloatArray, effort: Effort) -> tuple[FloatArray, float]:
    """Points that lie far along the directions, and how far each may be from the fixed set's hull.

    They come from holding one member for 1, 2, 4, … steps, so a slow rate costs only its logarithm.
    """
    model, distortion = envelope.model, envelope.distortion
    U = U[:: math.ceil(len(U) / _MAX_HELD_POINTS)]
    holds = []
    for A, B in _some_members(model):
        rest = fixed_point(A, B)
        rest_error = envelope.miss(A, B, rest)
        # In the contracting norm, squaring at most doubles a power's error and adds one rounding.
        error = distortion * slack(model.terms) * model.largest_A
        while norms(A.ravel()) > 1e-3 and error < 1e-3:
            holds.append((A, rest, rest_error, error))
            error = (2 + error) * error + distortion * slack(len(A)) * float(norms(A.ravel())) ** 2
            A = A @ A
            effort.spend(10, A.size, len(A) ** 3)
        holds.append((0 * A, rest, rest_error, 0.0))
    points, errors, values = np.zeros_like(U), np.zeros(len(U)), np.zeros(len(U))
    for power, rest, rest_error, error in holds * _HOLDING_ROUNDS:
        if effort.deadline.passed:
            break
        moved = (points - rest) @ power.T + rest
        moved_errors = errors + 2 * rest_error + (2 * error + 4 * EPS) * (norms(points) + norms(rest))
        scores = U @ moved.T
        best = scores.argmax(axis=1)
        better = scores[np.arange(len(U)), best] > values
        points[better], errors[better] = moved[best[better]], moved_errors[best[better]]
        values = dots(U, points)
        effort.spend(30, scores.size + 10 * U.size, U.size * (len(U) + model.dim))
    return points, distortion * float(errors.max())


def _some_members(model: SupportModel) -> list[tuple[FloatArray, FloatArray]]:
    U, X = np.random.default_rng(0).normal(size=(2, 8 * _MAX_HELD_MEMBERS, model.dim))
    choice = model.choose(U, X)
    distinct = {b"".join(part[row].tobytes() for part in choice): row for row in range(len(U))}
    return [model.member(choice, row) for row in list(distinct.values())[:_MAX_HELD_MEMBERS]]

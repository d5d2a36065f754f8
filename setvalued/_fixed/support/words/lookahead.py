"""Points whose hull, slightly widened, holds the fixed set. They bound the tail of every word."""

from __future__ import annotations

import numpy as np

from ...._core.budget import Budget
from ...._core.errors import LimitError
from ...._core.rounding import slack
from ...._matrix_sets import Form
from ...hull.maps import maps_of
from ...hull.polytopes import hull_points
from ...hull.refinement import HullGoal
from ..method import work
from .building import Centred
from .envelope import Envelope
from .model import norms, times
from .vertex_model import VertexModel

_MAX_POINTS = 256
_MAX_LEVEL_ENTRIES = 2**18
_MAX_LEVELS = 40
# Words shrink a polytope's error at the packet's rate, so it need not come near rounding itself.
_FINEST = 1e-11


def first_images(model: VertexModel, envelope: Envelope, budget: Budget) -> None:
    """Use the images of the origin under all short words. The rest of a word adds at most Σ |A…A B|."""
    transposed = model.As.swapaxes(1, 2)
    points, level = np.zeros((1, model.dim)), model.Bs
    depth, largest = 0, [float(norms(level).max())]
    while len(level) * len(model.As) * model.dim <= _MAX_LEVEL_ENTRIES and len(largest) < _MAX_LEVELS:
        level = np.concatenate([times(level, A) for A in transposed])
        largest.append(float(norms(level).max()))
        budget.count(work(10 + 3 * len(model.As), 3 * level.size, level.size * model.p))
    while len(points) * len(model.Bs) <= _MAX_POINTS and depth < len(largest) - 1:
        moved = np.stack([times(points, A) for A in transposed])[model.group]
        points, depth = (moved + model.Bs[:, None]).reshape(-1, model.dim), depth + 1
    blur = model.noise(envelope.radius) * envelope.gain
    # The box of B is left out of the words, so it counts in full.
    rest = (largest[-1] + float(norms(model.spread)) + len(largest) * blur) * envelope.gain
    padding = (sum(largest[depth:-1]) + rest) * (1 + slack(len(largest))) + (1 + len(largest)) * blur
    envelope.points, envelope.padding, envelope.blur = points, padding, blur
    envelope.shrink(float(norms(points).max()) + padding)


def polytope(
    form: Form, problem: Centred, envelope: Envelope, tol: float, facets: int, budget: Budget
) -> None:
    """Use the vertices of the inner polytope of `fix_hull`, unless that is out of reach."""
    try:
        goal = HullGoal(max(tol, _FINEST * envelope.radius) * problem.unit, facets)
        inner, _, error = hull_points(
            maps_of(form), envelope.gain, goal, budget.deadline.share(0.5), budget.bar
        )
    except LimitError:
        return
    model, (centre, shift) = problem.model, problem.origin
    points = ((inner.reshape(-1, model.p, model.m) - centre) - shift).swapaxes(1, 2) / problem.unit
    points = points.reshape(len(inner), -1)
    placing = slack(0) * float(norms(np.abs(inner).max(axis=0) / problem.unit))
    mismatch = problem.bias + problem.blur * envelope.radius + 16 * model.noise(envelope.radius)
    blur = placing + mismatch * envelope.gain
    if error / problem.unit + blur < envelope.padding:
        envelope.points, envelope.padding, envelope.blur = points, error / problem.unit + blur, blur
        envelope.shrink(float(norms(points).max()) + envelope.padding)

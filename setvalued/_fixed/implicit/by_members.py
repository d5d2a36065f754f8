"""Covers the implicit set by cutting up the packet. Only its degrees of freedom make that costly."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..._core.budget import Budget
from ..._core.rounding import lengths
from ..._core.validate import FloatArray
from ..._packet.distance.sums import distinct_rows, halves, simplices
from .grid import CoverGrid, SolutionBoxes
from .linear import Preconditioned
from .system import LinearFamily
from .work import BATCH_ENTRIES, piece_cost

_MAX_FREEDOM = 8
_MAX_ROOTS = 4096


class MemberSearch:
    """Each piece of the packet gives a box around its solutions, and the solution of its mean."""

    tiled = False

    def __init__(self, system: LinearFamily) -> None:
        self._system = system
        lists = [distinct_rows(vertices) for vertices in system.total]
        choices = [simplices(vertices) for vertices in lists] if len(lists) <= _MAX_FREEDOM else []
        if not 0 < math.prod(len(hulls) for hulls, _ in choices) * bool(choices) <= _MAX_ROOTS:
            choices = [(vertices[None], 0.0) for vertices in lists]
        self.freedom = sum(hulls.shape[1] - 1 for hulls, _ in choices)
        self.usable = self.freedom <= _MAX_FREEDOM
        self._hulls = [hulls for hulls, _ in choices]
        self._missed = sum(missed for _, missed in choices)

    def boxes(self, grid: CoverGrid, budget: Budget) -> Iterator[SolutionBoxes]:
        longest = max(hulls.shape[1] for hulls in self._hulls)
        padded = [hulls[:, np.arange(longest) % hulls.shape[1]] for hulls in self._hulls]
        roots = np.array(list(itertools.product(*padded)))
        size = max(1, BATCH_ENTRIES // roots[0].size)
        stack = [(roots[first : first + size], 0) for first in range(0, len(roots), size)]
        allowed = (grid.radii / self._system.scale).reshape(roots.shape[-2], -1)
        while stack:
            sums, cuts = stack.pop()
            budget.spend(piece_cost(roots[0], len(sums)), done=len(sums), note="covering")
            boxes, features = self._bound(sums, cuts, allowed)
            done = grid.accepts(boxes)
            yield boxes.where(done)
            if not done.all():
                children = halves(sums[~done], features[~done])
                stack += [
                    (children[first : first + size], cuts + 1) for first in range(0, len(children), size)
                ]

    def _bound(self, sums: FloatArray, cuts: int, allowed: FloatArray) -> tuple[SolutionBoxes, FloatArray]:
        """The pieces' boxes, and their vertices placed so that long edges are those that widen the box."""
        system, (count, k, n) = self._system, sums.shape[:3]
        local = Preconditioned(sums, system.error(cuts))
        point, low, high, pulls = local.solutions(system.gain)
        farthest = lengths(np.maximum(-low, high).reshape(count, -1))
        radii = ((high - low) / 2).reshape(count, -1) + (system.gain * self._missed * (1 + farthest))[:, None]
        boxes = system.boxes(((low + high) / 2).reshape(count, -1), radii, point.reshape(count, -1))

        first_order = (pulls / allowed).reshape(count, k, n, -1)
        spread = np.abs(pulls).max(axis=(1, 2, 4))[:, None, None, None, :]
        second_order = local.deviations * spread / allowed.min(axis=1)[:, None]
        return boxes, np.concatenate([first_order, second_order.reshape(count, k, n, -1)], axis=3)

"""Covers the implicit set by cutting up the packet, or by cutting up space.

Only the packet's degrees of freedom make the first costly. The second is linear in the number of vertices.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..._core.budget import Budget
from ..._core.rounding import TINY, lengths, slack
from ..._core.validate import FloatArray
from ..._geometry.convex.mixtures import first_vertex
from ..._packet.distance.sums import centred, distinct_rows, halves, magnitude, simplices
from ..._raster.span import invariant_span
from .grid import CoverGrid, SolutionBoxes
from .linear import Preconditioned, batches, box_cost, inverses, piece_cost, separate, split_boxes
from .system import LinearFamily

MAX_DIMENSION = 6
_NEGLIGIBLE = 1e-12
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
        stack = [(roots[batch], 0) for batch in batches(len(roots), roots[0].size)]
        allowed = (grid.radii / self._system.scale).reshape(roots.shape[-2], -1)
        while stack:
            sums, cuts = stack.pop()
            budget.spend(piece_cost(roots[0], len(sums)), done=len(sums), note="covering")
            boxes, features = self._bound(sums, cuts, allowed)
            done = grid.accepts(boxes)
            yield boxes.where(done)
            if not done.all():
                children = halves(sums[~done], features[~done])
                stack += [(children[batch], cuts + 1) for batch in batches(len(children), roots[0].size)]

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


class CellSearch:
    """A cell is dropped when no member has a solution in it. Otherwise the nearest member gives a point.

    The search runs in the smallest subspace that holds the solutions, y = Q z, on the reduced systems
    M' z = B'. With L = mean(M) Q, the solution of a member is within
    gain·(|M Q − L M'|·|z| + |B − L B'|) of Q z. Both leftovers are measured, so Q need not be exact.
    """

    def __init__(self, system: LinearFamily) -> None:
        self._system = system
        k, n, p, _ = system.total.shape
        mean, total = centred(system.total)
        total[0] += mean
        inverse = inverses(mean[:, :p])
        # With the identity for its mean, the family has its solutions in the span that its members keep.
        M, B = np.split((inverse @ total).reshape(k * n, p, -1), [p], axis=2)
        basis = invariant_span(M, B.reshape(k * n, -1), system.drift + _NEGLIGIBLE, MAX_DIMENSION)
        self.freedom = r = basis.shape[1]
        self.tiled = r == len(basis)
        self.usable = 0 < r <= MAX_DIMENSION
        if not self.usable:
            return
        self._basis = basis = np.eye(r) if self.tiled else basis
        columns = basis.reshape(p, -1)
        images = (total[..., :p] @ columns).reshape(k, n, -1, r)
        full = np.concatenate([images, total[..., p:].reshape(k, n, -1, 1)], axis=3)
        self._total = basis.T @ (inverse @ full.reshape(k, n, p, -1)).reshape(full.shape)
        lift = (mean[:, :p] @ columns).reshape(-1, r)
        leftover = magnitude(full - lift @ self._total) + slack(r + p) * np.abs(lift) @ magnitude(self._total)
        error = system.error()
        leftover[:, :r] += (error[:, :p] @ np.abs(columns)).reshape(-1, r)
        leftover[:, r] += error[:, p:].ravel()
        self._growth = system.gain * float(np.linalg.norm(leftover[:, :r]))
        self._shift = system.gain * float(np.linalg.norm(leftover[:, r]))
        self.usable = self._growth < 0.5

    def boxes(self, grid: CoverGrid, budget: Budget) -> Iterator[SolutionBoxes]:
        system, total, basis = self._system, self._total, self._basis
        k, n, r, _ = total.shape
        allowed = grid.radii / system.scale
        leaf = allowed if self.tiled else np.full(r, (allowed / (np.abs(basis).sum(axis=1) + 1e-30)).min())
        # Powers of two make the cells of the search those of the grid.
        radii = leaf * 2.0 ** np.ceil(np.log2(self._root_radii()) - np.log2(leaf))
        stack = [(np.zeros((1, r)), radii, np.eye(r)[None], first_vertex(1, k, n, r), 0)]
        sizes = magnitude(total)
        while stack:
            centres, radii, inverse, start, cuts = stack.pop()
            cost = box_cost(total, len(centres)) + 30 * len(basis) * len(centres)
            budget.spend(cost, done=len(centres), note="covering")
            bounds, members, mixture = separate(total, centres, radii, inverse / radii[:, None], start)
            reach = np.abs(centres) + radii
            rounding = slack(4 * (r + k) + cuts) * lengths(reach @ sizes[:, :r].T + sizes[:, r])
            alive = np.flatnonzero(~(bounds > rounding))
            inverse = inverses(members[alive, :, :r])
            points = (inverse @ members[alive, :, r:])[..., 0]
            drift = (self._growth + slack(r + cuts)) * lengths(reach[alive]) + self._shift
            boxes = system.boxes(
                centres[alive] @ basis.T, np.abs(basis) @ radii + drift[:, None], points @ basis.T
            )
            done = grid.accepts(boxes)
            yield boxes.where(done)
            axis = np.argmax(radii * (radii > leaf) if (radii > leaf).any() else radii)
            children, radii = split_boxes(centres[alive[~done]], radii, int(axis))
            parents = np.flatnonzero(~done).repeat(2)
            for batch in batches(len(children), total.size / 4 + r * r):
                start = mixture.rows(alive[parents[batch]])
                stack.append((children[batch], radii, inverse[parents[batch]], start, cuts + 1))

    def _root_radii(self) -> FloatArray:
        """A box around every z, since |z| ≤ |y| + growth·|z| + shift."""
        centre, radii = self._system.bounding_box()
        reach = np.abs(centre) + radii
        length = (float(lengths(reach)) + self._shift) / (1 - self._growth)
        return (reach @ np.abs(self._basis) + self._growth * length + self._shift) * (1 + 1e-9) + TINY

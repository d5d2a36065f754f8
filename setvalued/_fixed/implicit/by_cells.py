"""Covers the implicit set by cutting up space. The work is linear in the number of vertices."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._core.budget import Budget
from ..._core.rounding import TINY, lengths, slack
from ..._core.validate import FloatArray
from ..._geometry.convex.mixtures import first_vertex
from ..._packet.distance.sums import centred, magnitude
from .grid import CoverGrid, SolutionBoxes
from .linear import inverses
from .separation import separate, split_boxes
from .system import LinearFamily
from .work import BATCH_ENTRIES, box_cost

MAX_DIMENSION = 6
_NEGLIGIBLE = 1e-12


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
        basis = _solution_space(inverse @ total, system.drift)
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
        size = max(1, 4 * BATCH_ENTRIES // (total.size + 4 * r * r))
        stack = [(np.zeros((1, r)), radii, np.eye(r)[None], first_vertex(1, k, n, r), 0)]
        sizes = magnitude(total)
        while stack:
            centres, radii, inverse, start, cuts = stack.pop()
            budget.spend(
                box_cost(total, len(centres)) + 30 * len(basis) * len(centres),
                done=len(centres),
                note="covering",
            )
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
            for first in range(0, len(children), size):
                chosen = parents[first : first + size]
                start = mixture.rows(alive[chosen])
                stack.append((children[first : first + size], radii, inverse[chosen], start, cuts + 1))

    def _root_radii(self) -> FloatArray:
        """A box around every z, since |z| ≤ |y| + growth·|z| + shift."""
        centre, radii = self._system.bounding_box()
        reach = np.abs(centre) + radii
        length = (float(lengths(reach)) + self._shift) / (1 - self._growth)
        return (reach @ np.abs(self._basis) + self._growth * length + self._shift) * (1 + 1e-9) + TINY


def _solution_space(total: FloatArray, noise: float) -> FloatArray:
    """An orthonormal basis (d, r) of the least subspace that holds every B and that every M maps to itself.

    The mean M is the identity. The search stops early once the subspace is too large to be of use.
    """
    p = total.shape[2]
    fresh = total[..., p:].reshape(-1, p * (total.shape[3] - p))
    basis = np.zeros((fresh.shape[1], 0))
    while basis.shape[1] <= MAX_DIMENSION:
        cutoff = (_NEGLIGIBLE * float(lengths(fresh).max()) + noise) * len(fresh) ** 0.5
        for _ in range(2):
            fresh = fresh - fresh @ basis @ basis.T
        _, spread, right = np.linalg.svd(fresh, full_matrices=False)
        added = right[spread > cutoff][: MAX_DIMENSION + 1].T
        if not added.size:
            break
        basis = np.linalg.qr(np.hstack([basis, added]))[0]
        images = (total[..., :p] @ added.reshape(p, -1)).reshape(-1, *added.shape)
        fresh, noise = images.swapaxes(1, 2).reshape(-1, len(basis)), min(noise, 1e-6)
    return basis

"""Proves that every member of a sum of square matrices is invertible, or finds one that is not.

The question is NP-hard, so two complete searches take turns. One cuts up the sum, and is quick when it
has few degrees of freedom. The other cuts up the directions x in which M x might vanish, and is quick when
the matrices are small.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..._core.errors import LimitError
from ..._core.progress import Progress
from ..._core.rounding import lengths, slack
from ..._core.validate import FloatArray
from ..._geometry.convex.mixtures import first_vertex
from ..._packet.distance.sums import centred, halves, magnitude
from .linear import (
    Preconditioned,
    batches,
    box_cost,
    inverses,
    neumann_bound,
    piece_cost,
    separate,
    split_boxes,
)
from .singular import descend, sign_change, smallest_singular_values, some_members

_SHORT_SEARCH = 5e7
_LONG_SEARCH = 3e9
_MAX_SPHERE_SIZE = 10
# A bound this far below the least singular value seen would needlessly inflate every rounding margin.
_LOOSENESS = 64

# One batch of a search: its cost, the least floor of the pieces it closed, members it met, and its cuts.
_Round = tuple[float, float, FloatArray, int]


def decide(
    total: FloatArray, inexact: FloatArray, other_proof: Callable[[], float], bar: Progress
) -> tuple[float, FloatArray]:
    """A floor under the singular values of a sum (k, n, p, p), and the weakest member, singular if that is 0.

    The entries are off by up to `inexact`. `other_proof` gives a floor or 0.
    """
    state = _RegularitySearch(total, inexact)
    samples = some_members(total)
    state.note(samples)
    known = max(float(_piece_floors(total[None], state.error(0))[0][0]), _monotone_floor(state))
    if known >= state.wanted and known > 0:
        return known, state.weakest
    crossing = sign_change(samples)
    if crossing is not None:
        state.note(crossing[None])
    searches = [_search_pieces(state), *([_search_sphere(state)] * (total.shape[-1] <= _MAX_SPHERE_SIZE))]
    spent, floors = np.zeros(len(searches)), np.full(len(searches), np.inf)
    rounding = state.rounding(0)
    for budget in (_SHORT_SEARCH, _LONG_SEARCH):
        while spent.sum() < budget and state.polished() > 2 * rounding:
            turn = int(spent.argmin())
            batch = next(searches[turn], None)
            if batch is None:
                return float(floors[turn]), state.weakest
            cost, floor, members, cuts = batch
            spent[turn] += cost
            floors[turn], rounding = min(floors[turn], floor), max(rounding, state.rounding(cuts))
            state.note(members)
            bar.advance(len(members), note="proving that I − A is invertible")
        if known <= 0 and state.polished() <= 2 * rounding:
            return 0.0, state.weakest
        known = known if known > 0 else other_proof()
        if known > 0:
            return known, state.weakest
    raise LimitError(
        "I − A was neither proved invertible over the whole packet nor found singular within the search "
        f"limit. The least singular value met was {state.least:.3g}, after scaling rows and columns. "
        "Split the packet into narrower ones, or give it fewer vertices or generators."
    )


class _RegularitySearch:
    """The sum, and the member nearest to singular so far."""

    def __init__(self, total: FloatArray, inexact: FloatArray) -> None:
        self.total, self._inexact, self._magnitude = total, inexact, magnitude(total)
        self.weakest, self.least, self._polished_at = total[:, 0].sum(axis=0), np.inf, np.inf

    @property
    def wanted(self) -> float:
        return self.least / _LOOSENESS

    def error(self, cuts: int) -> FloatArray:
        """The rounding in each entry of a member after that many cuts, and in one product with it."""
        k, _, p, _ = self.total.shape
        terms = np.count_nonzero(self.total.any(axis=1), axis=0) if k > 8 else k
        return slack(0) * (2 * p + terms + cuts / 4) * self._magnitude + self._inexact

    def rounding(self, cuts: int) -> float:
        return float(np.linalg.norm(self.error(cuts)))

    def note(self, members: FloatArray) -> None:
        values = smallest_singular_values(members)
        if len(values) and values.min() < self.least:
            self.weakest, self.least = members[values.argmin()], float(values.min())

    def polished(self) -> float:
        """The least singular value, after a local search if it has halved since the last one."""
        if self.least < self._polished_at / 2:
            self.note(descend(self.total, self.weakest)[None])
            self._polished_at = self.least
        return self.least


def _least_eigenvalues(sums: FloatArray) -> FloatArray:
    """A lower bound on xᵀ M x over unit x and over each sum of a batch."""
    return np.linalg.eigvalsh(sums + sums.swapaxes(-1, -2))[..., 0].min(axis=-1).sum(axis=-1) / 2


def _monotone_floor(state: _RegularitySearch) -> float:
    """|M x| ≥ xᵀ M x. This settles every list of matrices with norms below 1."""
    mean, offsets = centred(state.total)
    offsets[0] += mean
    return float(_least_eigenvalues(offsets)) - state.rounding(0) * len(offsets)


def _piece_floors(sums: FloatArray, error: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A floor for each sum of a batch, and its vertices placed for cutting."""
    mean, offsets = centred(sums)
    left, spread, right = np.linalg.svd(mean)
    rounding = float(np.linalg.norm(error))
    root = np.sqrt(np.maximum(spread, max(rounding, 1e-100)))[..., None]
    # With the mean U Σ Vᵀ, a member is U √Σ (I + D) √Σ Vᵀ, and |(I + D) x| ≥ 1 + xᵀ D x for unit x.
    relative = (left.swapaxes(1, 2) / root)[:, None, None] @ offsets
    relative = relative @ (right / root).swapaxes(1, 2)[:, None, None]
    by_angle = np.maximum(1 + _least_eigenvalues(relative), 0) * spread[:, -1] - 2 * rounding
    # Entry by entry, |M⁻¹| ≤ (I − feedback)⁻¹ |R|, which suits intervals and badly scaled matrices.
    system = Preconditioned(sums, error)
    by_entry = 1 / np.hypot.reduce(
        neumann_bound(system.feedback, lengths(system.inverse)[..., None])[..., 0], 1
    )
    return np.maximum(by_angle, by_entry) * (1 - 1e-9), relative.reshape(*sums.shape[:3], -1)


def _search_pieces(state: _RegularitySearch) -> Iterator[_Round]:
    stack = [(state.total[None], 0)]
    while stack:
        sums, cuts = stack.pop()
        floors, features = _piece_floors(sums, state.error(cuts))
        closed = floors >= state.wanted
        cost = 4 * piece_cost(state.total, len(sums))
        yield cost, floors[closed].min(initial=np.inf), centred(sums[~closed])[0], cuts
        if not closed.all():
            children = halves(sums[~closed], features[~closed])
            stack += [(children[batch], cuts + 1) for batch in batches(len(children), state.total.size)]


def _search_sphere(state: _RegularitySearch) -> Iterator[_Round]:
    """Up to its length and sign, every x lies on a face x[j] = 1 of the unit cube."""
    k, n, p, _ = state.total.shape
    total = np.concatenate([state.total, np.zeros((k, n, p, 1))], axis=3)
    scaling = inverses(centred(state.total)[0])
    stack = [(axis[None], 1 - axis, first_vertex(1, k, n, p)) for axis in np.eye(p)]
    rounding = state.rounding(0)
    while stack:
        centres, radii, start = stack.pop()
        bounds, members, mixture = separate(total, centres, radii, scaling / (radii.max() or 1), start)
        floors = bounds / lengths(np.abs(centres) + radii) - rounding
        closed = floors >= state.wanted
        yield box_cost(total, len(centres)), floors[closed].min(initial=np.inf), members[~closed, :, :p], 0
        # Past 2^-50 the centres would round, so such a box is tried again until the search is given up.
        children, radii = (
            split_boxes(centres[~closed], radii, int(radii.argmax()))
            if radii.max() > 2.0**-50
            else (centres[~closed].repeat(2, axis=0), radii)
        )
        parents = np.flatnonzero(~closed).repeat(2)
        for batch in batches(len(children), total.size):
            stack.append((children[batch], radii, mixture.rows(parents[batch])))

"""The basis of a controllability Gramian. In it the fixed set is round, and powers do not swell."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...._core.balls import as_balls, as_doubles, as_objects, midpoints
from ...._core.budget import Deadline
from ...._core.validate import ExactArray
from ...._geometry.basis import BallBasis, gramian_factor, spread_out
from .parts import Parts, distinct_matrices_of

if TYPE_CHECKING:
    from flint import arb_mat

# Directions that no B reaches get this share of the coordinates' units, so that the Gramian has an inverse.
_FLOOR = 2.0**-100
# A basis in which a member has entries above this was not worth finding.
_MAX_ENTRY = 1e4
_SAMPLED_CORNERS = 3


def gramian_basis(parts: Parts, deadline: Deadline) -> BallBasis | None:
    """The basis for a centred packet, or None where the working precision does not find one."""
    p, box = len(parts.radius), as_balls(parts.radius)
    columns = as_balls(np.concatenate(parts.offsets()).swapaxes(0, 1).reshape(p, -1)).mid()
    source = columns * columns.transpose() + as_balls(np.diag(as_objects(box * box.transpose()).diagonal()))
    members = _some_matrices(parts)
    source += as_balls(np.diag(_squared_units(members[0], source))) * _FLOOR**2
    T = gramian_factor(members, source, deadline)
    if T is None:
        return None
    basis = BallBasis.of(T)
    moved = basis.inverse * members[0] * T
    is_sharp = as_doubles(moved - moved.mid()).errors.max() < 1e-50
    return basis if is_sharp and np.abs(midpoints(moved)).max() < _MAX_ENTRY else None


def _squared_units(A: arb_mat, source: arb_mat) -> ExactArray:
    """The square of each coordinate's size when B first reaches it. The rest get the least of those."""
    squares, entries = as_objects(source.mid()).diagonal().copy(), as_objects(A.mid())
    weights = as_balls(entries * entries)
    for _ in range(len(squares)):
        fed = as_objects((weights * as_balls(squares[:, None])).mid())[:, 0]
        fresh = ~(squares > 0) & (fed > 0)
        if not fresh.any():
            break
        squares[fresh] = fed[fresh]
    squares[~(squares > 0)] = min(squares[squares > 0], default=1)
    return squares


def _some_matrices(parts: Parts) -> list[arb_mat]:
    """A few of the listed A, or a few pairs of opposite corners."""
    listed = [as_balls(A) for A in spread_out(distinct_matrices_of(parts.As))]
    steps = parts.steps
    if not steps.moves_A.any():
        return listed
    p, count, moving = len(parts.radius), len(steps.dA), steps.moves_A.astype(int)
    left, dense, members = as_balls(steps.left), as_balls(steps.dA.reshape(count, p * p)), []
    corners = np.random.default_rng(0).choice([-1, 1], (_SAMPLED_CORNERS, len(moving))) * moving
    for signs in np.unique(corners * corners[:, moving.argmax(), None], axis=0):
        step = as_balls(as_objects(as_balls(signs[None, :count]) * dense).reshape(p, p))
        step += left * as_balls(signs[count:, None] * steps.right_A)
        members += [listed[0] + step, listed[0] - step]
    return members

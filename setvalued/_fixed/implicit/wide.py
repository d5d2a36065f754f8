"""One box around the implicit set of a large interval packet, without writing out its directions."""

from __future__ import annotations

import numpy as np

from ..._core.rounding import slack
from ..._packet import Packet
from ..._sets import PointCloud
from ..enclosure import Enclosure
from .by_cells import MAX_DIMENSION
from .grid import ImplicitSet, SolutionBoxes, assemble_tightly
from .linear import Preconditioned
from .singular import sign_change, singular_member_error

_MIN_ENTRIES = 2e6
_SAMPLES = 8


def enclose_wide(J: Packet) -> ImplicitSet | None:
    """None unless the packet is large, varies in too many rows for a search, and passes Beeck's test."""
    ends, p = J._form.entry_ranges(), J.p
    if ends is None:
        return None
    lower, upper = ends
    varies = lower != upper
    if np.count_nonzero(varies) * varies.size < _MIN_ENTRIES or varies.any(axis=1).sum() <= MAX_DIMENSION:
        return None
    rng = np.random.default_rng(0)
    members = np.array([*ends, *(np.where(rng.random(lower.shape) < 0.5, *ends) for _ in range(_SAMPLES))])
    members[..., :p] = np.eye(p) - members[..., :p]
    crossing = sign_change(members[..., :p])
    if crossing is not None:
        raise singular_member_error(J, np.eye(p) - crossing)
    middle = members[0] / 2 + members[1] / 2
    # The half-widths are treated as errors in the middle member's entries.
    error = (upper / 2 - lower / 2) * (1 + slack(p)) + slack(p) * np.abs(members[:2]).max(axis=0)
    error += np.hstack(J._rounding)
    with np.errstate(over="ignore", invalid="ignore"):
        found = Preconditioned(middle[None, None, None], error).solutions()
    point, low, high = (part.reshape(1, -1) for part in found[:3])
    if not np.isfinite(high - low).all():
        return None
    box = assemble_tightly(SolutionBoxes(point, np.maximum(point - low, high - point), point))
    points = np.linalg.solve(members[..., :p], members[..., p:]).reshape(len(members), -1)
    return Enclosure(PointCloud._trusted(np.concatenate([point, points])), box.outer, box.error)

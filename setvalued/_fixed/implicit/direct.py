"""Implicit sets that need no search: those of finite packets, and one box for a large interval packet."""

from __future__ import annotations

import numpy as np

from ..._core.progress import Progress
from ..._core.rounding import EPS, slack
from ..._core.validate import FloatArray
from ..._packet import Packet
from .grid import ImplicitSet, SolutionBoxes, assemble_tightly
from .linear import Preconditioned, batches, neumann_bound
from .searches import MAX_DIMENSION
from .singular import sign_change, singular_member_error
from .system import check_range

_MIN_ENTRIES = 2e6
_SAMPLES = 8


def enclose_finite(J: Packet, bar: Progress) -> ImplicitSet:
    """One checked solve for each matrix."""
    p, found = J.p, []
    for batch in batches(len(J.A), p * (p + J.m)):
        A = J.A[batch]
        systems = np.concatenate([np.eye(p) - A, J.B[batch]], axis=2)
        error = slack(p) * np.abs(systems)
        error[..., :p] += EPS * np.abs(A) * J._is_rounded
        boxes, regular = _solved(systems, error)
        if not regular.all():
            raise singular_member_error(J, A[regular.argmin()])
        check_range(np.maximum(np.abs(boxes.centres), boxes.radii))
        found.append(boxes)
        bar.advance(len(A))
    return assemble_tightly(SolutionBoxes(*map(np.concatenate, zip(*found, strict=True))))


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
    boxes, _ = _solved(middle[None], error)
    if not np.isfinite(boxes.radii).all():
        return None
    points = np.linalg.solve(members[..., :p], members[..., p:]).reshape(len(members), -1)
    return assemble_tightly(boxes, np.concatenate([boxes.points, points]))


def _solved(systems: FloatArray, error: FloatArray) -> tuple[SolutionBoxes, np.ndarray]:
    """A box around the solution of each system [M, B], and whether M was proved invertible."""
    with np.errstate(over="ignore", invalid="ignore"):
        local = Preconditioned(systems[:, None, None], error)
        regular = np.isfinite(neumann_bound(local.feedback, np.ones((*systems.shape[:2], 1))))
        point, low, high = (part.reshape(len(systems), -1) for part in local.solutions()[:3])
        return SolutionBoxes(point, np.maximum(point - low, high - point), point), np.asarray(
            regular.all((1, 2))
        )

"""The implicit set of a finite packet: one checked solve for each matrix."""

from __future__ import annotations

import numpy as np

from ..._core.progress import Progress
from ..._core.rounding import EPS, slack
from ..._packet import Packet
from .grid import ImplicitSet, SolutionBoxes, assemble_tightly
from .linear import Preconditioned, neumann_bound
from .singular import singular_member_error
from .system import check_range
from .work import BATCH_ENTRIES


def enclose_finite(J: Packet, bar: Progress) -> ImplicitSet:
    p, size = J.p, max(1, BATCH_ENTRIES // (J.p * (J.p + J.m)))
    batches = []
    for first in range(0, len(J.A), size):
        A = J.A[first : first + size]
        systems = np.concatenate([np.eye(p) - A, J.B[first : first + size]], axis=2)
        error = slack(p) * np.abs(systems)
        error[..., :p] += EPS * np.abs(A) * J._is_rounded
        with np.errstate(over="ignore", invalid="ignore"):
            local = Preconditioned(systems[:, None, None], error)
            regular = np.isfinite(neumann_bound(local.feedback, np.ones((len(A), p, 1)))).all(axis=(1, 2))
            if not regular.all():
                raise singular_member_error(J, A[regular.argmin()])
            point, low, high = (part.reshape(len(A), -1) for part in local.solutions()[:3])
        check_range(np.maximum(-low, high))
        batches.append(SolutionBoxes(point, np.maximum(point - low, high - point), point))
        bar.advance(len(A))
    return assemble_tightly(SolutionBoxes(*map(np.concatenate, zip(*batches, strict=True))))

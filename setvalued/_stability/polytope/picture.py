"""An invariant polytope to draw. A proof may rest on blocks or on another kind of norm, and have none."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from ..._core.budget import Budget, Deadline
from ..._core.entries import Entries
from ..._core.validate import Array
from ..._core.words import Word
from ..matrices.family import BREAKDOWNS, ScaledFamily
from ..quadratic.bases import conditioned
from .growth import GrowingPolytope
from .seeds import seeded_hull

_MAX_SIZE = 24
_WORK_SECONDS = 1.5


def invariant_vertices(entries: Entries, word: Word, upper: float) -> Array | None:
    """Vertices of a polytope that is invariant at the rate `upper` to a part in 1e7, if one closes soon."""
    if entries.size > _MAX_SIZE or upper == 0:
        return None
    with np.errstate(all="ignore"), contextlib.suppress(*BREAKDOWNS):
        family = conditioned(ScaledFamily.of(entries), Deadline(math.inf))
        scale = family.scaled(upper)
        hull, origins = seeded_hull(family.A / scale, [word], monotone=False, allow_complex=True)
        if GrowingPolytope(family, hull, origins, scale, 1 + 1e-7).closes_within(Budget(limit=_WORK_SECONDS)):
            return hull.vertices @ family.basis().T
    return None

"""The joint spectral radius."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._certificates.certificate import Certificate
from .._core.budget import Budget, Deadline
from .._core.entries import Entries
from .._core.errors import InvalidInputError, LimitError, warn_wider
from .._core.progress import Progress
from .._core.rounding import format_lower, format_upper
from .._core.validate import Array, as_positive, brief
from .._core.values import Report
from .._core.words import Word, shown_word
from .._matrix_sets import MatrixSet
from .lower.radius import JsrGoal
from .matrices.cube import listed, read_matrices
from .matrices.family import BREAKDOWNS, ScaledFamily
from .polytope.growth import GrowingPolytope
from .polytope.seeds import seeded_hull
from .quadratic.bases import conditioned
from .search.schedule import METHODS, bracket

_MAX_DRAWN_SIZE = 24
_DRAWING_SECONDS = 1.5


@dataclass(frozen=True, eq=False, repr=False)
class JointSpectralRadius(Report):
    """lower ≤ JSR ≤ upper. `word` attains `lower`, and `converged` says that the bounds are within `rtol`."""

    lower: float
    upper: float
    word: Word
    converged: bool
    certificate: Certificate

    @cached_property
    def _unit_ball(self) -> Array | None:
        """Vertices (N, p) whose absolutely convex hull the matrices over `upper` map into itself."""
        return _invariant_vertices(self.certificate._entries, self.certificate.word, self.upper)

    @property
    def _matrices(self) -> Array:
        return self.certificate.matrices

    def __repr__(self) -> str:
        bounds = f"lower={self.lower!r}, upper={self.upper!r}"
        return f"JointSpectralRadius({bounds}, word={shown_word(self.word)}, converged={self.converged})"

    def _headline(self) -> str:
        return f"Joint spectral radius, {'converged' if self.converged else 'not converged'}"

    def _rows(self) -> list[tuple[str, str]]:
        bounds = [("lower", format_lower(self.lower, 12)), ("upper", format_upper(self.upper, 12))]
        return [*bounds, ("word", shown_word(self.word))]


def jsr(
    matrices: MatrixSet | ArrayLike,
    *,
    rtol: float = 1e-8,
    time_limit: float = 60,
    method: str = "auto",
    progress: bool | None = None,
) -> JointSpectralRadius:
    """Proved bounds on the joint spectral radius, the fastest growth per factor of any long product.

    Parameters
    ----------
    matrices : (n, p, p), real or complex, or a packet
        An entry such as "1/3" is that fraction. A float is the double that it is.
    rtol : float
        The search ends when upper − lower ≤ rtol·lower.
    time_limit : float
        Seconds. After that the bounds so far are returned, with a `ToleranceWarning`.
    method : "auto", "polytope", "quadratic" or "products"
        Where the upper bound comes from. "auto" lets all three take turns.

    No method is fast on every input. Most sets up to p = 10 close within a second, and non-negative ones
    far beyond that.

    Examples
    --------
    >>> result = jsr([[[1, 1], [0, 1]], [[1, 0], [1, 1]]])
    >>> result.word, round(result.upper, 7), result.converged
    ((0, 1), 1.618034, True)
    """
    goal, deadline = JsrGoal(as_positive(rtol, "rtol", allow_zero=True)), Deadline(time_limit)
    if not isinstance(method, str) or method not in METHODS:
        raise InvalidInputError(
            f"method must be one of {', '.join(map(repr, METHODS))}; received {brief(method)}."
        )
    entries, names = listed(read_matrices(matrices, "matrices"))
    with Progress(progress, "joint spectral radius", unit="steps") as bar:
        found = bracket(entries, goal, method, Budget(deadline, bar))
    if math.isinf(found.upper):
        raise LimitError(
            "The bound on the joint spectral radius overflows a double. Scale the matrices down."
        )
    converged = goal.met(found.lower, found.upper)
    if not converged:
        advice = "Raise time_limit or rtol."
        if not deadline.passed and found.upper - found.lower < 1e-10 * found.lower:
            advice = "Double precision allows no closer bounds; raise rtol."
        elif not deadline.passed and method != "auto":
            advice = 'This method can get no closer; use method="auto", or raise rtol.'
        warn_wider(
            f"The joint spectral radius lies between {format_lower(found.lower, 12)} and "
            f"{format_upper(found.upper, 12)}, which is wider than rtol={goal.rtol:g}. {advice}"
        )
    certificate = Certificate(found.lower, found.upper, found.word, entries, found.proof)
    word = tuple(names[letter] for letter in found.word)
    return JointSpectralRadius(found.lower, found.upper, word, converged, certificate)


def _invariant_vertices(entries: Entries, word: Word, upper: float) -> Array | None:
    """Vertices of a polytope that is invariant at the rate `upper` to a part in 1e7, if one closes soon.

    It is grown afresh, since a proof may rest on blocks or on another kind of norm.
    """
    if entries.size > _MAX_DRAWN_SIZE or upper == 0:
        return None
    with np.errstate(all="ignore"), contextlib.suppress(*BREAKDOWNS):
        budget = Budget(limit=_DRAWING_SECONDS)
        family = conditioned(ScaledFamily.of(entries), budget.deadline)
        scale = family.scaled(upper)
        hull, origins = seeded_hull(
            family.A / scale, [word], budget.deadline, monotone=False, allow_complex=True
        )
        if GrowingPolytope(family, hull, origins, scale, 1 + 1e-7).closes_within(budget):
            return hull.vertices @ family.basis().T
    return None

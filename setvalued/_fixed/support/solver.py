"""Support values of one packet's fixed set. Chooses the methods, and joins their bounds."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable

import numpy as np

from ..._core.budget import Budget, Deadline
from ..._core.errors import LimitError, NotContractiveError
from ..._core.progress import Progress
from ..._core.rounding import EPS, TINY, lengths
from ..._core.validate import FloatArray, IntArray
from ..._packet import Packet
from ..._stability import ContractingNorm, check_contraction, contracting_norm
from ..decay import only_matrix
from .gramian.rebasing import rebased
from .method import EARLY_SHARE, SupportMethod
from .words.word_search import WordSearch, reached_rows

# The work, in nominal seconds, after which a call without a tolerance settles for fair bounds.
_PATIENCE = 1.5
# Ball arithmetic takes seconds at this size.
_MAX_REBASED_SIZE = 100
# Powers that swell, or a norm that is distorted, by more than this call for another basis.
_MILD = 30.0
# The squarings after which the powers of a slow matrix have decayed, and those of the slowest that is summed.
_SLOW, _ENDLESS = 11, 24
# Without a tolerance, bounds this far apart beside the set's size are worth a second method.
_CLOSE = 1e-5
_SECOND_NORM_SECONDS = 1.0


class SupportSolver:
    """Answers `parts` calls of `bounds`, which share one deadline. It raises unless J is proved to contract.

    `norm` is one in which that is proved already.
    """

    def __init__(
        self,
        J: Packet,
        norm: ContractingNorm | None,
        deadline: Deadline,
        bar: Progress,
        parts: int,
        progress: bool | None = False,
    ) -> None:
        self.deadline, self.bar = deadline, bar
        self.A_pattern, self.B_pattern = (sizes != 0 for sizes in J._form.magnitudes())
        self.parts_left, self.patience = parts, _PATIENCE / math.sqrt(max(parts, 1))
        # How far the fixed set was seen to reach from a point of its hull.
        self.size = 0.0
        self.methods = _methods(J, norm, deadline, progress)

    def bounds(
        self, U: FloatArray, columns: IntArray, tol: FloatArray | None, offsets: FloatArray | float = 0.0
    ) -> tuple[FloatArray, FloatArray]:
        """Bounds on the largest U[i] · x[:, columns] + offsets[i], for U of shape (N, p, len(columns))."""
        deadline = self.deadline.share(min(1.0, EARLY_SHARE / max(self.parts_left, 1)))
        self.parts_left -= 1
        lower, upper = np.zeros((2, len(U))) + offsets
        rows = reached_rows(self.A_pattern, self.B_pattern[:, columns])
        live = np.flatnonzero(U[:, rows].any(axis=(1, 2)))
        if not len(live):
            return lower, upper
        reading = np.zeros((len(live), *U.shape[1:]))
        reading[:, rows] = U[live[:, None], rows]
        with np.errstate(over="ignore", invalid="ignore"):
            aim = None if tol is None else tol[live] - 4 * EPS * np.abs(lower[live])
            found = self._joined(reading, columns, aim, deadline)
            for bound, value, side in zip((lower, upper), found, (-np.inf, np.inf), strict=True):
                # Adding zero rounds nothing, though scaling the value may have underflowed.
                exact = (bound[live] == 0) & (np.abs(value) > TINY)
                bound[live] = np.where(exact, value, np.nextafter(bound[live] + value, side))
        if not np.abs([lower, upper]).max() < np.finfo(float).max:
            raise LimitError("A bound overflows a double. Scale B or the directions down.")
        return lower, upper

    def _joined(
        self, U: FloatArray, columns: IntArray, tol: FloatArray | None, deadline: Deadline
    ) -> tuple[FloatArray, FloatArray]:
        lower, upper = np.full(len(U), -np.inf), np.full(len(U), np.inf)
        rows, sizes = np.arange(len(U)), lengths(U.reshape(len(U), -1))
        refusal = None
        for tried, prepare in enumerate(self.methods, 1):
            budget = Budget(deadline, self.bar, self.patience / tried**2 if tol is None else math.inf)
            try:
                method = prepare()
                if method is None:
                    continue
                found = method.bounds(U[rows], columns, None if tol is None else tol[rows], budget)
            except LimitError as error:
                refusal = refusal or error
                continue
            lower[rows], upper[rows] = np.fmax(lower[rows], found.lower), np.fmin(upper[rows], found.upper)
            self.size = max(self.size, found.size)
            # No method gets closer than the spacing of doubles.
            wanted = np.maximum(_CLOSE * self.size * sizes if tol is None else tol, 16 * EPS * np.abs(lower))
            rows = np.flatnonzero(~(upper - lower <= wanted) | np.isinf(lower))
            if not len(rows) or deadline.passed:
                break
        if refusal is not None and not np.isfinite(upper).all():
            raise refusal
        return lower, upper


def _methods(
    J: Packet, norm: ContractingNorm | None, deadline: Deadline, progress: bool | None
) -> list[Callable[[], SupportMethod | None]]:
    """The first method answers, and the next is prepared only where that leaves a gap. It may decline."""
    is_small = J.p <= _MAX_REBASED_SIZE
    has_one_matrix = is_small and only_matrix(J) is not None

    @functools.cache
    def as_given(seconds: float = math.inf) -> WordSearch:
        found = norm or contracting_norm(J, time_limit=min(seconds, deadline.remaining), progress=progress)
        return WordSearch(J._form, J._rounding, found, found.rate)

    @functools.cache
    def as_given_if_easy() -> WordSearch | None:
        """A second opinion is worth no long search for a norm, which doubles may not be able to hold."""
        with contextlib.suppress(NotContractiveError):
            return as_given(_SECOND_NORM_SECONDS)
        return None

    @functools.cache
    def in_basis() -> SupportMethod | None:
        with contextlib.suppress(np.linalg.LinAlgError):
            return rebased(J, has_one_matrix, deadline.share(0.75)) if is_small else None
        return None

    if is_small and _needs_basis(J, has_one_matrix, deadline) and in_basis():
        return [in_basis] if has_one_matrix else [in_basis, as_given_if_easy]
    try:
        is_distorted = as_given().distortion > _MILD
    except NotContractiveError as refusal:
        if (refusal.contraction is not None and refusal.contraction.holds is False) or not in_basis():
            raise
        return [in_basis]
    return [as_given, in_basis] if is_small and (has_one_matrix or is_distorted) else [as_given]


def _needs_basis(J: Packet, has_one_matrix: bool, deadline: Deadline) -> bool:
    """Whether powers of a member swell before they decay or, for one A, take very long to decay."""
    power, swells, squarings = J._form.member().A, False, 0
    with np.errstate(all="ignore"):
        while not (sizes := np.abs(power)).sum() < 1 and squarings < _ENDLESS:
            # A search over words mends unequal units itself, and the second measure does not see those.
            swells |= not (sizes if has_one_matrix else np.sqrt(sizes * sizes.T)).max() <= _MILD
            power, squarings = power @ power, squarings + 1
    if squarings < _ENDLESS:
        return swells or (has_one_matrix and squarings > _SLOW and J._form.vertex_count > 1)
    # Powers that rounding made diverge look like powers that do, and ball arithmetic is slow to tell.
    seconds = min(1.0, deadline.remaining / 4)
    return swells and check_contraction(J, time_limit=seconds, progress=False).holds is not False

"""Support values of a badly conditioned packet, from the same packet in the basis of a Gramian."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._core.balls import PRECISIONS, as_balls, as_doubles, as_objects, each_times
from ...._core.budget import Budget, Deadline
from ...._core.errors import NotContractiveError
from ...._core.precision import working_precision
from ...._core.rounding import EPS, TINY, lengths, slack
from ...._core.validate import ExactArray, FloatArray, IntArray
from ...._geometry.arrays import power_of_two
from ...._geometry.basis import BallBasis
from ...._geometry.origin import check_range
from ...._matrix_sets import Form, Generators, Listed, Members, Pairs
from ...._packet import Packet
from ...._stability import contracting_norm
from ..method import SupportBounds, SupportMethod
from ..words.word_search import WordSearch
from .doubling import PowerSeries
from .parts import Parts, gramian_basis

_MAX_BALLS = 1_000_000


class Rebased(NamedTuple):
    """fix(J) is `origin` + T Y, for a set Y that `method` bounds and that lies within `radius` of zero."""

    method: SupportMethod
    radius: float
    origin: ExactArray
    basis: BallBasis
    bits: int
    # Y has this many more rows, which no direction reads.
    extra_states: int = 0

    def bounds(
        self, U: FloatArray, columns: IntArray, tol: FloatArray | None, budget: Budget
    ) -> SupportBounds:
        with working_precision(self.bits):
            moved, errors = self.basis.directions(U)
            place = as_balls(self.origin[:, columns].reshape(-1, 1))
            base, error = (part[:, 0] for part in as_doubles(as_balls(U.reshape(len(U), -1)) * place))
        check_range(moved, base)
        error = error + lengths(errors.reshape(len(U), -1)) * self.radius * (1 + slack(errors[0].size))
        aim = None if tol is None else np.maximum(tol - 2 * error - 4 * EPS * np.abs(base), tol / 8)
        moved = np.pad(moved, ((0, 0), (0, self.extra_states), (0, 0)))
        lower, upper, _ = self.method.bounds(moved, columns, aim, budget)
        size = float((lower / np.maximum(lengths(U.reshape(len(U), -1)), TINY)).max())
        error += EPS * (np.abs(lower) + np.abs(upper) + error)
        return SupportBounds(
            np.nextafter(base + (lower - error), -np.inf), np.nextafter(base + (upper + error), np.inf), size
        )


def rebased(J: Packet, has_one_matrix: bool, deadline: Deadline) -> Rebased | None:
    """None unless a basis is found in which J is proved to contract."""
    parts = Parts.of(J._given or J._form)
    if has_one_matrix:
        parts = parts._replace(As=parts.As[:1], paired=False)
    if parts.cost(has_one_matrix) > _MAX_BALLS:
        return None
    parts = parts if has_one_matrix else parts.factored()
    for bits in PRECISIONS:
        with working_precision(bits):
            centred, origin = parts.centred()
            basis = gramian_basis(centred, deadline)
            if basis is None:
                continue
            place = as_objects(origin)
            if has_one_matrix:
                series = PowerSeries.of(centred, basis, bits)
                return Rebased(series, series.radius, place, basis, bits) if series else None
            form, rounding = _rounded_form(centred, basis)
        search = _search(form, rounding, deadline)
        return Rebased(search, search.rough.radius, place, basis, bits, form.p - J.p) if search else None
    return None


def _search(form: Form, rounding: Members, deadline: Deadline) -> WordSearch | None:
    if not all(np.isfinite(array).all() for array in (*form.arrays().values(), *rounding)):
        return None
    try:
        norm = contracting_norm(Packet._from_form(form), time_limit=deadline.remaining, progress=False)
    except NotContractiveError:
        return None
    # That norm is for the rounded matrices.
    rate = (norm.rate + norm.distortion * float(lengths(rounding.A.ravel())) * 1.01) * (1 + slack(0))
    return WordSearch(form, rounding, norm, rate) if rate < 1 else None


def _rounded_form(parts: Parts, basis: BallBasis) -> tuple[Form, Members]:
    """The packet in the basis, and how far each entry of a member may be from the true one."""
    (As, A_error), (Bs, B_error) = basis.matrices(parts.As), basis.points(parts.Bs)
    A_error, B_error = A_error.max(axis=0), B_error.max(axis=0)
    p, m = parts.radius.shape
    rows, columns = np.nonzero(parts.radius)
    if parts.paired:
        return Listed(As, Bs), Members(A_error, B_error)
    if len(As) > 1:
        return _with_delayed_box(As, Bs, Members(A_error, B_error), parts.radius, basis)
    steps = parts.steps
    (dA, dA_error), (dB, dB_error) = basis.matrices(steps.dA), basis.points(steps.dB)
    left, left_error = (part[0] for part in basis.points(np.hstack([steps.left, np.eye(p)[:, rows]])[None]))
    right_A = each_times(np.vstack([steps.right_A, np.zeros((len(rows), p))]), basis.T)
    right_B = np.vstack([steps.right_B, np.eye(m, dtype=int)[columns] * parts.radius[rows, columns, None]])
    right, right_error = as_doubles(as_balls(np.hstack([right_A, right_B])))
    error = left_error @ np.abs(right) + (np.abs(left) + left_error) @ right_error
    error += np.hstack([A_error + dA_error.sum(axis=0), B_error + dB_error.sum(axis=0)])
    error *= 1 + slack(len(right) + len(dA) + 4)
    return Generators(As[0], Bs[0], dA, dB, left, *Members.split(right, p)), Members.split(error)


def _with_delayed_box(
    As: FloatArray, Bs: FloatArray, rounding: Members, radius: np.ndarray, basis: BallBasis
) -> tuple[Form, Members]:
    """The basis skews a box of B. So extra states hold its entries for one step, and A feeds them in."""
    rows = np.flatnonzero(radius.any(axis=1))
    ends, end_errors = as_doubles(as_balls(radius[rows]))
    units = power_of_two(ends.max(axis=1))
    feed, feed_error = (part[0] for part in basis.points((np.eye(len(radius))[:, rows] * units)[None]))
    after = (0, len(rows))
    matrices, A_error = np.pad(As, ((0, 0), after, after)), np.pad(rounding.A, (after, after))
    matrices[:, : len(radius), len(radius) :], A_error[: len(radius), len(radius) :] = feed, feed_error
    box = np.pad(ends / units[:, None], ((len(radius), 0), (0, 0)))
    form = Pairs(matrices, np.pad(Bs, ((0, 0), after, (0, 0))), -box, box, True)
    return form, Members(A_error, np.vstack([rounding.B, end_errors / units[:, None]]))

"""Assertions that show the evidence when they fail. They raise, so `python -O` keeps them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._core.errors import InvalidInputError
from .._core.rounding import lengths, slack
from .._core.validate import FloatArray, as_array, as_positive, brief
from .._operations.distance import GapWitness, gap_witness
from .._packet import Packet
from .._sets import Set, SetLike, as_set
from .._stability import check_contraction

if TYPE_CHECKING:
    from ..autodiff import Iteration

_Theta = TypeVar("_Theta")
_SET_RTOL = 1e-9
_DERIVATIVE_RTOL = 1e-6


def assert_subset(X: SetLike, Y: SetLike, *, tol: float | None = None) -> None:
    """Fail unless every point of the filled set X is within `tol` of Y.

    The default `tol` is 1e-9 of the sets' extent, plus the rounding of their coordinates.

    >>> from setvalued import Box
    >>> assert_subset([[0.5, 0.5], [1, 3]], Box([0, 0], [1, 1]))
    Traceback (most recent call last):
    AssertionError: X is not inside Y: the point [1.0, 3.0] of X is at distance 2 from Y, ...
    The nearest point of Y is [1.0, 1.0].
    ...
    """
    __tracebackhide__ = True
    X, Y, tol, floor = _compared(X, Y, tol)
    witness = _outlier(X, Y, tol, floor)
    if witness is not None:
        raise AssertionError(f"X is not inside Y: {_evidence(witness, 'X', 'Y', tol)}\nX: {X!r}\nY: {Y!r}")


def assert_sets_close(X: SetLike, Y: SetLike, *, tol: float | None = None) -> None:
    """Fail unless the Hausdorff distance of the filled sets is at most `tol`.

    The default `tol` is that of `assert_subset`.

    >>> from setvalued import Box
    >>> assert_sets_close([[0], [10]], Box([0], [10]), tol=1)
    Traceback (most recent call last):
    AssertionError: X and Y are not close: the point [5.0] of Y is at distance 5 from X, more than tol=1.
    ...
    """
    __tracebackhide__ = True
    X, Y, tol, floor = _compared(X, Y, tol)
    found = [(_outlier(X, Y, tol, floor), "X", "Y"), (_outlier(Y, X, tol, floor), "Y", "X")]
    failures = [(witness, home, other) for witness, home, other in found if witness is not None]
    if failures:
        witness, home, other = max(failures, key=lambda failure: failure[0].distance)
        evidence = _evidence(witness, home, other, tol)
        raise AssertionError(f"X and Y are not close: {evidence}\nX: {X!r}\nY: {Y!r}")


def assert_contractive(J: Packet | ArrayLike, *, time_limit: float = 60) -> None:
    """Fail unless the packet, or the square matrices, are proved to contract in some norm.

    >>> assert_contractive([[[0.5, 2], [0, 0.5]]])
    >>> assert_contractive([[[0, 2], [0, 0]], [[0, 0], [2, 0]]])
    Traceback (most recent call last):
    AssertionError: The packet does not contract...
    """
    __tracebackhide__ = True
    report = check_contraction(J, time_limit=time_limit)
    if report.holds is None:
        raise AssertionError(f"Contraction is undecided after time_limit={time_limit:g} seconds.\n{report}")
    if not report.holds:
        raise AssertionError(f"The packet does not contract.\n{report}")


def assert_derivative_enclosed(
    F: Iteration,
    theta: _Theta,
    jacobian: ArrayLike | Callable[[_Theta], ArrayLike],
    *,
    x0: object = None,
    tol: float | None = None,
    tie_tol: float | None = None,
) -> None:
    """Fail unless each entry of `jacobian` is within `tol` of the bounds that `autodiff.diagnose` proves.

    `jacobian` is the derivative of the solution at `theta`, or a function of `theta` that returns it. Its
    shape is (q, m), that of the solution followed by that of θ, or flat, row by row. The default `tol` is
    1e-6 of the largest bound. NaN fails, and so does an iteration whose derivatives have no proved bounds.

    >>> from setvalued import solvers
    >>> assert_derivative_enclosed(solvers.ridge([[1.0]], [1.0]), 0.5, -0.5)
    >>> assert_derivative_enclosed(solvers.ridge([[1.0]], [1.0]), 0.5, 0.0)
    Traceback (most recent call last):
    AssertionError: The Jacobian is outside the bounds in 1 of 1 entries. Entry [0, 0] is 0.0, ...
    """
    __tracebackhide__ = True
    from ..autodiff import diagnose

    tol = None if tol is None else as_positive(tol, "tol", allow_zero=True)
    report = diagnose(F, theta, x0=x0, tol=tol / 10 if tol else None, tie_tol=tie_tol)
    shape = report.unrolled.shape
    claimed = _as_jacobian(jacobian(theta) if callable(jacobian) else jacobian, shape)
    if report.bounds is None:
        raise AssertionError(f"No bounds hold the derivative: the verdict is {report.verdict!r}.\n{report}")
    lower, upper = report.bounds.outer.lower.reshape(shape), report.bounds.outer.upper.reshape(shape)
    if tol is None:
        tol = _DERIVATIVE_RTOL * float(max(np.abs(lower).max(), np.abs(upper).max()))
    excess = np.nan_to_num(np.maximum(lower - claimed, claimed - upper), nan=np.inf, posinf=np.inf)
    if excess.max() > tol:
        i, j = np.unravel_index(excess.argmax(), shape)
        raise AssertionError(
            f"The Jacobian is outside the bounds in {np.count_nonzero(excess > tol)} of {excess.size} "
            f"entries. Entry [{i}, {j}] is {float(claimed[i, j])!r}, at distance {excess[i, j]:.6g} from "
            f"[{lower[i, j]:.9g}, {upper[i, j]:.9g}], more than tol={tol:.3g}.\n{report}"
        )


def _compared(X: SetLike, Y: SetLike, tol: float | None) -> tuple[Set, Set, float, float]:
    """The two sets, the tolerance, and the least distance that is worth telling from zero."""
    X, Y = as_set(X, "X"), as_set(Y, "Y")
    if X.dim != Y.dim:
        raise InvalidInputError(f"X has dimension {X.dim} but Y has dimension {Y.dim}; they must match.")
    corners = np.array(
        [end for box in (X.bounding_box(), Y.bounding_box()) for end in (box.lower, box.upper)]
    )
    rounding = slack(4 * X.dim) * float(lengths(corners).max())
    floor = _SET_RTOL * float(lengths(np.ptp(corners, axis=0))) + rounding
    return X, Y, floor if tol is None else as_positive(tol, "tol", allow_zero=True), floor


def _outlier(X: Set, Y: Set, tol: float, floor: float) -> GapWitness | None:
    """A point of X farther than `tol` from Y. The gap is measured no finer than the verdict needs."""
    accuracy = max(tol, floor) / 2
    while True:
        witness = gap_witness(X, Y, tol=accuracy or None)
        if witness.distance > tol:
            # Measure once more, so that the message gives the true gap and not only a point past `tol`.
            finer = gap_witness(X, Y, tol=max(min(accuracy, witness.distance * 1e-6), floor / 2))
            return max(witness, finer, key=lambda found: found.distance)
        if witness.distance + accuracy <= tol or accuracy <= floor / 2:
            return None
        accuracy = max(accuracy / 32, floor / 2)


def _evidence(witness: GapWitness, home: str, other: str, tol: float) -> str:
    return (
        f"the point {_shown(witness.x)} of {home} is at distance {witness.distance:.6g} from {other}, "
        f"more than tol={tol:.3g}.\nThe nearest point of {other} is {_shown(witness.y)}."
    )


def _shown(point: FloatArray) -> str:
    return np.array2string(point, separator=", ", max_line_width=10**6, formatter={"float_kind": _exact})


def _exact(value: float | np.floating) -> str:
    return repr(float(value))


def _as_jacobian(value: object, shape: tuple[int, ...]) -> FloatArray:
    """`value` with shape (q, m). NaN stays, since it is a wrong derivative and not a wrong call."""
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except ValueError:
        raise InvalidInputError(
            f"jacobian must be one array of shape {shape}; received {brief(value)}."
        ) from None
    array = array.astype(float) if array.dtype.kind == "f" else as_array(value, "jacobian")
    leading = [1, *np.cumprod(array.shape).tolist()]
    if array.size != shape[0] * shape[1] or (array.ndim > 1 and shape[0] not in leading):
        raise InvalidInputError(
            f"jacobian must have shape {shape}, a row for each entry of the solution and a column for each "
            f"of theta; received shape {array.shape}."
        )
    return array.reshape(shape)

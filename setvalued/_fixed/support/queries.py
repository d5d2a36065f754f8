"""Support values and bounding boxes of a fixed set, in any dimension."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..._core.budget import Deadline
from ..._core.errors import InvalidInputError, warn_wider
from ..._core.progress import Progress
from ..._core.rounding import format_upper, lengths, slack
from ..._core.validate import FloatArray, as_array, as_tolerance
from ..._core.values import Bounds
from ..._packet import Packet, as_packet
from ..._sets import Box
from ..._stability import ContractingNorm
from ..enclosure import Enclosure
from .solver import SupportSolver

# Without a tolerance, an error above this share of the set's size is worth a warning.
_WIDE = 0.01
# An error below this share of the coordinates is put down to rounding.
_ROUNDING = 1e-11


def fix_support(
    J: Packet,
    directions: ArrayLike,
    *,
    tol: float | None = None,
    time_limit: float = 60,
    progress: bool | None = None,
) -> Bounds:
    """Bounds on the largest u · x over fix(J), for each direction u.

    A step of one word costs a product with each A, or with each generator. The number of words is small for
    most packets and exponential at worst; the search then stops when it stalls, or at `time_limit`.

    Parameters
    ----------
    J : Packet
        The maps. They must contract, in some norm, and may be badly conditioned.
    directions : (N, p·m) or (p·m,)
        One direction gives two plain numbers.
    tol : float, optional
        The largest gap allowed, or less in proportion for a direction shorter than 1. By default it aims at
        1e-7 of the set's size, and settles for what takes a few seconds. A miss is a `ToleranceWarning`.
    time_limit : float
        Seconds, not counting compilation.
    progress : bool, optional
        Whether to show a bar. By default one appears after a second, on a terminal.

    Returns
    -------
    Bounds
        `lower` and `upper`, with one entry for each direction.

    Raises
    ------
    NotContractiveError
        J is not proved to contract.
    LimitError
        A bound overflows, or the rate is within rounding of 1.

    See Also
    --------
    fix_box : The same along the axes.

    Examples
    --------
    >>> J = Packet([[[0.5, 0], [0, 0.25]]] * 2, [[0, 0], [1, 3]])
    >>> bounds = fix_support(J, [[1, 0], [1, 1]], tol=1e-9)
    >>> bounds.lower.round(6), bounds.upper.round(6)
    (array([2., 6.]), array([2., 6.]))
    """
    J, tol, deadline = as_packet(J), as_tolerance(tol), Deadline(time_limit)
    given, d = as_array(directions, "directions"), J.p * J.m
    if given.ndim not in (1, 2) or given.shape[-1] != d:
        raise InvalidInputError(
            f"directions must have shape (N, {d}) or ({d},), since p·m = {J.p}·{J.m}; "
            f"received shape {given.shape}."
        )
    U, sizes = given.reshape(-1, J.p, J.m), lengths(given.reshape(-1, d))
    with Progress(progress, "fix_support", unit="steps") as bar:
        used = U.any(axis=1)
        # Directions within one column are solved there. All the others are solved together.
        kinds = np.where(used.sum(axis=1) > 1, J.m, used.argmax(axis=1))
        solver = SupportSolver(J, None, deadline, bar, len(np.unique(kinds)), progress)
        lower, upper = np.empty((2, len(U)))
        for kind in np.unique(kinds):
            rows = np.flatnonzero(kinds == kind)
            aim = None if tol is None else tol * np.minimum(sizes[rows], 1.0)
            lower[rows], upper[rows] = _across_columns(solver, U[rows], aim)
    units = np.where(sizes > 0, sizes if tol is None else np.minimum(sizes, 1.0), 1.0)
    gap, far = (np.abs([upper - lower, upper]) / units).max(axis=1)
    _warn_if_wide("fix_support", gap, tol, solver.size, far, deadline)
    return Bounds(float(lower[0]), float(upper[0])) if given.ndim == 1 else Bounds(lower, upper)


def _across_columns(
    solver: SupportSolver, U: FloatArray, tol: FloatArray | None
) -> tuple[FloatArray, FloatArray]:
    columns = np.flatnonzero(U.any(axis=(0, 1)))
    U = U[:, :, columns]
    if len(columns) <= 1:
        return solver.bounds(U, columns, tol)
    solver.parts_left += 1
    lower, upper = solver.bounds(U, columns, tol)
    fair = _WIDE * solver.size * lengths(U.reshape(len(U), -1))
    if (upper - lower <= (fair if tol is None else np.maximum(fair, tol))).all():
        return lower, upper
    # Letting each column follow its own word can only raise the value, and each has sharper tools alone.
    solver.parts_left = len(columns)
    apart = np.array([solver.bounds(U[:, :, [i]], columns[[i]], tol)[1] for i in range(len(columns))])
    return lower, np.minimum(upper, apart.sum(axis=0) + slack(len(columns)) * np.abs(apart).sum(axis=0))


def fix_box(
    J: Packet, *, tol: float | None = None, time_limit: float = 60, progress: bool | None = None
) -> Enclosure[Box, Box]:
    """Two boxes in R^(p·m) around the bounding box of fix(J).

    The error is the Euclidean distance between their farthest corners. It is at most `tol` unless a
    `ToleranceWarning` says otherwise. The cost is that of `fix_support` in 2·p·m directions; with
    non-negative A whose rows vary independently, it is a few linear solves and the box is exact.

    Examples
    --------
    >>> box = fix_box(Packet.from_interval([[-0.5]], [[0.5]], [1], [2]), tol=1e-9)
    >>> box.outer.lower.round(6), box.outer.upper.round(6)
    (array([-1.]), array([4.]))
    """
    J, tol, deadline = as_packet(J), as_tolerance(tol), Deadline(time_limit)
    result = readout_box(J, tol=tol, time_limit=time_limit, progress=progress)
    size = float(lengths(result.inner.upper - result.inner.lower))
    far = float(lengths(np.maximum(np.abs(result.outer.lower), np.abs(result.outer.upper))))
    _warn_if_wide("fix_box", result.error, tol, size, far, deadline)
    return result


def readout_box(
    J: Packet,
    C: FloatArray | None = None,
    D: FloatArray | None = None,
    *,
    tol: float | None = None,
    norm: ContractingNorm | None = None,
    time_limit: float = 60,
    progress: bool | None = None,
) -> Enclosure[Box, Box]:
    """`fix_box` for {C x + D : x in fix(J)}, with C of shape (q, p) and D (q, m). It never warns.

    `norm` is one in which J is already proved to contract.
    """
    deadline = Deadline(time_limit)
    with Progress(progress, "fix_box", unit="steps") as bar:
        C = np.eye(J.p) if C is None else C
        D = np.zeros((len(C), J.m)) if D is None else D
        solver, U = SupportSolver(J, norm, deadline, bar, J.m, progress), np.vstack([C, -C])[:, :, None]
        aim = None if tol is None else np.full(len(U), tol / math.sqrt(D.size))
        ends = [solver.bounds(U, np.array([j]), aim, np.concatenate([D[:, j], -D[:, j]])) for j in range(J.m)]
    (inner_upper, inner_lower), (outer_upper, outer_lower) = np.transpose(ends, (1, 2, 0)).reshape(2, 2, -1)
    inner_lower, outer_lower = 0.0 - inner_lower, 0.0 - outer_lower
    # Along an axis where the set is no wider than rounding, the inner ends cross.
    crossed, middle = inner_lower > inner_upper, inner_lower / 2 + inner_upper / 2
    inner_lower, inner_upper = np.where(crossed, middle, inner_lower), np.where(crossed, middle, inner_upper)
    error = lengths(np.maximum(outer_upper - inner_upper, inner_lower - outer_lower)) * (1 + slack(D.size))
    return Enclosure(Box(inner_lower, inner_upper), Box(outer_lower, outer_upper), float(error))


def _warn_if_wide(
    name: str, error: float, tol: float | None, size: float, distance: float, deadline: Deadline
) -> None:
    """`size` is the set's own, and `distance` how far it reaches from the origin."""
    if error <= (max(_WIDE * size, _ROUNDING * distance) if tol is None else tol):
        return
    wanted = f"over {_WIDE:.0%} of the set's size" if tol is None else f"not tol={tol:g}"
    if deadline.passed:
        cause = f"time_limit={deadline.time_limit:g} ran out"
    elif error <= _ROUNDING * max(size, distance):
        cause = "rounding allows no finer"
    else:
        cause = "give a tol to search for longer" if tol is None else "the search stopped making progress"
    warn_wider(f"{name} reached an error of {format_upper(error)}, {wanted}: {cause}. The bounds are valid.")

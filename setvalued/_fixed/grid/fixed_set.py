"""The fixed set itself, between a cloud and a cover."""

from __future__ import annotations

import numpy as np

from ..._errors import LimitError, warn_wider
from ..._packet import Packet, as_packet
from ..._packet.raster.canvas import Budget
from ..._packet.raster.covers import placing_error
from ..._packet.raster.ladder import MAX_CELLS, paint_by_default, paint_within
from ..._progress import Progress
from ..._rounding import TINY, format_upper, lengths
from ..._sets import BoxCover, PointCloud
from ..._validate import as_positive, as_tolerance
from ..decay import Decay
from ..enclosure import Enclosure
from .closure import Closure, FilledHull, FixedSetJob
from .spread import sensitive_axes
from .system import System

_DEFAULT_BUDGET = Budget(cells=1e6, work=1.5e8)


def fix(
    J: Packet, *, tol: float | None = None, max_cells: float = MAX_CELLS, progress: bool | None = None
) -> Enclosure[PointCloud, BoxCover]:
    """The one compact set with fix(J) = J(fix(J)), between true points of it and a cover of it.

    A set that fills k dimensions takes about (diameter / (tol · (1 − rate)))^k cells. `tol=None` aims at
    a five-hundredth of the diameter, and settles for what a million cells give. A `tol` that needs more
    than `max_cells` (times 2/d in a space of d > 2 dimensions) is a `LimitError` that names one that fits. A
    packet that is not proved to contract is a `NotContractiveError`.

    Examples
    --------
    >>> cantor = fix(Packet([[["1/3"]], [["1/3"]]], [0, "2/3"], convex=False), tol=1e-3)
    >>> cantor.outer.contains([[0.25], [0.5]])
    array([ True, False])
    >>> cantor.error <= 1e-3
    True
    """
    J, tol, limit = as_packet(J), as_tolerance(tol), int(max(as_positive(max_cells, "max_cells"), 1))
    system = System.of(J, Decay.of(J, progress))
    if system.maps.dim == 0:
        return _one_point(system, tol)
    job = _plan(system, J)
    with Progress(progress, "fix", unit="cells") as bar:
        if tol is None:
            painting = paint_by_default(job, _DEFAULT_BUDGET._replace(cells=min(1e6, limit / 2)), bar)
        else:
            painting = paint_within(job, tol, limit, bar)
    enclosure = job.enclosure(painting)
    if tol is not None and enclosure.error > tol:
        warn_wider(f"Rounding let fix reach an error of {format_upper(enclosure.error)}, not tol={tol:g}.")
    return enclosure


def _plan(system: System, J: Packet) -> FixedSetJob:
    job, matrices = Closure.of(system, J.p), system.growth.matrices
    # With one A the fixed set is a sum of convex sets; on a line it is connected, hence an interval.
    is_convex = len(system.maps.offset) == 1 and (
        job.dim == 1 or (matrices is not None and len(matrices) == 1)
    )
    if is_convex and job.dim <= 3 and job.amplification > 4:
        return FilledHull(system, J)
    turn = sensitive_axes(system.growth, system.axes)
    if turn is None:
        return job
    # A slanted grid gives a cover of overlapping boxes, so it must save many cells to be worth it.
    slanted = Closure.of(system.turned(turn), J.p)
    return slanted if slanted.log_density < job.log_density - 1 else job


def _one_point(system: System, tol: float | None) -> Enclosure[PointCloud, BoxCover]:
    # Steps mix the coordinates, so a user's own orbit has the rounding of the largest one in each.
    largest = np.full_like(system.origin, np.abs(system.origin).max())
    half = placing_error(largest, system.radius) + system.radius + TINY
    error = float(lengths(half)) * 2
    if tol is not None and tol < error:
        raise LimitError(
            f"tol={tol:g} is finer than double precision resolves at this set's position.\n"
            f"Use tol={format_upper(error, 2)} or more."
        )
    cover = BoxCover._trusted(system.origin - half, 2 * half, np.zeros((1, len(half)), np.int64))
    return Enclosure(PointCloud._trusted(system.origin[None]), cover, error)

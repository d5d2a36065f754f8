"""Chooses a grid on which to close a set under the maps, and a tolerance that it can afford."""

from __future__ import annotations

from ..._core.progress import Progress
from ..._core.trials import Cost, out_of_reach, run_by_default, run_within
from ..._packet import Packet
from ..decay import Decay
from .cells import CloudAndCover, around_point
from .closure import Closure, FilledHull
from .spread import sensitive_axes
from .system import CentredSystem

_DEFAULT_CELLS, _DEFAULT_WORK = 1e6, 1.5e8


def close_on_grid(J: Packet, decay: Decay, tol: float | None, max_cells: int, bar: Progress) -> CloudAndCover:
    """A set that fills k dimensions takes about (diameter / (tol · (1 − rate)))^k cells."""
    system = CentredSystem.of(J, decay)
    if system.maps.dim == 0:
        return _one_point(system, tol)
    job = _plan(system, J)
    if tol is None:
        limit = Cost(min(_DEFAULT_CELLS, max_cells / 2), _DEFAULT_WORK)
        return job.enclosure(run_by_default(job, limit, bar))
    return job.enclosure(run_within(job, tol, max_cells, bar))


def _plan(system: CentredSystem, J: Packet) -> Closure | FilledHull:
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


def _one_point(system: CentredSystem, tol: float | None) -> CloudAndCover:
    found = around_point(system.origin, system.radius)
    if tol is not None and tol < found.error:
        raise out_of_reach(tol, "is finer than double precision resolves at this set's position", found.error)
    return found

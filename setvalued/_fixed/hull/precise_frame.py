"""The frame of a badly conditioned packet. Its maps are moved into the frame first, and rounded after."""

from __future__ import annotations

import numpy as np

from ..._core.balls import PRECISIONS, as_balls, as_objects, ball_array, each_times, midpoints
from ..._core.errors import LimitError
from ..._core.precision import working_precision
from ..._core.rounding import EPS, TINY
from ..._core.validate import FloatArray
from ..._geometry.basis import BallBasis, contracting_axes, spread_out
from ..._geometry.origin import Origin, check_range, mean_fixed_point
from .frame import HullFrame, StepError, unit_above
from .maps import GroupedMaps

_TOO_THIN = (
    "The packet is too badly conditioned for a polytope: rounding a vertex to doubles would move its images "
    "by more than the set is thick. fix_box and fix_support have no such limit."
)


def precise_frame(maps: GroupedMaps) -> HullFrame:
    """A solid frame for `maps`, whose entries are exact and may be fractions."""
    columns = np.eye(maps.Bs.shape[2])
    with working_precision(PRECISIONS[-1]), np.errstate(all="ignore"):
        centre, shift = Origin.near(mean_fixed_point(maps.As[maps.group], maps.Bs))
        check_range(centre, maps.Bs.astype(float))
        origin, shape = as_balls(centre) + as_balls(shift), precise_shape(maps.As)
        basis = BallBasis.of(as_balls(shape))
        offsets = ball_array(maps.Bs) + (each_times(maps.As, origin) - as_objects(origin))[maps.group]
        Bs, bias = (part.reshape(len(part), -1).copy() for part in basis.points(offsets))
        placing = np.abs(basis.points(maps.As).doubles).max(axis=0) + np.abs(midpoints(basis.inverse))
        # Each matrix acts on every column of x alike.
        shape, placing, As, drift = (np.kron(M, columns) for M in (shape, placing, *basis.matrices(maps.As)))
        unit = unit_above(Bs, EPS * float((placing @ np.abs(centre.ravel())).max()))
        error = StepError(bias.max(axis=0) / unit, drift.max(axis=0), placing / unit)
        local = GroupedMaps(np.ascontiguousarray(As), Bs / unit, maps.first)
        frame = HullFrame(centre.ravel(), shift.ravel(), shape * unit, local, error)
        # Where margins grow as fast as the polytope does, none can be invariant.
        growth = error.placing @ np.abs(frame.axes) * EPS + error.drift
    if not (np.isfinite(error.bias).all() and growth.max() < 0.1 and (frame.axes / unit == shape).all()):
        raise LimitError(_TOO_THIN)
    return frame


def precise_shape(As: np.ndarray) -> FloatArray:
    """O^(−1/2) for an observability Gramian O."""
    with working_precision(PRECISIONS[-1]):
        axes = contracting_axes([as_balls(A) for A in spread_out(As)])
        shape = None if axes is None else midpoints(axes)
    if shape is None or not (np.abs(shape.diagonal()) > TINY).all():
        raise LimitError(_TOO_THIN)
    return shape

"""The frame of a badly conditioned packet. Its maps are moved into the frame first, and rounded after."""

from __future__ import annotations

import numpy as np

from ..._core.balls import PRECISIONS, as_balls, as_doubles, midpoints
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
    p, m = maps.Bs.shape[1:]
    with working_precision(PRECISIONS[-1]), np.errstate(all="ignore"):
        centre, shift = Origin.near(mean_fixed_point(maps.As[maps.group], maps.Bs))
        check_range(centre, maps.Bs.astype(float))
        origin = as_balls(centre.reshape(-1, 1)) + as_balls(shift.reshape(-1, 1))
        shape = np.kron(precise_shape(maps.As), np.eye(m))
        axes, inverse = BallBasis.of(as_balls(shape))
        parts = []
        for A, start, stop in zip(maps.As, maps.first[:-1], maps.first[1:], strict=True):
            lifted = as_balls(np.kron(A, np.eye(m, dtype=int)))
            offsets = as_balls(maps.Bs[start:stop].reshape(-1, p * m).T)
            offsets += (lifted * origin - origin) * as_balls(np.ones((1, stop - start)))
            reader = inverse * lifted
            parts.append((*as_doubles(reader * axes), *as_doubles(inverse * offsets), midpoints(reader)))
        As, drift, Bs, bias, readers = zip(*parts, strict=True)
        placing = np.abs(readers).max(axis=0) + np.abs(midpoints(inverse))
        floor = EPS * float((placing @ np.abs(centre.ravel())).max())
        unit = unit_above(np.hstack(Bs), floor)
        error = StepError(np.hstack(bias).max(axis=1) / unit, np.max(drift, axis=0), placing / unit)
        local = GroupedMaps(np.array(As), np.ascontiguousarray(np.hstack(Bs).T / unit), maps.first)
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

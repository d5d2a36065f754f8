"""The frame of a badly conditioned packet. Its maps are moved into the frame first, and rounded after."""

from __future__ import annotations

import math

import numpy as np

from ..._core.budget import Deadline
from ..._core.errors import LimitError
from ..._core.precision import working_precision
from ..._core.rounding import EPS, TINY
from ..._core.validate import FloatArray
from ..._stability.precise import as_balls, as_doubles
from ..centring import check_range, power_above
from ..multiprecision import (
    PRECISIONS,
    Numbers,
    fixed_point_of,
    gramian_factor,
    in_two_terms,
    inverse_of,
    mean_of,
    spread_out,
)
from .frame import HullFrame, StepError
from .maps import GroupedMaps

_TOO_THIN = (
    "The packet is too badly conditioned for a polytope: rounding a vertex to doubles would move its images "
    "by more than the set is thick. fix_box and fix_support have no such limit."
)


def precise_frame(maps: GroupedMaps) -> HullFrame:
    """A solid frame for `maps`, whose entries are exact and may be fractions."""
    p, m = maps.Bs.shape[1:]
    with working_precision(PRECISIONS[-1]), np.errstate(all="ignore"):
        centre, shift = in_two_terms(fixed_point_of(mean_of(maps.As[maps.group]), mean_of(maps.Bs)))
        check_range(centre, maps.Bs.astype(float))
        origin = as_balls(centre.reshape(-1, 1)) + as_balls(shift.reshape(-1, 1))
        shape = np.kron(precise_shape(maps.As), np.eye(m))
        axes, inverse = as_balls(shape), inverse_of(as_balls(shape))
        parts = []
        for A, start, stop in zip(maps.As, maps.first[:-1], maps.first[1:], strict=True):
            lifted = as_balls(np.kron(A, np.eye(m, dtype=int)))
            offsets = as_balls(maps.Bs[start:stop].reshape(-1, p * m).T)
            offsets += (lifted * origin - origin) * as_balls(np.ones((1, stop - start)))
            reader = inverse * lifted
            parts.append((*as_doubles(reader * axes), *as_doubles(inverse * offsets), as_doubles(reader)[0]))
        As, drift, Bs, bias, readers = zip(*parts, strict=True)
        placing = np.abs(readers).max(axis=0) + np.abs(as_doubles(inverse)[0])
        floor = EPS * float((placing @ np.abs(centre.ravel())).max())
        unit = power_above(max(float(np.abs(np.hstack(Bs)).max()), floor, TINY**0.9))
        error = StepError(np.hstack(bias).max(axis=1) / unit, np.max(drift, axis=0), placing / unit)
        local = GroupedMaps(np.array(As), np.ascontiguousarray(np.hstack(Bs).T / unit), maps.first)
        frame = HullFrame(centre.ravel(), shift.ravel(), shape * unit, local, error)
        # Where margins grow as fast as the polytope does, none can be invariant.
        growth = error.placing @ np.abs(frame.axes) * EPS + error.drift
    if not (np.isfinite(error.bias).all() and growth.max() < 0.1 and (frame.axes / unit == shape).all()):
        raise LimitError(_TOO_THIN)
    return frame


def precise_shape(As: Numbers) -> FloatArray:
    """O^(−1/2) for an observability Gramian O."""
    with working_precision(PRECISIONS[-1]):
        transposed = [as_balls(A.T) for A in spread_out(As)]
        factor = gramian_factor(transposed, as_balls(np.eye(As.shape[1])), Deadline(math.inf))
        shape = None if factor is None else as_doubles(inverse_of(factor).transpose())[0]
    if shape is None or not (np.abs(shape.diagonal()) > TINY).all():
        raise LimitError(_TOO_THIN)
    return shape

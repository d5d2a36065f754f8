"""Coordinates in which a polytope is grown: centred in the fixed set, and shaped to the dynamics."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.balls import PRECISIONS, as_balls, as_objects, ball_array, each_times, midpoints
from ..._core.errors import LimitError
from ..._core.precision import working_precision
from ..._core.rounding import EPS, TINY, lengths, slack
from ..._core.validate import FloatArray
from ..._geometry.arrays import power_of_two
from ..._geometry.basis import BallBasis, contracting_axes, spread_out
from ..._geometry.origin import Origin, check_range, mean_fixed_point
from .maps import GroupedMaps

MAX_DIMENSION = 8
# Up to here a thin solid polytope round a flat set is always cheap.
MAX_SOLID_DIMENSION = 4
# A frame found in doubles is kept while a step in it errs by at most this share of the extent.
_MAX_DRIFT = 2e-12
# A rough Gramian leaves out the powers whose squared norms are below this.
_ROUGH_POWERS = 1e-4
_NO_FLAT_FRAME = (
    f"The packet is too badly conditioned for a polytope in a space of more than {MAX_DIMENSION} dimensions. "
    "Use fix_box or fix_support, which have no such limit."
)
_TOO_THIN = (
    "The packet is too badly conditioned for a polytope: rounding a vertex to doubles would move its images "
    "by more than the set is thick. fix_box and fix_support have no such limit."
)


class StepError(NamedTuple):
    """An error of at most `bias + drift @ |y| + placing @ e`, where x was rounded by e in each coordinate."""

    bias: FloatArray
    drift: FloatArray
    placing: FloatArray


@dataclass(frozen=True)
class HullFrame:
    """The coordinates y of x = centre + (shift + axes @ y), where x is flattened.

    In them the packet's maps are `maps`, up to `error` in y. Where the axes span too little, true images
    also leave their span, by at most `leak` in x; its `placing` is p × p, and acts on each column. The origin
    is the fixed point of the mean map, so it lies in the hull of the fixed set.
    """

    centre: FloatArray
    shift: FloatArray
    axes: FloatArray
    maps: GroupedMaps
    error: StepError
    leak: StepError | None = None

    @property
    def dimension(self) -> int:
        return self.axes.shape[1]

    def place(self, y: FloatArray) -> FloatArray:
        return self.centre + (self.shift + y @ self.axes.T)

    def placing_error(self, extent: FloatArray) -> FloatArray:
        """The rounding of each coordinate of `place`, where |y| ≤ extent."""
        reach = np.abs(self.shift) + np.abs(self.axes) @ extent
        return np.spacing(np.abs(self.centre) + 2 * reach) / 2 + slack(self.dimension) / 2 * reach

    def leakage(self, extent: FloatArray) -> float:
        """How far the true image of a placed point may be from a flat frame's placed image."""
        if self.leak is None:
            return 0.0
        bias, drift, placing = self.leak
        moved = placing @ self.placing_error(extent).reshape(len(placing), -1)
        return math.hypot(*(bias + drift @ extent + moved.ravel()))

    def margin(self, extent: FloatArray) -> FloatArray:
        """How far, in y, the true image of a placed point may be from the image computed by `maps`."""
        bias, drift, placing = self.error
        image = np.abs(self.maps.As).max(axis=0) @ extent + np.abs(self.maps.Bs).max(axis=0)
        # The factor covers the error of the computed inverse, and of this line.
        return 1.01 * (
            bias + drift @ extent + placing @ self.placing_error(extent) + slack(self.dimension) * image
        )


def frame_of(maps: GroupedMaps, *, solid: bool = False) -> HullFrame | None:
    """The frame of a contracting packet, whose `maps` have B of shape (p, m). `solid` spans all axes.

    It is None where doubles do not suffice to find it, so that `precise_frame` has to.
    """
    frame = None
    with contextlib.suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        frame = _frame_of(maps, solid or maps.Bs[0].size <= MAX_SOLID_DIMENSION)
    if frame is None and maps.Bs[0].size > MAX_DIMENSION:
        raise LimitError(_NO_FLAT_FRAME)
    return frame


def _frame_of(maps: GroupedMaps, solid: bool) -> HullFrame | None:
    As, each_A = maps.As, maps.As[maps.group]
    p, m = maps.Bs.shape[1:]
    centre, shift = origin = Origin.of_mean(each_A, maps.Bs)
    offsets, bias = origin.image(each_A, maps.Bs, minus=origin)
    offsets, largest_A = offsets.reshape(len(offsets), -1), np.abs(As).max(axis=0)

    floor = EPS * float((largest_A @ np.abs(centre) + np.abs(centre)).max())
    basis = np.eye(p * m) if solid else _reached_subspace(As, offsets, floor)
    is_flat = basis.shape[1] < p * m
    if (shape := _shape(basis.T @ _images(As, basis), rough=solid)) is None:
        return None
    inverse = np.linalg.inv(shape) @ basis.T
    unit = unit_above(offsets @ inverse.T, floor)
    axes, inverse = basis @ shape * unit, inverse / unit

    moved = _images(As, axes)
    local = GroupedMaps(np.ascontiguousarray(inverse @ moved), offsets @ inverse.T, maps.first)
    rounding = slack(max(p, len(inverse)))
    drift = np.abs(moved - axes @ local.As) + rounding * (
        _images(largest_A[None], np.abs(axes)) + np.abs(axes) @ np.abs(local.As)
    )
    bias = bias.reshape(offsets.shape) + np.abs(offsets - local.Bs @ axes.T)
    bias += rounding * (np.abs(local.Bs) @ np.abs(axes.T))
    if maps.blur is not None:
        bias += (maps.blur.A @ (np.abs(centre) + np.abs(shift)) + maps.blur.B).ravel()
        drift += _images(maps.blur.A[None], np.abs(axes))
        largest_A = largest_A + maps.blur.A
    in_x, reader = StepError(bias.max(axis=0), drift.max(axis=0), largest_A + np.eye(p)), np.abs(inverse)
    error = StepError(reader @ in_x.bias, reader @ in_x.drift, _images(in_x.placing.T[None], reader.T)[0].T)

    defect = np.abs(inverse @ axes - np.eye(len(inverse))) + rounding * (reader @ np.abs(axes))
    is_sound = defect.max(initial=0.0) < 1e-6 and np.isfinite(error.bias).all() and np.isfinite(bias).all()
    # A flat frame has no better way to be found, so it is kept for as long as it can serve.
    if not (is_sound and error.drift.max(initial=0.0) <= (1e-6 if is_flat else _MAX_DRIFT)):
        return None
    return HullFrame(centre.ravel(), shift.ravel(), axes, local, error, in_x if is_flat else None)


def unit_above(*sizes: FloatArray | float) -> float:
    """A power of two above every entry. As a unit it rounds nothing."""
    largest = max(float(np.abs(size).max(initial=TINY**0.9)) for size in sizes)
    return 2 * float(power_of_two(min(largest, 2.0**1022)))


def _images(As: FloatArray, columns: FloatArray) -> FloatArray:
    """Each A applied to each column, a flattened p × m matrix. The shape is (n, p·m, columns)."""
    p = As.shape[1]
    return (As @ columns.reshape(p, columns.size // p)).reshape(len(As), *columns.shape)


def _reached_subspace(As: FloatArray, offsets: FloatArray, floor: float) -> FloatArray:
    """An orthonormal basis of the least subspace that holds the offsets and is invariant, to rounding."""
    basis, fresh = np.zeros((offsets.shape[1], 0)), offsets.T
    while fresh.size:
        floor = max(floor, EPS * float(lengths(fresh.T).max()))
        for _ in range(2):
            fresh = fresh - basis @ (basis.T @ fresh)
        directions, weights, _ = np.linalg.svd(fresh, full_matrices=False)
        kept = weights > 8 * math.sqrt(fresh.size) * floor
        basis = np.linalg.qr(np.hstack([basis, directions[:, kept]]))[0]
        if basis.shape[1] > MAX_DIMENSION:
            raise LimitError(
                f"The fixed set has more than {MAX_DIMENSION} dimensions, too many for a polytope. "
                "Use fix_box or fix_support, which work in any dimension."
            )
        # Weighted directions carry an error of about `floor` each, however thin the set is along them.
        fresh = np.hstack(list(_images(As, directions[:, kept] * weights[kept])))
    return np.eye(len(basis)) if basis.shape[1] == len(basis) else basis


def precise_frame(maps: GroupedMaps) -> HullFrame:
    """A solid frame for badly conditioned `maps`, which are exact. They are moved, and then rounded."""
    columns = np.eye(maps.Bs.shape[2])
    with working_precision(PRECISIONS[-1]), np.errstate(all="ignore"):
        centre, shift = Origin.near(mean_fixed_point(maps.As[maps.group], maps.Bs))
        check_range(centre, maps.Bs.astype(float))
        if (shape := _shape(maps.As)) is None:
            raise LimitError(_TOO_THIN)
        origin, basis = as_balls(centre) + as_balls(shift), BallBasis.of(as_balls(shape))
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


def _shape(As: np.ndarray, *, rough: bool = False) -> FloatArray | None:
    """O^(−1/2) for an observability Gramian O, if one is found. A `rough` one suits well conditioned A."""
    if not As.size:
        return np.eye(0)
    with working_precision(PRECISIONS[0 if rough else -1]):
        sample = [as_balls(A) for A in spread_out(As)]
        axes = contracting_axes(sample, vanished=_ROUGH_POWERS) if rough else contracting_axes(sample)
        shape = None if axes is None else midpoints(axes)
    return shape if shape is not None and (np.abs(shape.diagonal()) > TINY).all() else None

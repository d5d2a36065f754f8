"""Coordinates in which a polytope is grown: centred in the fixed set, and shaped to the dynamics."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..._errors import LimitError
from ..._rounding import EPS, TINY, lengths, slack
from ..._validate import FloatArray
from ..centring import Origin
from .maps import Maps

MAX_DIMENSION = 8
# Up to here a thin solid polytope round a flat set is always cheap.
MAX_SOLID_DIMENSION = 4


@dataclass(frozen=True)
class Frame:
    """The coordinates y of x = centre + (shift + axes @ y), where x is flattened.

    In them the packet's maps are `maps`, up to an error in x of at most `bias + drift @ |y|`. The origin
    is the fixed point of the mean map, so it lies in the hull of the fixed set.
    """

    centre: FloatArray
    shift: FloatArray
    axes: FloatArray
    inverse: FloatArray
    maps: Maps
    bias: FloatArray
    drift: FloatArray
    largest_A: FloatArray

    @property
    def dimension(self) -> int:
        return self.axes.shape[1]

    def place(self, y: FloatArray) -> FloatArray:
        return self.centre + (self.shift + y @ self.axes.T)

    def placing_error(self, extent: FloatArray) -> FloatArray:
        """The rounding of each coordinate of `place`, where |y| ≤ extent."""
        reach = np.abs(self.shift) + np.abs(self.axes) @ extent
        return np.spacing(np.abs(self.centre) + 2 * reach) / 2 + slack(self.dimension) * reach

    def noise(self, extent: FloatArray) -> FloatArray:
        """How far the true image of a placed point may be from the placed image, in each coordinate of x."""
        placing = self.placing_error(extent)
        moved = self.largest_A @ placing.reshape(len(self.largest_A), -1)
        return self.bias + self.drift @ extent + moved.ravel() + placing

    def margin(self, extent: FloatArray) -> FloatArray:
        """The same in y, with the rounding of an image in `maps` added."""
        image = np.abs(self.maps.As).max(axis=0) @ extent + np.abs(self.maps.Bs).max(axis=0)
        # The factor covers the error of the computed inverse, and of this line.
        return 1.01 * (np.abs(self.inverse) @ self.noise(extent) + slack(self.dimension) * image)


def frame_of(maps: Maps, *, solid: bool = False) -> Frame:
    """The frame of a contracting packet, whose `maps` have B of shape (p, m). `solid` spans all axes."""
    As, each_A = maps.As, maps.As[maps.group]
    p, m = maps.Bs.shape[1:]
    centre, shift = origin = Origin.of_mean(each_A.mean(axis=0), each_A, maps.Bs)
    offsets, bias = origin.image(each_A, maps.Bs, moved=True)
    offsets, largest_A = offsets.reshape(len(offsets), -1), np.abs(As).max(axis=0)

    floor = EPS * float((largest_A @ np.abs(centre) + np.abs(centre)).max())
    solid = solid or p * m <= MAX_SOLID_DIMENSION
    basis = np.eye(p * m) if solid else _reached_subspace(As, offsets, floor)
    shape = _push_shape(basis.T @ _images(As, basis))
    inverse = np.linalg.inv(shape) @ basis.T
    size = max(float(np.abs(offsets @ inverse.T).max(initial=0.0)), floor, TINY**0.9)
    unit = math.ldexp(1.0, math.frexp(size)[1])
    axes, inverse = basis @ shape * unit, inverse / unit

    moved = _images(As, axes)
    local = Maps(np.ascontiguousarray(inverse @ moved), offsets @ inverse.T, maps.first)
    rounding = slack(max(p, len(inverse)))
    drift = np.abs(moved - axes @ local.As) + rounding * (
        _images(largest_A[None], np.abs(axes)) + np.abs(axes) @ np.abs(local.As)
    )
    bias = bias.reshape(offsets.shape) + np.abs(offsets - local.Bs @ axes.T)
    bias += rounding * (np.abs(local.Bs) @ np.abs(axes.T))
    if maps.blur is not None:
        bias += (maps.blur.A @ (np.abs(centre) + np.abs(shift)) + maps.blur.B).ravel()
        drift += _images(maps.blur.A[None], np.abs(axes))
    return Frame(
        centre.ravel(), shift.ravel(), axes, inverse, local, bias.max(axis=0), drift.max(axis=0), largest_A
    )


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


def _push_shape(As: FloatArray) -> FloatArray:
    """O^(−1/2) for the observability Gramian O: of its volume, the ellipsoid whose images stay smallest."""
    k = As.shape[1]
    if k == 0:
        return np.eye(0)
    power = np.einsum("nai,nbj->ijab", As, As).reshape(k * k, k * k) / len(As)
    gramian: FloatArray = np.eye(k).ravel()
    # A sum of squares by doubling needs no pivoting, so axes on any scales are treated alike.
    for _ in range(48):
        term = power @ gramian
        gramian = gramian + term
        if (term <= 0.01 * gramian)[:: k + 1].all():
            break
        power = power @ power
    gramian = gramian.reshape(k, k)
    return np.linalg.inv(np.linalg.cholesky(gramian + 1e-10 * np.diag(gramian.diagonal())).T)

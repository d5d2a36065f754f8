"""Coordinates in which a polytope is grown: centred in the fixed set, and shaped to the dynamics."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..._errors import LimitError
from ..._rounding import EPS, TINY, lengths, slack
from ..._validate import FloatArray
from ..centring import precise_affine
from .maps import Maps

MAX_DIMENSION = 8
# Up to here a flat set gets a thin solid polytope. Above, that would take too many facets.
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


def frame_of(maps: Maps) -> Frame:
    """The frame of a contracting packet, whose `maps` have B of shape (p, m)."""
    As, each_A = maps.As, maps.As[maps.group]
    p, m = maps.Bs.shape[1:]
    resolvent = np.eye(p) - each_A.mean(axis=0)
    centre = np.linalg.solve(resolvent, (maps.Bs / len(maps.Bs)).sum(axis=0))
    if not np.abs(centre).max() + np.abs(maps.Bs).max() < 1e300:
        raise LimitError("The fixed set reaches the end of the range of doubles. Scale B down.")
    offsets, bias = precise_affine(each_A, centre, maps.Bs, centre)
    shift = np.linalg.solve(resolvent, offsets.mean(axis=0))
    largest_A = np.abs(As).max(axis=0)
    bias = bias + slack(p) * (np.abs(offsets) + largest_A @ np.abs(shift) + np.abs(shift))
    offsets = (offsets + (each_A @ shift - shift)).reshape(len(offsets), -1)

    floor = EPS * float((largest_A @ np.abs(centre) + np.abs(centre)).max())
    basis = np.eye(p * m) if p * m <= MAX_SOLID_DIMENSION else _reached_subspace(As, offsets, floor)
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
    gramian = np.eye(k).ravel()
    # A sum of squares by doubling needs no pivoting, so axes on any scales are treated alike.
    for _ in range(48):
        term = power @ gramian
        gramian = gramian + term
        if (term <= 0.01 * gramian)[:: k + 1].all():
            break
        power = power @ power
    gramian = gramian.reshape(k, k)
    return np.linalg.inv(np.linalg.cholesky(gramian + 1e-10 * np.diag(gramian.diagonal())).T)

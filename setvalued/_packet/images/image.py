"""Chooses how to take the image of a set."""

from __future__ import annotations

from functools import partial, singledispatch
from typing import NamedTuple

import numpy as np

from ..._core.errors import InvalidInputError, LimitError
from ..._core.progress import Progress
from ..._core.rounding import lengths, slack
from ..._core.trials import MAX_CELLS, Cost
from ..._geometry.arrays import distinct_rows
from ..._matrix_sets import MAX_ENTRIES, MatrixSet
from ..._raster.raster import Raster, run_by_default, run_within
from ..._sets import Box, BoxCover, PointCloud, Region, Set
from .convex import box_image, magnitudes, polytope_image, rounding_of_numbers, vertex_images
from .nets import cover_net, region_net
from .rasterised import CloudImage, CoverImage

_DEFAULT_BUDGET = Cost(cells=250_000, work=5e7)
# The images under the vertices are the corners of the image, so a cloud keeps them while they are few.
_MAX_CORNERS = 4096
REGION_RTOL = 1e-6


class Image(NamedTuple):
    """`set` comes within `error` of every point of J(X). A cloud also lies within `error` of J(X)."""

    set: Set
    error: float


class _ImageRequest(NamedTuple):
    """The arguments of `image`, and how far rounding may move the image of one point."""

    J: MatrixSet
    tol: float | None
    progress: bool | None
    exact_up_to: float
    rtol: float
    rounding: float


def image(
    J: MatrixSet,
    X: Set,
    tol: float | None,
    progress: bool | None,
    *,
    exact_up_to: float = np.inf,
    rtol: float = REGION_RTOL,
) -> Image:
    """A finite packet's image of a cloud is thinned only for a `tol`, or past `exact_up_to` points.

    Without a `tol`, a region's image aims at `rtol` of its size.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        terms = magnitudes(J, X.bounding_box())
    if not terms.max() < 1e300:
        raise LimitError(
            "The image may reach past 1e300, where doubles overflow. Scale X or the packet down."
        )
    rounding = slack(J.p + J._form.vertex_count.bit_length() + 4) * float(lengths(terms.ravel()))
    rounding += float(lengths(rounding_of_numbers(J, X.bounding_box()).ravel()))
    return _image(X, _ImageRequest(J, tol, progress, exact_up_to, rtol, rounding))


@singledispatch
def _image(X: Set, request: _ImageRequest) -> Image:
    """A convex set without a method of its own gives a polytope around the image."""
    J, tol = request.J, request.tol
    if not X._is_convex:
        raise InvalidInputError(f"A packet cannot act on a {type(X).__name__}. Its convex_hull() would do.")
    if X._is_curved and tol is not None:
        # No A stretches by more than the Frobenius norm of the bounds on its entries.
        tol /= max(float(lengths(J._magnitudes.A.ravel())), 1.0)
    return Image(polytope_image(J, X._outer_polytope(tol)), request.rounding)


@_image.register
def _of_box(X: Box, request: _ImageRequest) -> Image:
    return Image(box_image(request.J, X, request.tol), 0.0)


@_image.register
def _of_cloud(X: PointCloud, request: _ImageRequest) -> Image:
    J = request.J
    count = len(X.points) * J._form.vertex_count
    if J._is_finite and request.tol is None and count <= request.exact_up_to:
        return Image(_every_point(J, X), request.rounding)
    job = CloudImage(J, X, with_corners=count <= _MAX_CORNERS and not J._is_finite)
    raster = _rasterise(job, request)
    return Image(job.cloud(raster), job.error(raster) + request.rounding)


@_image.register
def _of_cover(X: BoxCover, request: _ImageRequest) -> Image:
    job = CoverImage(request.J, X, partial(cover_net, X), len(X._cells))
    return Image(job.cover(_rasterise(job, request)), 0.0)


@_image.register
def _of_region(X: Region, request: _ImageRequest) -> Image:
    from .regions import region_image

    with Progress(request.progress, "image", unit="edges") as bar:
        region = region_image(request.J, X, request.tol, request.rtol, bar)
    if region is None:
        job = CoverImage(request.J, X, partial(region_net, X), 1)
        region = Region(job.cover(_rasterise(job, request)).to_shapely())
    return Image(region, 0.0)


def _rasterise(job: CloudImage | CoverImage, request: _ImageRequest) -> Raster:
    with Progress(request.progress, "image", unit="cells") as bar:
        if request.tol is None:
            return run_by_default(job, _DEFAULT_BUDGET, bar)
        return run_within(job, request.tol, MAX_CELLS, bar)


def _every_point(J: MatrixSet, X: PointCloud) -> PointCloud:
    count = len(X.points) * J._form.vertex_count
    if count * X.dim > 2 * MAX_ENTRIES:
        raise LimitError(
            f"The exact image has up to {count:,} points; the limit in {X.dim} dimensions is "
            f"{2 * MAX_ENTRIES // X.dim:,}. Give a tol to thin it."
        )
    points = vertex_images(J.A, J.B, X.points)
    return PointCloud._trusted(points[distinct_rows(points)])

"""Chooses how to take the image of a set."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.errors import LimitError
from ..._core.progress import Progress
from ..._core.rounding import lengths, slack
from ..._geometry.arrays import distinct_rows
from ..._matrix_sets.forms import MAX_ENTRIES
from ..._raster.grid import Cost
from ..._raster.raster import MAX_CELLS, run_by_default, run_within
from ..._sets import Box, BoxCover, PointCloud, Polytope, Region, Set
from ..packet import Packet
from .boxes import box_image, magnitudes, rounding_of_numbers
from .polytopes import polytope_image, vertex_images
from .rasterised import CloudImage, CoverImage

_DEFAULT_BUDGET = Cost(cells=250_000, work=5e7)
# The images under the vertices are the corners of the image, so a cloud keeps them while they are few.
_MAX_CORNERS = 4096
REGION_RTOL = 1e-6


class Image(NamedTuple):
    """`set` comes within `error` of every point of J(X). A cloud also lies within `error` of J(X)."""

    set: Set
    error: float


def image(
    J: Packet,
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
    if isinstance(X, Box):
        return Image(box_image(J, X, tol), 0.0)
    if isinstance(X, Polytope):
        return Image(polytope_image(J, X), rounding)
    if isinstance(X, Region):
        from .regions import region_image

        with Progress(progress, "image", unit="edges") as bar:
            if (region := region_image(J, X, tol, rtol, bar)) is not None:
                return Image(region, 0.0)
    if isinstance(X, PointCloud):
        count = len(X.points) * J._form.vertex_count
        if J._is_finite and tol is None and count <= exact_up_to:
            return Image(_every_point(J, X), rounding)
        job: CloudImage | CoverImage = CloudImage(
            J, X, with_corners=count <= _MAX_CORNERS and not J._is_finite
        )
    else:
        assert isinstance(X, BoxCover | Region)
        job = CoverImage(J, X)
    with Progress(progress, "image", unit="cells") as bar:
        if tol is None:
            painting = run_by_default(job, _DEFAULT_BUDGET, bar)
        else:
            painting = run_within(job, tol, MAX_CELLS, bar)
    if isinstance(job, CloudImage):
        return Image(job.cloud(painting), job.error(painting) + rounding)
    cover = job.cover(painting)
    return Image(Region(cover.to_shapely()) if isinstance(X, Region) else cover, 0.0)


def _every_point(J: Packet, X: PointCloud) -> PointCloud:
    count = len(X.points) * J._form.vertex_count
    if count * X.dim > 2 * MAX_ENTRIES:
        raise LimitError(
            f"The exact image has up to {count:,} points; the limit in {X.dim} dimensions is "
            f"{2 * MAX_ENTRIES // X.dim:,}. Give a tol to thin it."
        )
    points = vertex_images(J.A, J.B, X.points)
    return PointCloud._trusted(points[distinct_rows(points)])

"""Invariance of the hull of points. It holds exactly when every vertex of J maps every point into it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from flint import fmpq

from ...._core.budget import Budget
from ...._core.errors import LimitError
from ...._core.rounding import slack
from ...._core.validate import FloatArray
from ...._geometry.arrays import distinct_rows
from ...._packet import Packet
from ..chart import SimplexChart
from ..family import RationalPacket
from ..rationals import UNDERFLOW, Escape, Rationals, over_one_denominator, rounded
from .cones import ConeLocator
from .facets import ImageSupport, exact_facets
from .gauges import decide_by_gauges
from .membership import ExactHull

MAX_IMAGES = 100_000_000
MAX_FACETS = 20_000
_FACETS_PER_DIMENSION = 20
# About how many images can be located on a mesh in the time that one exact facet takes.
_IMAGES_PER_FACET = 200
_FEW_VERTICES = 32
_BATCH = 20_000


def escape_from_hull(J: Packet, points: FloatArray, budget: Budget) -> Escape | None:
    family, chart = RationalPacket.of(J), SimplexChart(points[distinct_rows(points)], budget)
    escape = _off_affine_hull(family, chart, budget)
    if escape is not None or chart.rank == 0:
        return escape
    vertices = family.form.vertex_count
    affordable = _affordable_facets(vertices, len(chart.points), chart.rank)
    # From the cheapest to the dearest: few facets, gauges, many facets, and all images.
    has_gauges = _is_worth_gauges(vertices, chart.rank)
    few = min(affordable, _FACETS_PER_DIMENSION * chart.rank) if has_gauges else affordable
    facets = exact_facets(chart, few, budget)
    if facets is None and has_gauges:
        escape, is_decided = decide_by_gauges(family, chart, budget)
        if is_decided:
            return escape
        facets = exact_facets(chart, affordable, budget) if affordable > few else None
    if facets is not None:
        return _past_facets(family, chart, facets, budget)
    if vertices * len(chart.points) > MAX_IMAGES:
        raise LimitError(
            f"The polytope has over {affordable:,} facets, and its points have over {MAX_IMAGES:,} images "
            "under the packet's vertices. One of the two must be within its limit."
        )
    return _among_images(family, chart, budget)


def _affordable_facets(vertices: int, points: int, dim: int) -> int:
    """How many exact facets take as long as locating every image, which is slow without a mesh."""
    if vertices <= _FEW_VERTICES:
        # So many points in so many dimensions suggest a box in other coordinates.
        return _FACETS_PER_DIMENSION * dim if dim > 6 and points >= 2**dim else 0
    # A simplex or a cube has few facets for its dimension. Otherwise they soon outnumber any limit.
    limit = MAX_FACETS if dim <= 10 else _FACETS_PER_DIMENSION * dim
    return min(limit, vertices * points // (_IMAGES_PER_FACET if dim <= 6 else 10))


def _is_worth_gauges(vertices: int, dim: int) -> bool:
    """The gauge takes one fit for each point. Without a mesh, so does each image."""
    return vertices > (256 if dim > 8 else 2**16) and dim > 3


def _off_affine_hull(family: RationalPacket, chart: SimplexChart, budget: Budget) -> Escape | None:
    """An affine map keeps a flat polytope's plane if it keeps the corners that span it in the plane."""
    if chart.rank == len(chart.origin):
        return None
    support = ImageSupport(family, chart.points[chart.corners], budget)
    normals = (sign * normal for normal in chart.inverse[chart.rank :] for sign in (1, -1))
    return next(
        filter(None, (support.escape_past(normal, normal @ chart.origin) for normal in normals)), None
    )


def _past_facets(
    family: RationalPacket, chart: SimplexChart, facets: np.ndarray, budget: Budget
) -> Escape | None:
    support = ImageSupport(family, chart.points, budget)
    for facet in facets:
        normal = chart.normal(facet[:-1])
        escape = support.escape_past(normal, normal @ chart.origin - facet[-1])
        if escape is not None:
            return escape
    return None


def _among_images(family: RationalPacket, chart: SimplexChart, budget: Budget) -> Escape | None:
    k, count = chart.rank, len(chart.points)
    stacks = [stack[:, :k][:, :, [*range(k), -1]] for stack in chart.conjugate(family.summands(), budget)]
    cones, hull = (
        ConeLocator(chart.floats[:, :k], family.form.vertex_count * count, budget),
        ExactHull(chart, budget),
    )
    integers, scale = over_one_denominator(np.concatenate(stacks))
    terms = np.split(integers, np.cumsum([len(stack) for stack in stacks])[:-1])
    operands = np.c_[chart.numerators[:, :k], np.full(count, chart.denominator, dtype=object)]
    # Images that are points of the polytope again, or were met before, need no second proof.
    proved = set(map(tuple, operands[:, :k] * scale))
    for pairs, images, errors in _rounded_images(
        stacks, chart.floats[:, :k], _BATCH if cones.are_listed else 500
    ):
        inside, found = cones.locate(images, errors)
        unsure = np.flatnonzero(~inside)
        unsure = unsure[np.argsort(-found.weights[unsure].sum(axis=1))]
        *choices, indices = pairs[unsure].T
        members = sum(term[choice] for term, choice in zip(terms, choices, strict=True))
        for row, index, image in zip(
            unsure, indices, (members @ operands[indices, :, None])[..., 0], strict=True
        ):
            if tuple(image) not in proved:
                local = image * fmpq(1, scale * chart.denominator)
                weight, normal = hull.depth(local, found.indices[row, :k].tolist())
                if weight < 0:
                    return family.escape(chart.points[index], chart.normal(normal))
                proved.add(tuple(image))
        budget.spend(1, done=len(images))
    return None


def _rounded_images(
    stacks: list[Rationals], points: FloatArray, batch: int
) -> Iterator[tuple[np.ndarray, FloatArray, FloatArray]]:
    """In batches: the term of each summand and the point, the image in doubles, and bounds on its error."""
    doubles, operands = [rounded(stack) for stack in stacks], np.c_[points, np.ones(len(points))]
    sizes = np.sum([np.abs(stack).max(axis=0) for stack in doubles], axis=0)
    errors = slack(len(stacks) + operands.shape[1] + 2) * np.abs(operands) @ sizes.T
    errors += UNDERFLOW * (1 + sizes.sum(axis=1))
    shape = [*map(len, stacks), len(points)]
    for start in range(0, math.prod(shape), batch):
        rest, digits = np.arange(start, min(start + batch, math.prod(shape))), list[np.ndarray]()
        for size in reversed(shape):
            rest, digit = np.divmod(rest, size)
            digits.insert(0, digit)
        used = operands[digits[-1]]
        images = sum(
            np.einsum("nij,nj->ni", stack[digit], used) for stack, digit in zip(doubles, digits, strict=False)
        )
        yield np.transpose(digits), np.asarray(images), errors[digits[-1]]

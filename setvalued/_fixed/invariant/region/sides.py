"""The sides of the polygon J(x) as x runs along a region's edges, less those that sweep well inside it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ...._core.budget import Budget
from ...._core.errors import LimitError
from ...._core.validate import FloatArray, IntArray
from ..chart import REACH
from ..rationals import Rationals, rounded, with_one
from .boundary import FAR, Point, RegionBoundary, convex_outline, doubt_at
from .patches import between_roots

MAX_VERTICES = 2**16
MAX_PAIRS = 2**21
MAX_GENERATORS = 1000
_FEW_VERTICES = 64
_PATCHES_PER_CALL = 5000


class Side(NamedTuple):
    """The segment from one member's image of x to another's, for x on one of the region's edges."""

    edge: int
    start: Rationals
    end: Rationals


def unproved_sides(summands: list[Rationals], boundary: RegionBoundary, budget: Budget) -> Iterator[Side]:
    """For maps (n, 2, 3) in the chart: every side whose patch floating point cannot prove inside."""
    sizes = [len(stack) for stack in summands]
    is_zonotope = max(sizes) == 2 and math.prod(sizes) > _FEW_VERTICES
    return (_of_zonotope if is_zonotope else _of_vertices)(summands, boundary, budget)


def _of_vertices(summands: list[Rationals], boundary: RegionBoundary, budget: Budget) -> Iterator[Side]:
    maps, pairs = _vertices_and_pairs(summands)
    floats, step = rounded(maps), max(1, _PATCHES_PER_CALL // len(pairs))
    size = float((np.abs(floats) @ [REACH, REACH, 1]).max())
    for start in range(0, len(boundary.ends), step):
        images = _edge_images(floats, boundary.floats[start : start + step])
        for first in range(0, len(pairs), _PATCHES_PER_CALL):
            some = pairs[first : first + _PATCHES_PER_CALL]
            for edge, pair in _unproved(images, some, size, boundary, budget):
                yield Side(start + edge, *maps[some[pair]])


def _vertices_and_pairs(summands: list[Rationals]) -> tuple[Rationals, IntArray]:
    """All sums of one term from each summand, and the pairs that differ along an edge of one summand."""
    stacks, links = zip(*map(_skeleton, summands), strict=True)
    sizes = [len(stack) for stack in stacks]
    count = math.prod(sizes)
    _check_size(count, sum(count // size * len(link) for size, link in zip(sizes, links, strict=True)))
    maps = stacks[0]
    for stack in stacks[1:]:
        maps = (maps[:, None] + stack).reshape(-1, 2, 3)
    # In a shuffled list, the kernel soon meets vertices that show a pair to be no side.
    order = np.random.default_rng(0).permutation(count)
    places = np.argsort(order).reshape(sizes)
    pairs = [
        np.moveaxis(places, axis, -1).reshape(-1, size)[:, link].reshape(-1, 2)
        for axis, (size, link) in enumerate(zip(sizes, links, strict=True))
    ]
    return maps[order], np.ascontiguousarray(np.concatenate(pairs) if count > 1 else [[0, 0]])


def _skeleton(stack: Rationals) -> tuple[Rationals, IntArray]:
    """The distinct terms of a summand, and pairs of them among which are its edges."""
    if (stack[:, :, :2] == stack[0, :, :2]).all():
        ring = convex_outline([(x, y) for x, y in stack[:, :, 2]])
        stack = np.array([np.c_[stack[0, :, :2], np.array(corner)] for corner in ring])
        if len(ring) > 2:
            return stack, np.c_[np.arange(len(ring)), np.roll(np.arange(len(ring)), 1)]
    stack = np.array(list({tuple(member.flat): member for member in stack}.values()))
    _check_size(len(stack), math.comb(len(stack), 2))
    return stack, np.transpose(np.triu_indices(len(stack), 1))


def _check_size(vertices: int, pairs: int) -> None:
    if vertices > MAX_VERTICES or pairs > MAX_PAIRS:
        raise LimitError(
            f"On a region that is not convex, a convex packet may list {MAX_VERTICES:,} vertices and "
            f"{MAX_PAIRS:,} pairs of them; this one needs {vertices:,} and {pairs:,}."
        )


def _of_zonotope(summands: list[Rationals], boundary: RegionBoundary, budget: Budget) -> Iterator[Side]:
    """A side runs along one generator, and takes each other with the sign of their cross product.

    Parallel generators lie end to end in the order of their indices. The sides at the few x where a sign
    changes are limits of the others, and the region is closed.
    """
    centre = np.sum([stack[0] + stack[-1] for stack in summands], axis=0) / 2
    generators = np.array([(stack[1] - stack[0]) / 2 for stack in summands if len(stack) == 2])
    k = len(generators)
    if k > MAX_GENERATORS:
        raise LimitError(f"On a region that is not convex, a packet may have {MAX_GENERATORS:,} generators.")
    floats = rounded(np.concatenate([centre[None], generators]))
    sizes = (np.abs(floats) @ [REACH, REACH, 1]).max(axis=1)
    parallel, step = _always_parallel(generators), max(1, _PATCHES_PER_CALL // (2 * k))
    for start in range(0, len(boundary.ends), step):
        images = _edge_images(floats, boundary.floats[start : start + step])
        signs = _sure_signs(images[:, 1:], sizes[1:], parallel)
        is_sure = np.count_nonzero(signs, axis=2) == k - 1
        labels, rows = [np.argwhere(is_sure)], [signs[is_sure]]
        for edge, along in np.argwhere(~is_sure):
            budget.spend(0, done=0)
            rows.append(_exact_signs(generators, along, signs[edge, along], boundary.edge(start + edge)))
            labels.append(np.tile([edge, along], (len(rows[-1]), 1)))
        (edges, alongs), weights = np.concatenate(2 * labels).T, np.concatenate(rows)
        ends = np.repeat(np.concatenate([weights, -weights])[:, None], 2, axis=1)
        ends[np.arange(len(ends)), :, alongs] = [-1, 1]
        patches = images[edges, :1] + ends @ images[edges, 1:]
        # Each term of the sum rounds once more.
        for row, _ in _unproved(patches, np.array([[0, 1]]), sizes.sum() * (1 + k / 16), boundary, budget):
            members = centre + np.tensordot(ends[row].astype(object), generators, axes=1)
            yield Side(start + edges[row], *members)


def _always_parallel(generators: Rationals) -> np.ndarray:
    """A cross product is quadratic in x, so it vanishes everywhere if it does at these six points."""
    parallel = np.ones((len(generators),) * 2, dtype=bool)
    for x, y in (1, 1), (0, 0), (1, 0), (0, 1), (2, 0), (0, 2):
        images, (i, j) = generators @ np.array([x, y, 1], dtype=object), np.nonzero(parallel)
        parallel[i, j] = images[i, 0] * images[j, 1] == images[i, 1] * images[j, 0]
    return parallel


def _sure_signs(images: FloatArray, sizes: FloatArray, parallel: np.ndarray) -> IntArray:
    """Entry [e, i, j] is generator j's sign on the side along i, if it is one all along edge e, or else 0."""
    order = np.sign(np.subtract.outer(np.arange(len(sizes)), np.arange(len(sizes))))

    def product(u: FloatArray, v: FloatArray) -> FloatArray:
        return np.where(parallel, order * (u @ v.swapaxes(1, 2)), u @ (v[..., ::-1] * [1, -1]).swapaxes(1, 2))

    first, last = images[..., :2], images[..., 2:]
    # A quadratic lies between its Bernstein coefficients.
    terms = product(first, first), (product(first, last) + product(last, first)) / 2, product(last, last)
    doubt = doubt_at(0) * np.outer(sizes + 1 / FAR, sizes + 1 / FAR)
    return (np.min(terms, axis=0) > doubt).astype(np.int64) - (np.max(terms, axis=0) < -doubt)


def _exact_signs(generators: Rationals, along: int, sure: IntArray, edge: tuple[Point, Point]) -> IntArray:
    """The rows of signs that the side along a generator has on an edge, given those that are `sure`."""
    first, last = with_one(np.array(edge, dtype=object))
    u, du = generators[along] @ first, generators[along] @ (last - first)
    polynomials: dict[int, tuple[fmpq, fmpq, fmpq]] = {}
    for j in np.flatnonzero(sure == 0).tolist():
        v, dv = generators[j] @ first, generators[j] @ (last - first)
        for w, dw in (v[::-1] * [1, -1], dv[::-1] * [1, -1]), (x * int(np.sign(along - j)) for x in (v, dv)):
            polynomials[j] = u @ w, u @ dw + du @ w, du @ dw
            if any(polynomials[j]):
                break
    samples = between_roots(iter(polynomials.values()))
    rows = np.tile(sure, (len(samples), 1))
    for j, (constant, linear, square) in polynomials.items():
        values = (constant + s * (linear + s * square) for s in samples)
        rows[:, j] = [(value > 0) - (value < 0) for value in values]
    return rows


def _edge_images(maps: FloatArray, edges: FloatArray) -> FloatArray:
    """Entry [e, i] holds both ends of edge e under map i."""
    images = np.einsum("nij,esj->ensi", maps[:, :, :2], edges.reshape(-1, 2, 2)) + maps[:, None, :, 2]
    return np.ascontiguousarray(images).reshape(len(edges), len(maps), 4)


def _unproved(
    images: FloatArray, pairs: IntArray, size: float, boundary: RegionBoundary, budget: Budget
) -> IntArray:
    from .clearance_kernel import unproved_patches

    flags = np.ones((len(images), len(pairs)), dtype=bool)
    if size < FAR:
        flags = unproved_patches(
            images, pairs, doubt_at(size), boundary.floats, boundary.boxes, boundary.fills
        )
    budget.spend(1, done=flags.size)
    return np.argwhere(flags)

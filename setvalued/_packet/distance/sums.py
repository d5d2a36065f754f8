"""A polytope of matrices as one array, a *sum*, with shape (k, n, p, q).

It stands for the Minkowski sum of k convex hulls with n vertices each; a shorter list repeats a vertex.
So an interval matrix with 2^k vertices takes 2k matrices. Leading axes make a batch of sums.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._core.errors import LimitError
from ..._core.rounding import lengths, slack
from ..._core.validate import FloatArray, IntArray
from ..._matrix_sets import MAX_ENTRIES, Form

_MAX_TRIANGULATED_RANK = 4
_FLAT = 1e-13


def vertex_lists(form: Form) -> list[FloatArray]:
    """The summands of a form, as stacks of [A, B]."""
    return [summand.joined for summand in form.summands()]


def as_sum(lists: Sequence[FloatArray]) -> FloatArray:
    """The sum of these vertex lists, without repeated vertices or lists of one."""
    distinct = [distinct_rows(vertices) for vertices in lists]
    constant = sum((vertices[0] for vertices in distinct if len(vertices) == 1), np.zeros_like(lists[0][0]))
    varying = [vertices for vertices in distinct if len(vertices) > 1]
    if not varying:
        return constant[None, None]
    longest = max(map(len, varying))
    if len(varying) * longest * constant.size > MAX_ENTRIES:
        raise LimitError(
            f"Writing out the packet's {len(varying):,} lists of up to {longest:,} matrices would pass the "
            f"limit of {MAX_ENTRIES:,} numbers. Give fewer vertices."
        )
    total = np.array([vertices[np.arange(longest) % len(vertices)] for vertices in varying])
    # Each entry of the constant joins a list in which that entry varies, so that 1 − a is rounded only once.
    owner = total.any(axis=1).argmax(axis=0)
    rows, columns = np.indices(constant.shape)
    total[owner, :, rows, columns] += constant[..., None]
    return total


def distinct_rows(stack: FloatArray) -> FloatArray:
    """The first of each group of equal items, in their order."""
    flat = np.ascontiguousarray(stack.reshape(len(stack), -1) + 0.0)
    keys = flat.view(np.dtype((np.void, flat.itemsize * flat.shape[1])))
    return stack[np.sort(np.unique(keys, return_index=True)[1])]


def centred(sums: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The mean member (…, p, q), and the sum less that member."""
    means = sums.mean(axis=-3, keepdims=True)
    return means.sum(axis=(-4, -3)), sums - means


def magnitude(sums: FloatArray) -> FloatArray:
    """A bound (…, p, q) on each entry of every member, and of every partial sum that forms it."""
    return np.abs(sums).max(axis=-3).sum(axis=-3)


def combine(total: FloatArray, weights: FloatArray) -> FloatArray:
    """The members (N, p, q) of one sum that have these weights (N, k, n)."""
    return np.tensordot(weights, total, axes=2)


def vertices_at(total: FloatArray, choices: IntArray) -> FloatArray:
    """The vertices (N, p, q) that take item `choices[:, s]` from list s."""
    return combine(total, np.asarray(choices[..., None] == np.arange(total.shape[1]), dtype=float))


def sample_members(total: FloatArray, count: int) -> FloatArray:
    """The mean member, then every vertex if there are at most `count`, or else that many."""
    k, n = total.shape[:2]
    if k * math.log(n) <= math.log(count):
        choices = np.indices((n,) * k).reshape(k, -1).T
    else:
        choices = np.random.default_rng(0).integers(n, size=(count, k))
    return np.concatenate([centred(total)[0][None], vertices_at(total, choices)])


def halves(sums: FloatArray, features: FloatArray) -> FloatArray:
    """Cut each sum of a batch across a long edge. The halves (2N, …) cover it, and neighbours are siblings.

    `features` (N, k, n, f) places the vertices where length matters, with each list's mean at zero.
    """
    batch = np.arange(len(sums))
    flat = np.einsum("bknf,bknf->bkn", features, features).reshape(len(sums), -1)
    summand, first = np.divmod(flat.argmax(axis=1), sums.shape[2])
    edges = features[batch, summand] - features[batch, summand, first][:, None]
    second = np.einsum("bnf,bnf->bn", edges, edges).argmax(axis=1)
    middle = (sums[batch, summand, first] + sums[batch, summand, second]) / 2
    children = np.repeat(sums, 2, axis=0)
    children[2 * batch, summand, first] = middle
    children[2 * batch + 1, summand, second] = middle
    return children


def simplices(vertices: FloatArray) -> tuple[FloatArray, float]:
    """Hulls (N, n', p, q) with few vertices inside that of `vertices`, and how far they may miss a member.

    Many vertices in a flat of low dimension are triangulated. Any other list comes back whole.
    """
    from scipy.spatial import ConvexHull, QhullError

    whole = vertices[None], 0.0
    if len(vertices) <= 2:
        return whole
    offsets = (vertices - vertices.mean(axis=0)).reshape(len(vertices), -1)
    left, spread, right = np.linalg.svd(offsets, full_matrices=False)
    size = float(lengths(vertices.reshape(offsets.shape)).max())
    rank = int(np.count_nonzero(spread > _FLAT * max(spread[0], size)))
    if not 0 < rank <= min(_MAX_TRIANGULATED_RANK, len(vertices) - 2):
        return whole
    if rank == 1:
        corners = np.array([[left[:, 0].argmin(), left[:, 0].argmax()]])
    else:
        try:
            # The left singular vectors spread equally in all directions, which is Qhull's easiest input.
            facets = ConvexHull(left[:, :rank]).simplices
        except QhullError:
            return whole
        apex = facets[0, 0]
        facets = facets[(facets != apex).all(axis=1)]
        corners = np.column_stack([facets, np.full(len(facets), apex)])
    off_flat = float(lengths(offsets - (left[:, :rank] * spread[:rank]) @ right[:rank]).max())
    return vertices[corners], 2 * off_flat + 10 * _FLAT * float(spread[0]) + slack(4) * size

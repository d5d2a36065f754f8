"""How each strategy draws. Importing this file needs Hypothesis.

An awkward case is built on purpose, since chance would never hit it. The plainest choice comes first in
every list, which is where Hypothesis shrinks to. Objects are made by `st.builds`, so that a failing
example prints as the call that makes it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from hypothesis import strategies as st

from .._packet import Packet
from .._rounding import operator_norms
from .._sets import Box
from .._validate import FloatArray

Counts = st.SearchStrategy[int]
Flags = st.SearchStrategy[bool]

# Whole numbers, then eighths, then numbers that a double cannot hold exactly.
_DENOMINATORS = (1, 8, 1000)
# Past this many entries, a short list is spread over the array, to stay within Hypothesis's buffer.
_MAX_DRAWN = 96


def _numbers(draw: st.DrawFn, shape: tuple[int, ...], bound: int = 1) -> FloatArray:
    """An array with entries in [-bound, bound]."""
    denominator, size = draw(st.sampled_from(_DENOMINATORS)), math.prod(shape)
    drawn = min(size, _MAX_DRAWN)
    whole = st.integers(-bound * denominator, bound * denominator)
    values = np.array(draw(st.lists(whole, min_size=drawn, max_size=drawn))) / denominator
    if size > drawn:
        values = np.random.default_rng(draw(st.integers(0, 2**16))).choice(values, size)
    return values.reshape(shape)


def _matrix(draw: st.DrawFn, p: int) -> FloatArray:
    kind = draw(st.sampled_from(("dense", "dense", "zero", "diagonal", "rank one", "defective", "rotation")))
    if kind == "zero":
        return np.zeros((p, p))
    if kind == "diagonal":
        return np.diag(_numbers(draw, (p,)))
    if kind == "rank one":
        return np.outer(*_numbers(draw, (2, p)))
    if kind == "defective":
        return _numbers(draw, ()) * np.eye(p) + np.eye(p, k=1)
    if kind == "rotation" and p > 1:
        cosine, sine = draw(st.sampled_from(((0.0, 1.0), (0.6, 0.8), (-0.8, 0.6), (0.96, -0.28))))
        rotation = np.eye(p)
        rotation[:2, :2] = [[cosine, -sine], [sine, cosine]]
        return rotation
    return _numbers(draw, (p, p))


def _stack(draw: st.DrawFn, count: int, one: Callable[[], FloatArray]) -> FloatArray:
    """`count` arrays, of which some may repeat an earlier one."""
    items = [one()]
    while len(items) < count:
        repeat = draw(st.integers(0, 7)) == 7
        items.append(items[draw(st.integers(0, len(items) - 1))] if repeat else one())
    return np.array(items)


def _built(draw: st.DrawFn, kind: Callable[..., Any], *arrays: FloatArray, **options: bool) -> Any:
    # Adding zero turns -0.0 into 0.0.
    arguments = [st.just((array + 0.0).tolist()) for array in arrays]
    return draw(st.builds(kind, *arguments, **{name: st.just(value) for name, value in options.items()}))


@st.composite
def matrix_sets(draw: st.DrawFn, sizes: Counts, counts: Counts) -> FloatArray:
    p = draw(sizes)
    matrices = _stack(draw, draw(counts), lambda: _matrix(draw, p))
    kind = draw(st.sampled_from(("free", "free", "free", "non-negative", "reducible", "nilpotent")))
    if kind == "non-negative":
        matrices = np.abs(matrices)
    elif kind != "free":
        matrices = np.triu(matrices, k=int(kind == "nilpotent"))
    return matrices * draw(st.sampled_from((1.0, 0.5, 2.0))) + 0.0


@st.composite
def packets(
    draw: st.DrawFn, sizes: Counts, columns: Counts, counts: Counts, rate: float, convex: Flags, skew: Flags
) -> Packet:
    p, m, adapted = draw(sizes), draw(columns), draw(skew)
    joined = _stack(draw, draw(counts), lambda: np.hstack([_matrix(draw, p), _numbers(draw, (p, m))]))
    A, B = joined[..., :p], joined[..., p:]
    shape = draw(st.sampled_from(("free", "free", "free", "free", "flat", "point")))
    if shape == "flat" and p > 1:
        # The last coordinate of every image is zero, or repeats the first.
        joined[:, -1] = joined[:, 0] * draw(st.integers(0, 1))
    if adapted and p > 1:
        A[:, 0, 1] = np.where((joined == joined[0]).all(axis=(1, 2)), 1.0, A[:, 0, 1])
        if shape == "flat":
            joined[:, -1] = 0.0
    A = _contracted(A, rate, to_the_limit=draw(st.booleans()))
    if adapted and p > 1:
        A = _skewed(A, mix=shape != "flat" and draw(st.booleans()))
    if shape == "point":
        B = (np.eye(p) - A) @ B[0]
    return _built(draw, Packet, A, B[..., 0] if m == 1 else B, convex=draw(convex))


def _contracted(A: FloatArray, rate: float, *, to_the_limit: bool) -> FloatArray:
    """A multiple of A whose norms are at most `rate`. A power of two keeps the entries readable."""
    norm = float(operator_norms(A).max())
    if norm == 0:
        return A
    # The margin pays for the rounding here and in `_skewed`.
    factor = rate / norm * (1 - 1e-13 / rate)
    return A * (factor if to_the_limit else min(1.0, 2.0 ** math.floor(math.log2(factor))))


def _skewed(A: FloatArray, *, mix: bool) -> FloatArray:
    """The matrices in a basis where the first has a norm above 1. It needs A[0, 0, 1] != 0."""
    basis, inverse = np.eye(A.shape[1]), np.eye(A.shape[1])
    # After a shear no diagonal scaling undoes the skew.
    basis[1, 0], inverse[1, 0] = float(mix), -float(mix)
    stretch = np.ones(A.shape[1])
    stretch[0] = 2.0 ** (math.floor(-math.log2(abs(A[0, 0, 1]))) + 1)
    return basis @ (A * stretch[:, None] / stretch) @ inverse


@st.composite
def point_sets(draw: st.DrawFn, kind: Callable[..., Any], sizes: Counts, counts: Counts) -> Any:
    d = draw(sizes)
    points = _stack(draw, draw(counts), lambda: _numbers(draw, (d,), bound=8))
    shape = draw(st.sampled_from(("free", "free", "free", "flat", "thin", "line")))
    if shape == "line":
        points = points[:, :1] * draw(st.sampled_from((1.0, -0.5))) ** np.arange(d)
    elif shape != "free":
        slant = points[:, 0] * draw(st.sampled_from((0.0, 0.5))) * (d > 1)
        points[:, -1] = slant + points[:, -1] * (1e-6 if shape == "thin" else 0.0)
    return _built(draw, kind, points)


@st.composite
def boxes(draw: st.DrawFn, sizes: Counts) -> Box:
    d = draw(sizes)
    lower = _numbers(draw, (d,), bound=4)
    widths = np.abs(_numbers(draw, (d,), bound=4))
    widths[-1] *= draw(st.sampled_from((1.0, 1.0, 1.0, 0.0, 1e-6)))
    return _built(draw, Box, lower, lower + widths)

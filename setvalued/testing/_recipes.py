"""How numbers, matrices and sets are drawn. Importing this file needs Hypothesis.

An awkward case is built on purpose, since chance would never hit it. The plainest choice comes first in
every list, which is where Hypothesis shrinks to. Objects are made by `st.builds`, so that a failing
example prints as the call that makes it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from hypothesis import strategies as st

from .._core.validate import FloatArray
from .._sets import Box

_Made = TypeVar("_Made")
Counts = st.SearchStrategy[int]

# Whole numbers, then eighths, then numbers that a double cannot hold exactly.
_DENOMINATORS = (1, 8, 1000)
# Past this many entries, a short list is spread over the array, to stay within Hypothesis's buffer.
_MAX_DRAWN = 96


def numbers(draw: st.DrawFn, shape: tuple[int, ...], bound: int = 1) -> FloatArray:
    """An array with entries in [-bound, bound]."""
    denominator, size = draw(st.sampled_from(_DENOMINATORS)), math.prod(shape)
    drawn = min(size, _MAX_DRAWN)
    whole = st.integers(-bound * denominator, bound * denominator)
    values = np.array(draw(st.lists(whole, min_size=drawn, max_size=drawn))) / denominator
    if size > drawn:
        values = np.random.default_rng(draw(st.integers(0, 2**16))).choice(values, size)
    return values.reshape(shape)


def square_matrix(draw: st.DrawFn, p: int) -> FloatArray:
    kind = draw(st.sampled_from(("dense", "dense", "zero", "diagonal", "rank one", "defective", "rotation")))
    if kind == "zero":
        return np.zeros((p, p))
    if kind == "diagonal":
        return np.diag(numbers(draw, (p,)))
    if kind == "rank one":
        return np.outer(*numbers(draw, (2, p)))
    if kind == "defective":
        return numbers(draw, ()) * np.eye(p) + np.eye(p, k=1)
    if kind == "rotation" and p > 1:
        cosine, sine = draw(st.sampled_from(((0.0, 1.0), (0.6, 0.8), (-0.8, 0.6), (0.96, -0.28))))
        rotation = np.eye(p)
        rotation[:2, :2] = [[cosine, -sine], [sine, cosine]]
        return rotation
    return numbers(draw, (p, p))


def stack(draw: st.DrawFn, count: int, one: Callable[[], FloatArray]) -> FloatArray:
    """`count` arrays, of which some may repeat an earlier one."""
    items = [one()]
    while len(items) < count:
        repeat = draw(st.integers(0, 7)) == 7
        items.append(items[draw(st.integers(0, len(items) - 1))] if repeat else one())
    return np.array(items)


def built(draw: st.DrawFn, kind: Callable[..., _Made], *arrays: FloatArray | Box, **options: bool) -> _Made:
    # Adding zero turns -0.0 into 0.0.
    arguments = [
        st.just((array + 0.0).tolist() if isinstance(array, np.ndarray) else array) for array in arrays
    ]
    return draw(st.builds(kind, *arguments, **{name: st.just(value) for name, value in options.items()}))


@st.composite
def matrix_sets(draw: st.DrawFn, sizes: Counts, counts: Counts) -> FloatArray:
    p = draw(sizes)
    matrices = stack(draw, draw(counts), lambda: square_matrix(draw, p))
    kind = draw(st.sampled_from(("free", "free", "free", "non-negative", "reducible", "nilpotent")))
    if kind == "non-negative":
        matrices = np.abs(matrices)
    elif kind != "free":
        matrices = np.triu(matrices, k=int(kind == "nilpotent"))
    return matrices * draw(st.sampled_from((1.0, 0.5, 2.0))) + 0.0


@st.composite
def point_sets(draw: st.DrawFn, kind: Callable[..., _Made], sizes: Counts, counts: Counts) -> _Made:
    d = draw(sizes)
    points = stack(draw, draw(counts), lambda: numbers(draw, (d,), bound=8))
    shape = draw(st.sampled_from(("free", "free", "free", "flat", "thin", "line")))
    if shape == "line":
        points = points[:, :1] * draw(st.sampled_from((1.0, -0.5))) ** np.arange(d)
    elif shape != "free":
        slant = points[:, 0] * draw(st.sampled_from((0.0, 0.5))) * (d > 1)
        points[:, -1] = slant + points[:, -1] * (1e-6 if shape == "thin" else 0.0)
    return built(draw, kind, points)


@st.composite
def boxes(draw: st.DrawFn, sizes: Counts) -> Box:
    d = draw(sizes)
    lower = numbers(draw, (d,), bound=4)
    widths = np.abs(numbers(draw, (d,), bound=4))
    widths[-1] *= draw(st.sampled_from((1.0, 1.0, 1.0, 0.0, 1e-6)))
    return built(draw, Box, lower, lower + widths)

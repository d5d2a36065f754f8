"""How packets are drawn. Importing this file needs Hypothesis.

The A come first, from a family that contracts by construction. They are then put in a form, moved and given
units. Those steps use powers of two wherever a rounded entry could move a pole.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st

from .._core.rounding import operator_norms
from .._core.validate import FloatArray
from .._packet import Packet
from .._sets import Box
from ._recipes import built, numbers, square_matrix, stack

# Products of three multiples of this, and the quarters of such products, are exact in a double.
_POLE_STEP = 2.0**-16


class PacketRecipe(NamedTuple):
    """The drawn value of each argument of `testing.packets`."""

    p: int
    m: int
    vertices: int
    rate: float
    convex: bool
    adapted: bool
    form: str
    slow: bool
    close_poles: bool
    jordan: bool
    unequal_units: bool
    offset: bool


@st.composite
def packets(draw: st.DrawFn, recipes: st.SearchStrategy[PacketRecipe]) -> Packet:
    recipe = draw(recipes)
    p = recipe.p
    plain = not (recipe.slow or recipe.close_poles or recipe.jordan)
    A, B = _plain_members(draw, recipe) if plain else _hard_members(draw, recipe)
    if recipe.offset:
        if recipe.form in ("product", "interval"):
            # B does not follow A in these forms, so a second A would make the set large and not far.
            A = np.broadcast_to(A[0], A.shape)
        far = (numbers(draw, (p, recipe.m)) / 2 + 1) * draw(st.sampled_from((1e4, -1e6, 1e9)))
        B = B + (np.eye(p) - A) @ far
    if recipe.unequal_units:
        exponents = draw(st.lists(st.integers(-10, 10), min_size=p, max_size=p))
        exponents[0] = exponents[-1] + draw(st.sampled_from((10, -10, 20)))
        units = np.ldexp(1.0, exponents)[:, None]
        A, B = A * units / units.T, B * units
    if recipe.adapted and p > 1:
        assume(np.linalg.norm(A, 2, axis=(1, 2)).max() > 1)
    return _in_form(draw, recipe, A, B[..., 0] if recipe.m == 1 else B, plain=plain)


def _plain_members(draw: st.DrawFn, recipe: PacketRecipe) -> tuple[FloatArray, FloatArray]:
    p, m, adapted = recipe.p, recipe.m, recipe.adapted and recipe.p > 1
    joined = stack(draw, recipe.vertices, lambda: np.hstack([square_matrix(draw, p), numbers(draw, (p, m))]))
    A, B = joined[..., :p], joined[..., p:]
    shape = draw(st.sampled_from(("free", "free", "free", "free", "flat", "point")))
    if shape == "flat" and p > 1:
        # The last coordinate of every image is zero, or repeats the first.
        joined[:, -1] = joined[:, 0] * draw(st.integers(0, 1))
    if adapted:
        A[:, 0, 1] = np.where((joined == joined[0]).all(axis=(1, 2)), 1.0, A[:, 0, 1])
        if shape == "flat":
            joined[:, -1] = 0.0
    # Entries that vary on their own contract when their largest sizes do.
    by_entry = recipe.form == "interval"
    norm = float(operator_norms(np.abs(A).max(axis=0) if by_entry else A).max())
    A = A * _factor(norm, recipe.rate, to_the_limit=draw(st.booleans()))
    if adapted:
        A = _skewed(A, mix=shape != "flat" and not by_entry and draw(st.booleans()))
    return A, (np.eye(p) - A) @ B[0] if shape == "point" else B


def _hard_members(draw: st.DrawFn, recipe: PacketRecipe) -> tuple[FloatArray, FloatArray]:
    p, count, rate = recipe.p, recipe.vertices, recipe.rate
    if recipe.jordan:
        # Triangular matrices contract, in a diagonal norm, by any rate above their largest pole.
        A = stack(draw, count, lambda: np.diag(_poles(draw, recipe, p)) + np.eye(p, k=1))
    elif recipe.close_poles:
        # Multiples of one matrix share its norm.
        multiples = [1.0, *(draw(st.sampled_from((1.0, 0.5))) for _ in range(count - 1))]
        A = np.multiply.outer(multiples, _companion(_poles(draw, recipe, min(p, 3)), p))
    else:
        A = stack(draw, count, lambda: _small_step(draw, p, rate, turning=recipe.form != "interval"))
        if recipe.adapted and p > 1:
            A[0, 0, 1] = A[0, 0, 1] or (1 - rate) / 4
            A = _skewed(A * _factor(float(operator_norms(A).max()), rate, to_the_limit=True), mix=False)
    if recipe.form == "interval" and not recipe.jordan and (recipe.close_poles or recipe.adapted):
        # An interval around these holds matrices that grow.
        A = np.broadcast_to(A[0], A.shape)
    return A, stack(draw, count, lambda: numbers(draw, (p, recipe.m)))


def _poles(draw: st.DrawFn, recipe: PacketRecipe, count: int) -> FloatArray:
    """Equal or close numbers between 0 and the rate, and just below it."""
    gap = min(recipe.rate, 1 - recipe.rate) / 8
    steps = [draw(st.integers(1, 4)) if recipe.close_poles else 1 for _ in range(count)]
    return np.floor((recipe.rate - gap * np.array(steps)) / _POLE_STEP) * _POLE_STEP


def _companion(poles: FloatArray, p: int) -> FloatArray:
    """The p × p companion matrix with these poles, and zero for the rest."""
    A = np.eye(p, k=1)
    A[-1, p - len(poles) :] = -np.poly(poles)[:0:-1]
    return A


def _small_step(draw: st.DrawFn, p: int, rate: float, *, turning: bool) -> FloatArray:
    """A matrix near the identity whose norm is at most `rate`, as a solver with a short step has."""
    gap = min(rate, 1 - rate)
    A = np.diag(rate * (1 - 1e-13) - gap / 2 * np.abs(numbers(draw, (p,))))
    if turning and p > 1:
        angle = gap * draw(st.sampled_from((0.0, 0.5, -3.0, 10.0)))
        A[:2] = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]]) @ A[:2]
    return A


def _factor(norm: float, rate: float, *, to_the_limit: bool) -> float:
    """What brings `norm` to at most `rate`. A power of two keeps the entries readable."""
    if norm == 0:
        return 1.0
    # The margin pays for the rounding here and in `_skewed`.
    factor = rate / norm * (1 - 1e-13 / rate)
    return factor if to_the_limit else min(1.0, 2.0 ** math.floor(math.log2(factor)))


def _skewed(A: FloatArray, *, mix: bool) -> FloatArray:
    """The matrices in a basis where the first has a norm above 1. It needs A[0, 0, 1] != 0."""
    basis, inverse = np.eye(A.shape[1]), np.eye(A.shape[1])
    # After a shear no diagonal scaling undoes the skew.
    basis[1, 0], inverse[1, 0] = float(mix), -float(mix)
    stretch = np.ones(A.shape[1])
    stretch[0] = 2.0 ** (math.floor(-math.log2(abs(A[0, 0, 1]))) + 1)
    return basis @ (A * stretch[:, None] / stretch) @ inverse


def _in_form(draw: st.DrawFn, recipe: PacketRecipe, A: FloatArray, B: FloatArray, *, plain: bool) -> Packet:
    if recipe.form == "listed":
        return built(draw, Packet, A, B, convex=recipe.convex)
    lower, upper = B.min(axis=0), B.max(axis=0)
    if recipe.form == "product":
        Bs = Box(lower.ravel(), upper.ravel()) if draw(st.booleans()) else B
        return built(draw, Packet.product, A, Bs, convex=recipe.convex)
    if recipe.form == "interval":
        return built(draw, Packet.from_interval, A.min(axis=0), A.max(axis=0), lower, upper)
    # The first generator runs between two members. The others move B, and in a plain packet A too.
    A0, B0 = (A[0] + A[-1]) / 2, (B[0] + B[-1]) / 2
    dA, dB = np.zeros_like(A), (B - B0) * (not recipe.offset)
    dA[0], dB[0] = A[0] - A0, B[0] - B0
    if plain and len(A) > 2 and not (recipe.adapted or recipe.offset):
        A0, dA[0], dA[1:-1] = A0 / 2, dA[0] / 2, A[1:-1] / (2 * len(A))
    return built(draw, Packet.from_generators, A0, B0, dA, dB)

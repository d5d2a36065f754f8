"""Pictures of contraction and of the joint spectral radius."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from .._core.errors import InvalidInputError
from .._core.rounding import Array, format_lower, format_upper
from .._sets import Polytope
from .._stability import Contraction, JointSpectralRadius, Product
from .growth import add_growth
from .placement import Placement, as_coordinates
from .plane import Look, frame_intervals
from .sets import add_set, finish
from .style import BLUE, GREEN, INK, ORANGE, PALETTE, VERMILION, paler, set_title, show_legend

_HEADLINES = {
    "euclidean": "Contracts in the Euclidean norm",
    "adapted": "Contracts in an adapted norm",
    "fails": "Does not contract",
    "undecided": "Contraction is undecided",
}
_MOST_IMAGES = 24
_POINTS_ON_AN_ELLIPSE = 96
# Eigenvalues cost about p³ a matrix. This much of that takes a second or two.
_EIGENVALUE_BUDGET = 5e8


def draw_contraction(contraction: Contraction, placement: Placement) -> Axes:
    if contraction.witness is not None:
        ax = draw_product(contraction.witness, placement)
    else:
        ax = placement.axes()
        _add_norms(ax, contraction)
    set_title(ax, _HEADLINES[contraction.verdict])
    return ax


def draw_product(product: Product, placement: Placement) -> Axes:
    ax = placement.axes()
    add_growth(ax, product.word, np.asarray(product.factors), {f"rate {product.rate:.6g}": product.rate})
    return ax


def draw_jsr(result: JointSpectralRadius, placement: Placement, coordinates: object = None) -> Axes:
    matrices, ball = np.asarray(result._matrices), result._unit_ball
    lower, upper = format_lower(result.lower, 10), format_upper(result.upper, 10)
    if ball is None or not 0 < result.upper < np.inf:
        if coordinates is not None:
            as_coordinates(coordinates, matrices.shape[-1])
        ax = placement.axes()
        rates = {"lower bound": result.lower, "upper bound": result.upper}
        add_growth(ax, result.word, matrices[list(result.certificate.word)], rates)
    else:
        ax = _draw_ball(np.asarray(ball), matrices / result.upper, placement, coordinates)
    projected = f"\n{ax.get_title()}" if ax.get_title().startswith("Projection") else ""
    set_title(ax, f"{lower} ≤ joint spectral radius ≤ {upper}{projected}")
    return ax


def _draw_ball(ball: Array, matrices: Array, placement: Placement, coordinates: object) -> Axes:
    """The invariant polytope, and inside it its images under the matrices over the upper bound."""
    chosen = placement.choose(coordinates, ball.shape[1])
    if len(chosen) > 3:
        raise InvalidInputError("An invariant polytope is drawn on one, two or three coordinates.")
    ax, every = placement.axes(solid=len(chosen) == 3), list(range(len(chosen)))
    outline = Look(INK, "invariant polytope", rim=1.3, opacity=0.06)
    add_set(ax, _real_part(ball[:, chosen]), every, outline)
    named = len(matrices) < len(PALETTE)
    for index, matrix in enumerate(matrices[:_MOST_IMAGES]):
        shown = min(len(matrices), _MOST_IMAGES)
        all_in_one = f"images under {shown} of {len(matrices)} matrices" if index == 0 else None
        label = f"image under matrix {index} / upper" if named else all_in_one
        look = Look(PALETTE[index if named else 0], label, opacity=0.6 / max(2, shown))
        add_set(ax, _real_part(ball @ matrix[chosen].T), every, look)
    return finish(ax, chosen, ball.shape[1])


def _real_part(vertices: Array) -> Polytope:
    """The real part of the balanced hull. It is spanned by ±v, or for a complex v the ellipse Re(e^it v)."""
    count = _POINTS_ON_AN_ELLIPSE if np.iscomplexobj(vertices) else 2
    turns = np.exp(2j * np.pi * np.arange(count) / count)
    return Polytope(np.multiply.outer(turns, vertices).real.reshape(-1, vertices.shape[1]))


def _add_norms(ax: Axes, contraction: Contraction) -> None:
    """Each matrix's spectral radius and norm, beside the proved rate and the threshold 1."""
    matrices = contraction._matrices
    if matrices is None:
        ax.plot([contraction.operator_norm], "v", color=ORANGE, label="bound on the operator norms")
        frame_intervals(ax, ["all"], "matrix")
    else:
        shown = np.asarray(matrices[: max(1, int(_EIGENVALUE_BUDGET / (matrices.shape[-1] + 30) ** 3))])
        radii, norms = np.abs(np.linalg.eigvals(shown)).max(axis=1), np.linalg.norm(shown, 2, axis=(1, 2))
        size = float(np.clip(45 / len(shown) ** 0.45, 2, 8))
        ax.vlines(range(len(shown)), radii, norms, color=paler(INK, 0.8), linewidth=size / 4)
        ax.plot(norms, "v", color=ORANGE, markersize=size, label="operator norm")
        ax.plot(radii, "o", color=BLUE, markersize=0.8 * size, label="spectral radius")
        part = f" (the first {len(shown)} of {len(matrices)})" if len(shown) < len(matrices) else ""
        frame_intervals(ax, range(len(shown)), f"matrix{part}")
    ax.axhline(1, color=VERMILION, linewidth=1, label="threshold 1")
    if contraction.rate is not None:
        label = f"proved rate {format_upper(contraction.rate, 6 if contraction.rate < 0.99999 else 17)}"
        ax.axhline(contraction.rate, color=GREEN, linestyle="--", label=label)
    top = float(np.clip(ax.dataLim.y1, 1, 1e200))
    if top > 10:
        # Linear up to the threshold, with as much room below it as above.
        ax.set_yscale("symlog", linthresh=1, linscale=np.log10(top))
    ax.set_ylim(0, 1.08 * top**1.08)
    ax.set_ylabel("factor per step")
    show_legend(ax)

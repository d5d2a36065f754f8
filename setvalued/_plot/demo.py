"""The pictures of `setvalued demo`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from .._fixed.enclosure import Enclosure
from .._fixed.iteration import Iterate
from .._packet import Packet
from .._sets import Region, Set
from .._stability import evaluate_word
from .growth import add_growth
from .picture import plot
from .plane import Look, frame_plane
from .sets import add_set
from .style import BLUE, GREEN, GREY, INK, PURPLE, SKY, VERMILION, set_title, show_legend

_STEP_COLOURS = (PURPLE, GREEN, VERMILION, SKY)


def example_1_figure(enclosure: Enclosure[Set, Set], iterates: Sequence[Iterate]) -> Figure:
    """The first iterates on their way, the fixed set, and the distance between them at each step."""
    figure = Figure(figsize=(11.5, 4.4), layout="constrained")
    approach, fixed, distances = figure.subplots(1, 3)
    plot(enclosure.inner, ax=approach, color=GREY, label="fixed set")
    for iterate, colour in zip(iterates[1:], _STEP_COLOURS, strict=False):
        plot(iterate, ax=approach, color=colour, label=f"step {iterate.k}")
    set_title(approach, "The iterates close in")
    set_title(plot(enclosure, ax=fixed), "The fixed set of Example 1")
    set_title(plot(iterates, ax=distances, target=enclosure), "The bound holds at every step")
    distances.set_box_aspect(1)
    return figure


def heavy_ball_figure(J: Packet, word: Sequence[int]) -> Figure:
    """The eigenvalues of each matrix and of the word's product, and the growth that follows."""
    product = evaluate_word(J.A, word)
    names = [f"M{index + 1}" for index in range(len(J.A))]
    figure = Figure(figsize=(9.5, 4.4), layout="constrained")
    spectrum, growth = figure.subplots(1, 2, width_ratios=(1, 1.3))
    angles = np.linspace(0, 2 * np.pi, 200)
    spectrum.plot(np.cos(angles), np.sin(angles), color=GREY, linewidth=1)
    matrices = [*J.A[:2], np.linalg.multi_dot([np.eye(J.p), *J.A[list(word)]])]
    labels = [*names[:2], " ".join(names[letter] for letter in word)]
    for matrix, label, colour, marker in zip(matrices, labels, (BLUE, GREEN, VERMILION), "osD", strict=True):
        values = np.linalg.eigvals(matrix)
        spectrum.plot(values.real, values.imag, marker, color=colour, label=label)
    leading = complex(product.eigenvalue)
    note = f"{leading if leading.imag else leading.real:.4g}".replace("-", "\N{MINUS SIGN}")
    spectrum.annotate(note, (leading.real, leading.imag), (6, 8), textcoords="offset points", ha="right")
    spectrum.margins(0.18)
    spectrum.set(aspect="equal", xlabel="real part", ylabel="imaginary part")
    spectrum.locator_params(nbins=5)
    set_title(spectrum, "Eigenvalues, and the unit circle")
    add_growth(
        growth, product.word, np.asarray(product.factors), {f"rate {product.rate:.6g}": product.rate}, names
    )
    set_title(growth, "Heavy-Ball: stable alone, unstable in turn")
    show_legend(spectrum)
    return figure


def near_threshold_figure(enclosures: Mapping[float, Enclosure[Region, Region]], threshold: float) -> Figure:
    """Heavy-Ball's fixed set for each momentum, in rising order, and the derivatives that it allows."""
    figure = Figure(figsize=(10.5, 5), layout="constrained")
    sets, reach = figure.subplots(1, 2, width_ratios=(1, 1.1))
    colours = colormaps["viridis"](np.linspace(0.1, 0.95, len(enclosures)))
    # The largest goes underneath.
    for (beta, enclosure), colour in reversed(list(zip(enclosures.items(), colours, strict=True))):
        add_set(sets, enclosure.outer, [0, 1], Look(tuple(colour), f"β = {beta}", rim=0.15))
        box = enclosure.outer.bounding_box()
        reach.vlines(beta, box.lower[0], box.upper[0], color=colour, linewidth=5)
    frame_plane(sets)
    sets.set(xlabel="derivative of the iterate", ylabel="derivative of the one before")
    set_title(sets, "Heavy-Ball's fixed set grows with the momentum")
    reach.axvline(threshold, color=INK, linewidth=1, linestyle="--", label=f"threshold {threshold}")
    reach.set(xlabel="momentum β", ylabel="derivative of the iterate")
    set_title(reach, "What unrolling can return")
    show_legend(sets)
    show_legend(reach)
    return figure

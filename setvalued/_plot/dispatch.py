"""Chooses the picture that suits a result."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from .._core.errors import InvalidInputError
from .._core.validate import brief
from .._core.values import Immutable
from .._sets import Set, SetLike, as_set
from .backend import load_matplotlib

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.typing import ColorType

    from .._fixed.enclosure import Enclosure


def plot(
    thing: object,
    *,
    ax: Axes | None = None,
    coordinates: Sequence[int] | Sequence[str] | None = None,
    color: ColorType | None = None,
    label: str | None = None,
    target: Enclosure[Set, Set] | SetLike | None = None,
    at: Mapping[str, object] | None = None,
) -> Axes:
    """Draw a set, an enclosure, iterates, a verdict, a JSR result, a diagnosis or a sweep.

    Returns the matplotlib axes. No screen is needed, and no global setting changes. The time is about
    proportional to the number of points or cells.

    Parameters
    ----------
    ax
        Axes to draw on, over what they hold. By default a new pyplot figure is made.
    coordinates
        Of a set or an invariant polytope: the one, two or three coordinates to project on; more give one
        interval each. Of a diagnosis: the entries. Of a sweep: the names of one or two axes.
    color, label
        The colour of a set or an enclosure, and its name in the legend.
    target
        For a list of `Iterate`: the fixed set, or an enclosure of it, to measure the distances to.
    at
        For a sweep: the value of each axis that is not drawn. The default is its first.

    Examples
    --------
    >>> from setvalued import Box, PointCloud
    >>> ax = plot(Box([0, 0], [2, 1]), label="box")
    >>> ax = plot(PointCloud([[1, 0.5], [3, 1]]), ax=ax, label="cloud")
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['box', 'cloud']
    """
    options = {"coordinates": coordinates, "color": color, "label": label, "target": target, "at": at}
    return draw(thing, ax, {name: value for name, value in options.items() if value is not None})


def draw(thing: object, place: Axes | Figure | None, options: Mapping[str, object]) -> Axes:
    """Draw on the given axes, on new axes in the given figure, or in a new pyplot figure."""
    load_matplotlib()
    from .placement import Placement

    drawer, thing = _choose(thing)
    accepted = list(inspect.signature(drawer).parameters)[2:]
    for name in options:
        if name not in accepted:
            others = f"only {', '.join(accepted)} and ax" if accepted else "only ax"
            raise InvalidInputError(f"{name}= has no meaning for {brief(thing)}, which takes {others}.")
    return drawer(thing, Placement(place), **options)


def _choose(thing: object) -> tuple[Callable[..., Axes], object]:
    """The function that draws `thing`, and `thing` in the form that it takes."""
    from .._core.values import Bounds
    from .._fixed.enclosure import Enclosure
    from .._fixed.invariant import Invariance
    from .._fixed.iteration import Iterate
    from .._operations.distance import GapWitness
    from .._stability import Contraction, JointSpectralRadius, Product
    from .._sweep import Sweep
    from ..autodiff import Diagnosis, Unrolled
    from . import convergence, derivatives, intervals, sets, stability, sweeps

    if isinstance(thing, Iterator):
        thing = list(thing)
    if isinstance(thing, list | tuple) and thing and all(isinstance(item, Iterate) for item in thing):
        return convergence.draw_convergence, thing
    drawers: dict[type, Callable[..., Axes]] = {
        Set: sets.draw_set,
        Enclosure: sets.draw_enclosure,
        Iterate: sets.draw_iterate,
        GapWitness: sets.draw_witness,
        Invariance: sets.draw_invariance,
        Bounds: intervals.draw_bounds,
        Contraction: stability.draw_contraction,
        Product: stability.draw_product,
        JointSpectralRadius: stability.draw_jsr,
        Diagnosis: derivatives.draw_diagnosis,
        Unrolled: derivatives.draw_unrolled,
        Sweep: sweeps.draw_sweep,
    }
    for kind, drawer in drawers.items():
        if isinstance(thing, kind):
            return drawer, thing
    items = thing[:1] if isinstance(thing, list | tuple) else [thing]
    if any(item is None or isinstance(item, Immutable | str | Mapping) for item in items):
        raise InvalidInputError(
            "plot draws one set, enclosure, list of iterates, contraction, invariance, JSR result, diagnosis "
            f"or sweep; received {brief(thing)}. For a packet J, plot fix(J) or check_contraction(J). "
            "For several sets, pass ax= to one call each."
        )
    return sets.draw_set, as_set(thing, "thing")

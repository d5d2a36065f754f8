"""Chooses the picture that suits a result."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping

from matplotlib.axes import Axes
from matplotlib.colors import is_color_like
from matplotlib.figure import Figure

from .._core.errors import InvalidInputError
from .._core.validate import brief
from .._core.values import Bounds, Immutable
from .._fixed.enclosure import Enclosure
from .._fixed.invariant import Invariance
from .._fixed.iteration import Iterate
from .._operations.distance import GapWitness
from .._sets import Set, as_set
from .._stability import Contraction, JointSpectralRadius, Product
from .._stored import released_attribute
from .._sweep import Sweep
from ..autodiff import Diagnosis, Unrolled
from . import convergence, derivatives, sets, stability, sweeps
from .placement import Placement

_DRAWERS: dict[type, Callable[..., Axes]] = {
    Set: sets.draw_set,
    Enclosure: sets.draw_enclosure,
    Iterate: sets.draw_iterate,
    GapWitness: sets.draw_witness,
    Invariance: sets.draw_invariance,
    Bounds: sets.draw_bounds,
    Contraction: stability.draw_contraction,
    Product: stability.draw_product,
    JointSpectralRadius: stability.draw_jsr,
    Diagnosis: derivatives.draw_diagnosis,
    Unrolled: derivatives.draw_unrolled,
    Sweep: sweeps.draw_sweep,
}


def draw(thing: object, place: Axes | Figure | None, options: Mapping[str, object]) -> Axes:
    """Draw on the given axes, on new axes in the given figure, or in a new pyplot figure."""
    drawer, thing = _choose(thing)
    accepted = list(inspect.signature(drawer).parameters)[2:]
    for name in options:
        if name not in accepted:
            others = f"only {', '.join(accepted)} and ax" if accepted else "only ax"
            raise InvalidInputError(f"{name}= has no meaning for {brief(thing)}, which takes {others}.")
    if "color" in options and not is_color_like(color := options["color"]):
        raise InvalidInputError(f"color must be a matplotlib colour such as 'teal'; received {brief(color)}.")
    return drawer(thing, Placement(place), **options)


def _choose(thing: object) -> tuple[Callable[..., Axes], object]:
    """The function that draws `thing`, and `thing` in the form that it takes."""
    if isinstance(thing, Iterator):
        thing = list(thing)
    if isinstance(thing, list | tuple) and thing and all(isinstance(item, Iterate) for item in thing):
        return convergence.draw_convergence, thing
    for kind, drawer in _DRAWERS.items():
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


# Released pickles look here for `plot`.
__getattr__ = released_attribute

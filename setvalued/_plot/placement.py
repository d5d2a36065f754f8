"""Where a picture goes. Axes are made only once the arguments have passed their checks."""

from __future__ import annotations

import logging
import numbers
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core.errors import InvalidInputError
from .._core.validate import brief


class Placement:
    """The user's axes, a figure to add axes to, or None for a new pyplot figure."""

    def __init__(self, place: Axes | Figure | None) -> None:
        if place is not None and not isinstance(place, Axes | Figure):
            raise InvalidInputError(f"ax must be one matplotlib Axes; received {brief(place)}.")
        self._place = place

    @property
    def is_new(self) -> bool:
        return not isinstance(self._place, Axes)

    def axes(self, *, solid: bool = False) -> Axes:
        """Flat axes, or with `solid` three-dimensional ones."""
        place = self._place
        if isinstance(place, Axes):
            if is_solid(place) != solid:
                wanted = "axes made with projection='3d'" if solid else "two-dimensional axes"
                raise InvalidInputError(f"This picture needs {wanted}. Pass those as ax, or leave ax out.")
            return place
        if place is None:
            place = _new_figure()
        return place.add_subplot(projection="3d" if solid else None)

    def choose(self, coordinates: object, dim: int) -> list[int]:
        """The coordinates to draw. By default: all of up to three, else two, or as many as the axes have."""
        if coordinates is not None:
            return as_coordinates(coordinates, dim)
        if isinstance(self._place, Axes):
            return list(range(min(dim, 3 if is_solid(self._place) else 2)))
        return list(range(dim if dim <= 3 else 2))


def is_solid(ax: Axes) -> bool:
    return ax.name == "3d"


def as_coordinates(coordinates: Any, dim: int) -> list[int]:
    """Distinct indices below `dim`. Negative ones count from the end."""
    listed = list(coordinates) if hasattr(coordinates, "__len__") else [coordinates]
    whole = all(isinstance(i, numbers.Integral) and not isinstance(i, bool) for i in listed)
    chosen = [int(i) % dim for i in listed if -dim <= i < dim] if whole else []
    if not chosen or len(set(chosen)) < len(listed):
        raise InvalidInputError(
            f"coordinates must be distinct whole numbers from 0 to {dim - 1}; received {brief(coordinates)}."
        )
    return chosen


def _new_figure() -> Figure:
    """A pyplot figure, or where the backend does not load, a figure that can only be saved."""
    from matplotlib import pyplot

    try:
        return pyplot.figure(layout="compressed")
    except Exception as error:  # A backend is any module at all, and fails in its own way.
        logging.getLogger("setvalued").warning(
            "matplotlib's backend does not load (%s). The picture can be saved, but not shown.", error
        )
        return Figure(layout="compressed")

"""Reads a picture back as its viewer sees it."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from setvalued._plot.placement import is_solid


def small_axes(**options):
    """Axes with no layout engine, which are quick to draw."""
    return Figure(figsize=(4, 3)).add_subplot(**options)


def rendered(ax):
    """The figure's colours, indexed [x, y] from its lower left corner."""
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[::-1, :, :3].swapaxes(0, 1) / 255


def colours_at(ax, points):
    """The colour at each of the data points, with any legend inside the axes hidden."""
    if ax.get_legend() is not None and ax.figure.get_layout_engine() is None:
        ax.get_legend().set_visible(False)
    image, points = rendered(ax), np.asarray(points, float)
    if is_solid(ax):
        projected = np.column_stack([points, np.ones(len(points))]) @ ax.get_proj().T
        points = projected[:, :2] / projected[:, 3:]
    places = ax.transData.transform(points)
    assert all(ax.bbox.contains(*place) for place in places), "a point is out of view"
    return image[tuple(places.astype(int).T)]


def are_coloured(ax, points):
    """Where the picture is neither white nor grey."""
    return np.ptp(colours_at(ax, points), axis=1) > 0.1


def have_colour(ax, points, colour):
    return np.abs(colours_at(ax, points) - to_rgb(colour)).max(axis=1) < 0.03


def legend_of(ax):
    return [text.get_text().lstrip("\u200b") for text in ax.get_legend().get_texts()]


def curve_named(ax, start):
    (line,) = (line for line in ax.lines if line.get_label().startswith(start))
    return np.asarray(line.get_xdata()), np.asarray(line.get_ydata())

"""Draws millions of rectangles as pixels, afresh for each zoom and resolution."""

from __future__ import annotations

import itertools
import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import to_rgba
from matplotlib.typing import ColorType
from numpy.typing import NDArray

from .._core.validate import FloatArray, IntArray
from .._geometry.arrays import column_range

_CHUNK = 1 << 20
_OUTLINE_SAMPLES = 400


def rasterise(first: IntArray, stop: IntArray, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    """Which cells of an array lie in a block first[:, k] ≤ index < stop[:, k]. Both have shape (axes, N).

    Each block adds ±1 at its corners, and running sums spread that over it, so its size costs nothing.
    """
    padded = tuple(size + 1 for size in shape)
    strides = np.cumprod((1, *padded[:0:-1]))[::-1, None]
    ends = (first * strides, stop * strides)
    counts = np.zeros(math.prod(padded), np.int32)
    for corner in itertools.product((0, 1), repeat=len(shape)):
        flat = sum(ends[end][axis] for axis, end in enumerate(corner))
        np.add.at(counts, flat, np.int32((-1) ** sum(corner)))
    counts = counts.reshape(padded)
    for axis in range(len(shape)):
        np.cumsum(counts, axis, out=counts)
    return counts[tuple(map(slice, shape))] > 0


class Rectangles(Artist):
    """A union of rectangles, each grown by `rim` points on every side and so never too thin to see."""

    def __init__(self, lower: FloatArray, upper: FloatArray, colour: ColorType, rim: float) -> None:
        super().__init__()
        self._lower, self._upper, self._rim = lower, upper, rim
        self._rgba = np.round(255 * np.array(to_rgba(colour))).astype(np.uint8)

    def draw(self, renderer: RendererBase) -> None:
        axes = self.axes
        if not self.get_visible() or axes is None:
            return
        # Vector formats measure in points, and take images at a finer scale.
        zoom = renderer.get_image_magnification()
        corner = np.floor(axes.bbox.min)
        width, height = np.ceil((axes.bbox.max - corner) * zoom).astype(int).tolist()
        image = np.zeros((height, width, 4), np.uint8)
        image[..., :3] = self._rgba[:3]
        rim = np.asarray(renderer.points_to_pixels(self._rim)) * zoom
        size = np.array([[width], [height]])
        for start in range(0, len(self._lower), _CHUNK):
            one, other = (
                (self.get_transform().transform(ends[start : start + _CHUNK]).T - corner[:, None]) * zoom
                for ends in (self._lower, self._upper)
            )
            # An axis may be reversed. Rounding to nearest keeps edges in place; one pixel is the least.
            first = np.floor(np.minimum(one, other) - rim + 0.5)
            stop = np.maximum(np.floor(np.maximum(one, other) + rim + 0.5), first + 1)
            first, stop = (np.fmin(np.fmax(ends, 0), size).astype(np.int64) for ends in (first, stop))
            image[rasterise(first[::-1], stop[::-1], (height, width)), 3] = self._rgba[3]
        context = renderer.new_gc()
        context.set_clip_rectangle(axes.bbox)
        renderer.draw_image(context, corner[0], corner[1], image)
        context.restore()
        self.stale = False


def add_rectangles(
    ax: Axes, lower: FloatArray, upper: FloatArray, colour: ColorType, *, rim: float, zorder: float = 1
) -> None:
    """Add the rectangles with these (N, 2) corners. A point is a rectangle whose corners are equal."""
    artist = Rectangles(lower, upper, colour, rim)
    artist.set(zorder=zorder, in_layout=False)
    ax.add_artist(artist)
    # Axis limits and the search for a free place for the legend see only lines and patches.
    extremes = [column_range(lower)[0], column_range(upper)[1]]
    samples = lower[:: -(-len(lower) // _OUTLINE_SAMPLES)]
    ax.plot(*np.concatenate([extremes, samples]).T, linestyle="none", marker="none", color=colour)

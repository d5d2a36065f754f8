"""J(X) for each kind of set.

`image` bounds the rounding and picks the method. Boxes and polytopes have closed forms. A region goes
through polygons while they are few. Covers, and clouds under convex packets, go through a grid.
"""

from .image import Image, image

__all__ = ["Image", "image"]

"""J(X) for each kind of set."""

from .image import Image, image

__all__ = ["Image", "image"]

"""Invariance of the hull of points.

`search` picks the cheapest method that decides. With few `facets`, it tests each of them.
With few images, `cones` proves most of them inside and `membership` decides the rest. With too many of
both, `gauges` bounds all images at once.
"""

"""Algorithms on plain arrays. Nothing here knows a `Set`.

A polygon is a `Rings`. `overlay` unites, grows and simplifies polygons, and `sweep` takes their images
under convex sets of affine maps. Both round. `clearance` proves an inclusion in spite of rounding, and
`shapes` passes polygons to and from shapely.
"""

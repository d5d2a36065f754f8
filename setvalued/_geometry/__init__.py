"""Algorithms on plain arrays. Nothing here knows a `Set`.

`convex` has hulls, projections and vertex enumeration, and `nearest` the search among points, boxes and
segments. `lattice` works on unions of boxes, and `polygons` on polygons with holes. `geos.py` and
`highs.py` keep two libraries within the range where they are reliable.
"""

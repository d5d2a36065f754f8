"""Convex geometry on arrays of points.

`hull.py` lists vertices and facets, and `enumeration.py` goes back from halfspaces to vertices. `wolfe.py`
finds nearest points without facets, for `projection.py` (one set) and `mixtures.py` (many Minkowski sums).
`sandwich.py` puts a curved set between two polytopes.
"""

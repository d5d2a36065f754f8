"""Polygons with holes, in coordinates of order 1.

`rings` stores them, and `shapes` passes them to and from shapely. `sweep` cuts the image under a family of
maps into pieces, which `overlay` unites, offsets and simplifies. `clearance` proves that images lie inside a
polygon, and trusts no overlay. Work is counted in events of the sweep line.
"""

"""Invariance of a region in the plane.

`boundary` holds the region's edges, and `sides` lists the patches that their images sweep. The kernel
proves most patches inside, and `patches` decides the rest. `search` then looks for a hole that is covered.
"""

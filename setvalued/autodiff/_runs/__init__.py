"""Runs an iteration.

`unroll` carries one Jacobian along the iterates, and `forward_sets` all of them. `limit` runs to the fixed
point, and skips ahead by `extrapolation` where that is slow.
"""

"""A fixed set in up to three dimensions, by long steps, so that rounding to cells does not add up.

`frame` centres the packet and makes its set about round. `convex_bound` tabulates an upper bound on the
set's support over the directions of `supports`. `orbits` finds true points. `pieces` carves cells out of the
convex bound, and `rounds` repeats that while the measured distance from the points falls.
"""

from .rounds import MAX_DIMENSION, carve

__all__ = ["MAX_DIMENSION", "carve"]

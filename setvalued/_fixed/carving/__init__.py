"""A fixed set in up to three dimensions, by long steps, so that rounding to cells does not add up.

`frame` centres the packet and makes its set about round. `convex_bound` tabulates an upper bound on the
set's support over the directions of `supports`, and `orbits` finds true points. `outline` joins the two.
`sectors` and `pieces` give unions of polytopes that follow the set's hollows. `rounds` drops the cells that
those miss, until the measured distance from the points is small enough.
"""

from .rounds import MAX_DIMENSION, carve

__all__ = ["MAX_DIMENSION", "carve"]

"""What takes two sets: sums, gaps and Hausdorff distances.

An operation checks its arguments, and looks their kinds up in its `PairTable`. A pair without a row gets
the fallback, which uses only the interfaces of `_sets`. So a new convex kind needs no change here.
"""

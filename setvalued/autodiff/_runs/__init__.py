"""Runs an iteration.

`unroll` carries one Jacobian along the iterates, and `forward_sets` all of them.
`limit` finds the fixed point.
"""

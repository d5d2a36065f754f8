"""Bounds for a cube of matrices, with no list of its vertices.

`common_norm` tries one basis after another, and `small_gain` bounds all members in each.
`ascent` looks for vertices whose product does not contract.
"""

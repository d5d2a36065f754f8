"""The matrices that the methods work on.

`cube` reads a packet as a list or as a cube of matrices, and `blocks` splits a list into irreducible blocks.
`family` moves a block into a working scale and basis. `estimates` steer the search.
"""

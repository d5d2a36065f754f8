"""Upper bounds from the spectral norm.

`bases` and `semidefinite` propose a basis. `trees` proves a bound in it from the norms of products.
`euclidean` bounds the norms in the user's own basis.
"""

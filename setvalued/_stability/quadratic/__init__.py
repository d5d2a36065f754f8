"""Upper bounds from the spectral norm.

`bases` and `semidefinite` propose a basis. `products` proves a bound in it from a tree of words.
"""

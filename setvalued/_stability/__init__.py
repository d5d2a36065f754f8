"""Contraction and the joint spectral radius (JSR). Each part imports only from those above it.

matrices/    Reads the matrices, splits them into blocks, and scales them with a bound on the rounding.
quadratic/   Upper bounds from ellipsoids, and from trees of products.
lower/       Lower bounds: finds words that grow fast, and proves their rates.
polytope/    Upper bounds from invariant polytopes.
structured/  Both bounds for packets with too many vertices to list.
search/      Lets the methods take turns on each block, and keeps the best bounds with their proofs.
*.py         The entry points `jsr`, `check_contraction` and `evaluate_word`, with their results.
norms/       A norm in which a packet contracts, for the fixed sets.
"""

from .contraction import check_contraction
from .joint import JointSpectralRadius, jsr
from .norms.adapted import contracting_norm
from .norms.kinds import ContractingNorm
from .product import Product, evaluate_word
from .verdict import Contraction

__all__ = [
    "ContractingNorm",
    "Contraction",
    "JointSpectralRadius",
    "Product",
    "check_contraction",
    "contracting_norm",
    "evaluate_word",
    "jsr",
]

"""Contraction, the joint spectral radius, and proofs of both."""

from .contraction import Contraction, check_contraction
from .norms import ContractingNorm, contracting_norm
from .words import Product, evaluate_word

__all__ = [
    "ContractingNorm",
    "Contraction",
    "Product",
    "check_contraction",
    "contracting_norm",
    "evaluate_word",
]

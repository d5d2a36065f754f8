"""Contraction, the joint spectral radius, and proofs of both."""

from .adapted import contracting_norm
from .certificate import Certificate, verify
from .contraction import check_contraction
from .joint import JointSpectralRadius, jsr
from .norms import ContractingNorm
from .verdict import Contraction
from .words import Product, evaluate_word

__all__ = [
    "Certificate",
    "ContractingNorm",
    "Contraction",
    "JointSpectralRadius",
    "Product",
    "check_contraction",
    "contracting_norm",
    "evaluate_word",
    "jsr",
    "verify",
]

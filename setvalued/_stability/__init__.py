"""Contraction, the joint spectral radius, and proofs of both."""

from .._certificates.certificate import Certificate, verify
from .contraction import check_contraction
from .joint import JointSpectralRadius, jsr
from .norms.adapted import contracting_norm
from .norms.kinds import ContractingNorm
from .product import Product, evaluate_word
from .verdict import Contraction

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

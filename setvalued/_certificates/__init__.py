"""Proofs of bounds on a joint spectral radius, and their exact verifier.

A search writes a proof as a dictionary, and `certificate` keeps it with its claim. `verify` turns both into
plain JSON, which `reading` parses into rationals and `verifier` checks. These share no code with a search.
"""

from .certificate import Certificate, verify

__all__ = ["Certificate", "verify"]

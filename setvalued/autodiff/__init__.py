"""Derivatives of the limit of an iteration, and whether automatic differentiation finds them."""

from ._iteration import Iteration
from ._jacobian import Jacobian

__all__ = ["Iteration", "Jacobian"]

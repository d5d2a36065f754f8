"""Derivatives of the limit of an iteration, and whether automatic differentiation finds them."""

from ._iteration import Iteration
from ._jacobian import Jacobian
from ._unroll import Unrolled, forward, jvp, vjp

__all__ = ["Iteration", "Jacobian", "Unrolled", "forward", "jvp", "vjp"]

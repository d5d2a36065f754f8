"""Derivatives of the limit of an iteration, and whether automatic differentiation finds them."""

from ._diagnose import diagnose
from ._diagnosis import Diagnosis
from ._forward_sets import forward_sets
from ._iteration import Iteration
from ._jacobian import Jacobian
from ._jax import from_jax
from ._unroll import Unrolled, forward, jvp, vjp

__all__ = [
    "Diagnosis",
    "Iteration",
    "Jacobian",
    "Unrolled",
    "diagnose",
    "forward",
    "forward_sets",
    "from_jax",
    "jvp",
    "vjp",
]

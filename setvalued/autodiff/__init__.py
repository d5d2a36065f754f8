"""Derivatives of the limit of an iteration, and whether automatic differentiation finds them."""

from ._diagnose import diagnose
from ._diagnosis import Diagnosis
from ._interface.iteration import Iteration
from ._interface.jacobian import Jacobian
from ._jax import from_jax
from ._runs.forward_sets import forward_sets
from ._runs.unroll import Unrolled, forward, jvp, vjp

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

"""Derivatives of the limit of an iteration, and whether automatic differentiation finds them.

An algorithm is an `Iteration` (`_interface`), and `_runs` runs it. At its fixed point, `_proof` turns all
its Jacobians into a verdict, `_audit` checks the user's autodiff against that, and `_diagnose` reports both.
For a user's program, `_jax` reads the operations and `_nonsmooth` finds the Jacobians.
"""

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

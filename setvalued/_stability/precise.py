"""Lyapunov bases in ball arithmetic, for matrices too badly conditioned for doubles."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._core.budget import Deadline
from .._core.precision import working_precision
from .._core.validate import FloatArray
from .._geometry.basis import contracting_axes, double_factors
from .matrices.costs import affords

if TYPE_CHECKING:
    from flint import fmpq_mat

# Up to this size a change of basis takes a fraction of a second.
PRECISE_SIZE = 48
_PRECISIONS = (256, 1024, 4096)


def precise_lyapunov_bases(A: fmpq_mat, rate: float, deadline: Deadline) -> tuple[FloatArray, ...]:
    """Bases whose product T should have ‖T⁻¹ A T‖₂ ≤ rate, however badly conditioned. A hint, maybe empty."""
    from flint import arb_mat

    size = A.nrows()
    for bits in _PRECISIONS if size <= PRECISE_SIZE and rate > 0 else ():
        if not affords(deadline, 2e-8 * size**3 * bits):
            break
        with working_precision(bits):
            T = contracting_axes([arb_mat(A) / rate], vanished=0.5, diverged=2 ** min(bits // 2, 1800))
            if T is not None:
                return double_factors(T)
    return ()

"""Checks what a verdict takes on trust from a hand-written `Iteration`, by differences of its methods."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._core.rounding import EPS
from ..._core.validate import FloatArray
from .._interface.iteration import Instance
from .._interface.jacobian import Jacobian
from .._proof.verdict import Finding
from .modes import SHARE
from .trust import Trust

_SHIFTS = np.array([1e-4, -1e-4, 1e-6, -1e-6])


def doubt(
    instance: Instance, x: FloatArray, dx: FloatArray, finding: Finding, own_start: bool
) -> Trust | None:
    """A reason why dx (p, m) may not be the derivative of the run that ends at x."""
    F, theta, start = instance
    with np.errstate(all="ignore"):
        # The change of each entry of θ that moves neither itself nor the state by more than their size.
        reach = (np.abs(x).max() or 1.0) / np.abs(dx).max(axis=0)
        units = np.fmin(np.where(theta != 0, np.abs(theta), 1.0), reach)
    dtheta = units * np.random.default_rng(0).uniform(0.5, 1, len(theta))
    if own_start and finding.neutral is not None:
        left, moved = finding.neutral.left.T, np.ravel(F.start(theta + _SHIFTS[0] * dtheta)) - start
        if (np.abs(left @ moved) > SHARE * np.abs(left) @ np.abs(moved)).any():
            mend = "The start counts as a constant here. Pass it as x0 if that is what you mean."
            return Trust(None, "the limit depends on the start, which depends on θ", mend=mend)
    if finding.ties:
        return None
    # An error in one step's derivative adds up over about 1 / (1 − rate) steps.
    share, point, tangent = SHARE * (1 - (finding.contraction.rate or 0)), (x, theta), (dx @ dtheta, dtheta)
    for name, function, rule, jacobian, allowed in (
        ("step", F._next, "jacobian", F.jacobian(*point), share),
        ("readout", F.readout, "readout_jacobians", F._linearize_readout(*point)[1], SHARE),
    ):
        if _disagrees(function, jacobian, point, tangent, allowed):
            cause = f"{rule} disagrees with finite differences of {name} at the fixed point"
            return Trust(
                None, "a Jacobian seems to be wrong", cause, f"Check {rule}. The bounds rest on it too."
            )
    return None


def _disagrees(
    function: Callable[[FloatArray, FloatArray], FloatArray],
    jacobian: Jacobian,
    point: tuple[FloatArray, FloatArray],
    tangent: tuple[FloatArray, FloatArray],
    share: float,
) -> bool:
    """Whether all differences miss the slope alike, which curvature, a near kink and noise do not cause."""
    (x, theta), (dx, dtheta) = point, tangent
    slope, value = jacobian.push(dx[:, None], dtheta[:, None]).ravel(), np.array(function(x, theta)).ravel()
    try:
        with np.errstate(all="ignore"):
            slopes = [(np.ravel(function(x + h * dx, theta + h * dtheta)) - value) / h for h in _SHIFTS]
            noise = 4 * np.ptp(slopes, axis=0) + 64 * EPS * np.abs(value).max() / _SHIFTS[2]
    except (ValueError, ArithmeticError):
        # θ is at the edge of its domain.
        return False
    return bool((np.abs(slopes[-1] - slope) > noise + share * np.abs(slope).max()).any())

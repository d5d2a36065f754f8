"""Runs an iteration to its fixed point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._errors import InvalidInputError, LimitError, SetValuedError
from .._progress import Progress
from .._rounding import EPS, TINY
from .._validate import FloatArray
from ._iteration import Instance, Iteration
from ._jacobian import joined_matrix
from ._leap import leap
from ._linear import resolvent
from ._unroll import check_finite

MAX_DENSE_SIZE = 5200
_SHORTEST_BLOCK = 64
# A residual that stops falling is taken for rounding noise only below this share of the state's size.
_NOISE_CEILING = 1e-11
# Along an eigenvalue 1, rounding can move the state by this share at every step, always the same way.
_BIAS = 1e-13
# Far below 1/EPS, so that a steady drift cannot grow the state until it drowns its own residual.
_MAX_SKIPPED = 10**10
_TIE_SHARE = 1e-12


class Limit(NamedTuple):
    """A fixed point `x`, reached by `steps` real steps and `skipped` ones that leaps stood in for.

    `jacobian` is the [A, B] that autodiff takes there, and `error` (p,) estimates the distance to the exact
    fixed point. `scale` is the size of the values that the step's switches compare.
    """

    x: FloatArray
    residual: float
    steps: int
    skipped: int
    jacobian: FloatArray
    error: FloatArray
    scale: float

    @property
    def tie_tol(self) -> float:
        """A tolerance that finds every tie which the exact fixed point has."""
        return default_tie_tol(self.scale) + 16 * float(self.error.max())


def default_tie_tol(scale: float) -> float:
    return _TIE_SHARE * scale


def check_dense_size(p: int, m: int, function: str) -> None:
    if p + m > MAX_DENSE_SIZE:
        raise LimitError(
            f"{function} writes the Jacobians out, so the state and theta together may have at most "
            f"{MAX_DENSE_SIZE:,} entries; they have {p:,} and {m:,}. forward, jvp and vjp work at any size."
        )


def find_limit(instance: Instance, max_steps: int, progress: bool | None) -> Limit:
    """Step until only rounding is left in the residual, or raise an error that says it does not converge."""
    F, theta, x = instance
    # Between leaps, wait for about as many steps as a leap costs.
    leap_cost = max(1000, len(x) ** 2 // 100)
    steps, skipped, next_leap, peak, length = 0, 0, leap_cost, 0.0, 0
    previous = x
    trail: list[tuple[float, float]] = []
    with Progress(progress, "fixed point", unit="steps") as bar, np.errstate(all="ignore"):
        while True:
            change = F._next(x, theta) - x
            check_finite(change, steps + skipped + 1)
            residual = float(np.abs(change).max())
            peak = max(peak, float(np.abs(x).max()), residual)
            # An entry that tends to zero has no size of its own to be measured against.
            floor = max(EPS * peak, TINY)
            relative = float((np.abs(change) / np.maximum(np.abs(x), floor)).max())
            scale = max(F._tie_scale(x, theta), EPS * peak)
            trail.append((residual, relative))
            drifting = np.abs(x - previous).max() > length * residual / 4 and residual > _BIAS * scale
            if relative <= EPS or (residual <= _NOISE_CEILING * scale and _stalled(trail) and not drifting):
                return _describe(F, theta, x, change, steps, skipped, scale)
            if steps >= max_steps or skipped >= _MAX_SKIPPED:
                raise _not_converged(trail, steps + skipped, max_steps if steps >= max_steps else None)
            length = max(_SHORTEST_BLOCK, min(steps // 4, leap_cost))
            if steps >= next_leap:
                x, gained = leap(F, theta, x, change, _BIAS * scale, _MAX_SKIPPED - skipped)
                skipped += gained
                if gained > leap_cost // 4:
                    length = _SHORTEST_BLOCK
                else:
                    next_leap = steps + max(leap_cost // 4, steps // 16)
            length = min(length, max_steps - steps)
            previous = x
            for _ in range(length):
                x = F._next(x, theta)
            steps += length
            bar.advance(length, note=f"residual {residual:.1e}")


def _stalled(trail: list[tuple[float, float]]) -> bool:
    """Whether neither measure of the residual has set a clear record in the last two blocks."""
    return len(trail) > 2 and bool((np.min(trail[-2:], axis=0) >= 0.9 * np.min(trail[:-2], axis=0)).all())


def _describe(
    F: Iteration, theta: FloatArray, x: FloatArray, change: FloatArray, steps: int, skipped: int, scale: float
) -> Limit:
    p = len(x)
    jacobian = joined_matrix(F.jacobian(x, theta), p, len(theta))
    inverse = resolvent(jacobian[:, :p])
    # Autodiff's Jacobian may be wrong, so the length of the run also says how slowly it contracts.
    error = (np.abs(change) + EPS * np.abs(x)) * max(1, (steps + skipped) / -np.log(EPS))
    if inverse is not None:
        error = np.maximum(error, np.abs(inverse @ change) + np.abs(inverse) @ (EPS * np.abs(x)))
    return Limit(x, float(np.abs(change).max()), steps, skipped, jacobian, error, scale)


def _not_converged(trail: list[tuple[float, float]], steps: int, max_steps: int | None) -> SetValuedError:
    residuals = [residual for residual, _ in trail]
    middle = len(residuals) // 2
    found = f"after {steps:,} steps its residual |F(x) − x| is {residuals[-1]:.3g}"
    if max_steps is not None and (len(residuals) < 8 or max(residuals[-3:]) < 0.9 * min(residuals[:middle])):
        return LimitError(
            f"The iteration did not converge within max_steps={max_steps:,}: {found}. "
            "Raise max_steps, or pass an x0 that is nearer to the fixed point."
        )
    return InvalidInputError(
        f"The iteration does not converge: {found}, and it was {residuals[0]:.3g} at the start. "
        "Try a smaller step size or another start, and compute the step in float64."
    )

"""Runs an iteration to its fixed point, and skips ahead where the run is slow and nearly affine."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.errors import InvalidInputError, LimitError, SetValuedError
from ..._core.progress import Progress
from ..._core.rounding import EPS, TINY
from ..._core.validate import FloatArray
from .._interface.iteration import Instance, Iteration
from .._interface.jacobian import joined_matrix
from .._linear import resolvent, uneven_signs
from .unroll import check_finite

MAX_DENSE_SIZE = 5200
_SHORTEST_BLOCK = 64
# A residual that stops falling is taken for rounding noise only below this share of the state's size.
_NOISE_CEILING = 1e-11
# Along an eigenvalue 1, rounding can move the state by this share at every step, always the same way.
_BIAS = 1e-13
# Far below 1/EPS, so that a steady drift cannot grow the state until it drowns its own residual.
_MAX_SKIPPED = 10**10
_TIE_SHARE = 1e-12
_LONGEST_REST = 20_000
# An entry that tends to zero has no size of its own to be measured against, and the start's is no guide: a
# run from 1e40 to 1 looks the same for long. So it is followed this far down, before squares vanish.
_NEGLIGIBLE = 1e-100
_MAX_MOVING = 2000
_MISMATCH = 0.1


class Limit(NamedTuple):
    """A fixed point `x`, reached by `steps` real steps and `skipped` ones that extrapolation stood in for.

    `jacobian` is the [A, B] that autodiff takes there, and `error` (p,) estimates the distance to the exact
    fixed point. `scale` is the size of the values that a step computes with, and `tie_tol` is wide enough to
    find every tie that the exact fixed point has.

    A `blur` above 0 says that x is no fixed point, and only rests to that share of its size.
    """

    x: FloatArray
    residual: float
    steps: int
    skipped: int
    jacobian: FloatArray
    error: FloatArray
    scale: float
    tie_tol: float
    blur: float = 0.0


def default_tie_tol(F: Iteration, x: FloatArray, theta: FloatArray) -> float:
    """What rounding leaves uncertain in a comparison at exactly x."""
    return _TIE_SHARE * F._tie_scale(x, theta)


def check_dense_size(p: int, m: int, function: str) -> None:
    if p + m > MAX_DENSE_SIZE:
        raise LimitError(
            f"{function} writes the Jacobians out, so the state and theta together may have at most "
            f"{MAX_DENSE_SIZE:,} entries; they have {p:,} and {m:,}. forward, jvp and vjp work at any size."
        )


def find_limit(instance: Instance, max_steps: int, progress: bool | None) -> Limit:
    """Step until only rounding is left in the residual, or raise an error that says it does not converge."""
    F, theta, x = instance
    # Between extrapolations, wait for about as many steps as one costs.
    skip_cost = max(1000, len(x) ** 2 // 100)
    steps, skipped, next_skip, peak, length = 0, 0, skip_cost, 0.0, 0
    previous, least_parameter = x, float(np.abs(theta[theta != 0]).min(initial=1.0))
    history: list[tuple[float, float]] = []
    with Progress(progress, "fixed point", unit="steps") as bar, np.errstate(all="ignore"):
        while True:
            change = F._next(x, theta) - x
            check_finite(change, steps + skipped + 1)
            residual = float(np.abs(change).max())
            peak = max(peak, float(np.abs(x).max()), residual)
            floor = max(min(_NEGLIGIBLE, EPS * peak, EPS * least_parameter), TINY)
            relative = float((np.abs(change) / np.maximum(np.abs(x), floor)).max())
            # The state may be nothing but the rounding error of a solution that is far larger.
            scale = max(
                F._tie_scale(x, theta), float(np.abs(F.readout(x, theta)).max()), floor if peak else 0.0
            )
            history.append((residual, relative))
            drifting = np.abs(x - previous).max() > length * residual / 4 and residual > _BIAS * scale
            if relative <= EPS or (residual <= _NOISE_CEILING * scale and _stalled(history) and not drifting):
                return _describe(instance._replace(start=x), change, steps, skipped, scale, peak)
            if steps >= max_steps or skipped >= _MAX_SKIPPED:
                raise _not_converged(history, steps + skipped, max_steps if steps >= max_steps else None)
            length = max(_SHORTEST_BLOCK, min(steps // 4, skip_cost))
            if steps >= next_skip:
                x, gained = _extrapolate(F, theta, x, change, _BIAS * scale, _MAX_SKIPPED - skipped)
                skipped += gained
                if gained > skip_cost // 4:
                    length = _SHORTEST_BLOCK
                else:
                    next_skip = steps + max(skip_cost // 4, steps // 16)
            length = min(length, max_steps - steps)
            previous = x
            for _ in range(length):
                x = F._next(x, theta)
            steps += length
            bar.advance(length, note=f"residual {residual:.1e}")


def find_rest(instance: Instance, blur: float, steps: int | None = None) -> Limit | None:
    """Where a run that has no limit stops improving, if it then drifts by under the share `blur` of its size.

    Constants that were rounded to float32 can do that to a neutral direction: two marginals no longer have
    the same sum, or XᵀX loses its null space. With `steps`, the run is exactly that long.
    """
    F, theta, x = instance
    done, before = 0, np.inf
    with np.errstate(all="ignore"):
        while done < (steps or _LONGEST_REST):
            length = steps or max(_SHORTEST_BLOCK, done // 4)
            for _ in range(length):
                x = F._next(x, theta)
            done, residual, scale = done + length, float(np.abs(F._next(x, theta) - x).max()), np.abs(x).max()
            if not np.isfinite(residual):
                break
            if residual <= blur * scale and (steps or residual > 0.9 * before):
                jacobian = joined_matrix(F.jacobian(x, theta), len(x), len(theta))
                error = np.full(len(x), residual)
                tie_tol = default_tie_tol(F, x, theta) + 16 * residual
                return Limit(x, residual, done, 0, jacobian, error, float(scale), tie_tol, blur)
            before = residual
    return None


def _stalled(history: list[tuple[float, float]]) -> bool:
    """Whether neither measure of the residual has set a clear record in the last two blocks."""
    return len(history) > 2 and bool(
        (np.min(history[-2:], axis=0) >= 0.9 * np.min(history[:-2], axis=0)).all()
    )


def _describe(at: Instance, change: FloatArray, steps: int, skipped: int, scale: float, peak: float) -> Limit:
    F, theta, x = at
    p = len(x)
    jacobian = joined_matrix(F.jacobian(x, theta), p, len(theta))
    inverse = resolvent(jacobian[:, :p])
    resolution = _resolution(at, jacobian[:, :p], scale, peak)
    noise, scale = np.maximum(EPS * np.abs(x), resolution), max(scale, resolution / EPS)
    # Autodiff's Jacobian may be wrong, so the length of the run also says how slowly it contracts.
    error = (np.abs(change) + noise) * max(1, (steps + skipped) / -np.log(EPS))
    if inverse is not None:
        error = np.maximum(error, np.abs(inverse @ change) + np.abs(inverse) @ noise)
    tie_tol = default_tie_tol(F, x, theta) + 16 * float(error.max())
    return Limit(x, float(np.abs(change).max()), steps, skipped, jacobian, error, scale, tie_tol)


def _resolution(at: Instance, A: FloatArray, scale: float, peak: float) -> float:
    """The largest move of x that the step misses although A says it should not, or 0 if there is none.

    A step such as (x + 1)/2 − 1/2 rounds at the size of 1, so it stops near 1e-16 on its way to zero.
    """
    F, theta, x = at
    direction = uneven_signs(len(x))
    if not (np.abs(A @ direction) > 0.1).any():
        return 0.0
    image, missed, move = F._next(x, theta), 0.0, 64 * EPS * scale
    while 0 < move < _TIE_SHARE * peak:
        if all((F._next(x + side * move * direction, theta) != image).any() for side in (1, -1)):
            return 16 * missed
        missed, move = move, 4 * move
    return 0.0


def _not_converged(history: list[tuple[float, float]], steps: int, max_steps: int | None) -> SetValuedError:
    residuals = [residual for residual, _ in history]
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


def _extrapolate(
    F: Iteration, theta: FloatArray, x: FloatArray, change: FloatArray, bias: float, max_steps: int
) -> tuple[FloatArray, int]:
    """A later iterate and the number of steps skipped, which may be zero. `change` is F(x) − x.

    If the step is affine with matrix A, then n steps from x lead to x + S r, where r is the residual at x and
    S = I + A + … + Aⁿ⁻¹. Unlike Newton's method this follows the run, so it cannot end on a fixed point that
    the iteration would miss or leave. Each landing is checked against the real step.

    Rounding alone can keep up a residual as large as `bias`, so below it only skips that shrink it count.
    """
    p = len(x)
    full = F.jacobian(x, theta).push(np.eye(p), np.zeros((len(theta), p)))
    moving = np.flatnonzero(full.any(axis=1) | (change != 0))
    if len(moving) > _MAX_MOVING or not np.isfinite(full).all():
        return x, 0
    A = full[np.ix_(moving, moving)]
    noise = 4 * EPS * (np.abs(x) + np.abs(full) @ np.abs(x))

    def land(total: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        move = total @ change[moving]
        landing, predicted = x.copy(), np.zeros(p)
        landing[moving] += move
        predicted[moving] = change[moving] + A @ move - move
        if not np.isfinite(landing).all():
            return None
        actual = F._next(landing, theta) - landing
        agrees = (np.abs(actual - predicted) - noise).max() <= _MISMATCH * np.abs(predicted).max()
        return (landing, actual) if agrees else None

    # totals[j] is S for 2^j steps. The strides double until one fails, and then halve back down to one.
    totals, power, skipped, level, rising = [np.eye(len(moving))], A, 0, 0, True
    kept, record = (x, 0), np.abs(change).max()
    while level >= 0 and skipped < max_steps and (np.abs(change) > noise / 4).any():
        landed = land(totals[level])
        if landed is not None:
            (x, change), skipped = landed, skipped + 2**level
            if record > bias or np.abs(change).max() < record / 2:
                kept, record = (x, skipped), np.abs(change).max()
        rising = rising and landed is not None
        if rising:
            totals.append(totals[-1] + power @ totals[-1])
            power = power @ power
        level += 1 if rising else -1
    return kept

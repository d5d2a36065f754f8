"""Directions with eigenvalue 1 that θ does not drive, as in Sinkhorn's potentials.

Let A V = V, Uᵀ A = Uᵀ and Uᵀ B = 0 for every branch, with Uᵀ V = I. At the fixed point a step then keeps
c = Uᵀ J, whatever the run has left there. The pinned packet [A − V Uᵀ, B + V c] has the same limits, and can
contract. c depends on the whole run, so it is estimated, from the limits of runs at nearby θ.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.budget import Deadline
from ..._core.errors import SetValuedError
from ..._core.rounding import EPS, TINY, lengths
from ..._core.validate import FloatArray
from ..._matrix_sets import Generators
from .._interface.iteration import Instance, Loop
from .._linear import checked_svd
from .._runs.limit import Limit, find_limit, find_rest
from .._runs.unroll import unroll
from .unobservable import null_space, rank_tolerance

# The relative steps of the differences, and of the check that runs converge at a distance.
_SHIFT = 1e-5
_FAR_SHIFTS = (1e-2, 1e-3, 1e-4)
# One-sided differences that are further apart show a kink. Autodiff must be nearer to their mean.
_KINK = 1e-3
_AGREEMENT = 1e-6
# Left and right vectors this near to orthogonal belong to a Jordan block, along which errors grow.
_LEAST_COSINE = 1e-6
_PROBES = 2
_FEWEST_STEPS = 64


class Neutral(NamedTuple):
    """U and V, each (p, n), known to the share `error`. The rest of the state contracts at about `rate`."""

    left: FloatArray
    right: FloatArray
    error: float
    rate: float

    def correction(self, kept: FloatArray) -> FloatArray:
        """What pins Uᵀ J to `kept` (n, m), when it is added to [A, B]."""
        return self.right @ np.hstack([-self.left.T, kept])

    def is_kept_by(self, joined: FloatArray) -> bool:
        """Whether Uᵀ A = Uᵀ and Uᵀ B = 0 for this [A, B]."""
        p = len(joined)
        moved = np.abs(self.left.T @ (joined - np.eye(*joined.shape)))
        sizes = np.abs(joined).max(axis=0)
        sizes[:p] = np.maximum(sizes[:p], 1)
        return bool((moved <= self.error * np.outer(np.abs(self.left).sum(axis=0), sizes)).all())


def neutral_directions(step: Generators, drift: FloatArray, blur: float) -> Neutral | None:
    """None unless eigenvalue 1 is semisimple, shared by all branches, not driven, and alone in its size."""
    from scipy.linalg import matrix_balance

    p = step.p
    A, (units, _) = matrix_balance(step.A0, permute=False, separate=True)
    tolerance = rank_tolerance(p) * max(1.0, float(np.abs(A).max()))
    if not step.varies:
        tolerance += 4 * float(lengths((drift[:, :p] * units / units[:, None]).ravel()))
    right, gap = null_space(A - np.eye(p), np.vstack([*step.dA, step.right_A]) * units, tolerance + blur)
    columns = np.hstack([*step.dense, step.left[:, step.right.any(axis=1)]])
    left, _ = null_space(A.T - np.eye(p), columns.T / units, tolerance + blur)
    if not right.size or left.shape != right.shape:
        return None
    tolerance = max(tolerance, float(np.abs(A @ right - right).max()))
    turn, cosines, back = checked_svd(right.T @ left)
    if cosines[-1] < _LEAST_COSINE:
        return None
    left = left @ back.T / cosines @ turn.T
    rate = float(np.abs(np.linalg.eigvals(A - right @ left.T)).max())
    if np.isnan(rate):
        raise np.linalg.LinAlgError("the eigenvalues are NaN")
    if rate >= 1:
        return None
    neutral = Neutral(left / units[:, None], right * units[:, None], 4 * tolerance / min(gap, 1.0), rate)
    # Whatever the units, B is measured as the balanced A was.
    B = step.B0 / units[:, None]
    noise = neutral.error * np.outer(np.abs(left).sum(axis=0), np.abs(B).max(axis=0))
    is_driven = (np.abs(left.T @ B) > noise + 4 * np.abs(neutral.left.T) @ drift[:, p:]).any()
    return None if is_driven or neutral.error > _KINK else neutral


class Kept(NamedTuple):
    """c = Uᵀ J (n, m) at the end of the run, and an estimate of each entry's error."""

    value: FloatArray
    error: FloatArray


def kept_by_run(instance: Instance, limit: Limit, neutral: Neutral, deadline: Deadline) -> Kept | None:
    """None if nearby runs do not converge as this one does, if their limit has a kink, or if time is up."""
    (_, theta, start), m = instance, len(instance.theta)
    steps = max(limit.steps, _FEWEST_STEPS)
    own = unroll(instance, np.zeros((len(start), m)), np.eye(m), steps, False)[1]
    finite = np.where(np.isfinite(own), np.abs(own), 0.0)
    with np.errstate(all="ignore"):
        # The change of each entry of θ that would move the state by its own size.
        natural = np.abs(limit.x).max() / finite.max(axis=0)
    natural = np.where(np.isfinite(natural) & (natural > 0), natural, np.abs(theta).max() or 1.0)
    usual = np.where(np.abs(theta) > _KINK * natural, np.abs(theta), natural)
    runs = _NearbyRuns(instance, limit, neutral, deadline)
    for units in (usual, np.where(theta != 0, np.abs(theta), usual), usual / 100):
        if (kept := runs.estimate(own, finite, units)) is not None:
            return kept
    return None


class _NearbyRuns(NamedTuple):
    instance: Instance
    limit: Limit
    neutral: Neutral
    deadline: Deadline

    def estimate(self, own: FloatArray, sizes: FloatArray, units: FloatArray) -> Kept | None:
        """Autodiff's `own` Jacobian if differences confirm it, as it is the more exact, and else those."""
        left, m = self.neutral.left.T, len(units)
        rng = np.random.default_rng(0)
        directions = units * rng.choice([-1, 1], (_PROBES, m)) * rng.uniform(0.5, 1, (_PROBES, m))
        # A pull that vanishes to first order, as in x − (x − θ)³, shows only from further away.
        far = next((shift for shift in _FAR_SHIFTS if self._is_in_domain(shift * directions[0])), None)
        if far is None or (sides := self._sides(far * directions[0])) is None:
            return None
        far_mismatch = np.abs(left @ ((sides[0].x - sides[1].x) / (2 * far) - own @ directions[0]))
        rounding = self.neutral.error * np.outer(np.abs(left).sum(axis=1), sizes.max(axis=0))
        error = np.zeros(len(left))
        for direction in directions[:m]:
            if (found := self._slope(direction, sizes)) is None:
                return None
            slope, _, noise = found
            mismatch = np.abs(slope - left @ own @ direction)
            if not (mismatch <= noise + _AGREEMENT * np.abs(left) @ sizes @ units).all():
                break
            error = np.maximum(error, mismatch)
        else:
            # Where the limit is nearly linear in θ, the longer difference has less rounding in it.
            error = min(error, far_mismatch, key=np.max)
            return Kept(left @ own, 8 * error[:, None] / units + rounding)
        columns = []
        for direction in np.diag(units):
            if (found := self._slope(direction, sizes)) is None:
                return None
            columns.append(found)
        slopes, gaps, noises = np.transpose(columns, (1, 2, 0))
        return Kept(slopes / units, (gaps + noises) / units + rounding)

    def _slope(self, direction: FloatArray, sizes: FloatArray) -> tuple[FloatArray, ...] | None:
        """The central difference of Uᵀ x, how far the one-sided ones are apart, and the rounding in both."""
        if (sides := self._sides(_SHIFT * direction)) is None:
            return None
        left, centre = self.neutral.left.T, self.limit
        ahead, behind = ((side.x - centre.x) / _SHIFT for side in sides)
        errors = sum(
            EPS * np.abs(run.x) * run.steps if run.blur else run.error + EPS * np.abs(run.x)
            for run in (centre, *sides)
        )
        noise = 8 * np.abs(left) @ (errors + EPS * np.abs(self.instance.start)) / _SHIFT + TINY
        gap = np.abs(left @ (ahead + behind))
        size = max(np.abs(ahead).max(), np.abs(behind).max(), (sizes @ np.abs(direction)).max())
        if (gap > noise + _KINK * size * np.abs(left).sum(axis=1)).any():
            return None
        return left @ (ahead - behind) / 2, gap, noise

    def _is_in_domain(self, shift: FloatArray) -> bool:
        F, theta, start = self.instance
        loops = (Loop(F, theta + sign * shift, start) for sign in (1, -1))
        try:
            with np.errstate(all="ignore"):
                return all(np.isfinite(loop.advance(start, _FEWEST_STEPS)).all() for loop in loops)
        except SetValuedError:
            return False

    def _sides(self, shift: FloatArray) -> list[Limit] | None:
        """The limits at θ ± shift, if both runs take about as long as the contracting part explains."""
        limit, sides = self.limit, []
        longest = 10 * (limit.steps + limit.skipped + 250 / (1 - self.neutral.rate))
        for theta in (self.instance.theta + shift, self.instance.theta - shift):
            if self.deadline.passed:
                return None
            try:
                side = self._run(self.instance._replace(theta=theta))
            except SetValuedError:
                return None
            if side is None or side.steps + side.skipped > longest:
                return None
            sides.append(side)
        return sides

    def _run(self, instance: Instance) -> Limit | None:
        if self.limit.blur:
            # Runs of equal length have drifted equally far.
            return find_rest(instance, self.limit.blur, self.limit.steps)
        return find_limit(instance, 4 * self.limit.steps + 5000, False)

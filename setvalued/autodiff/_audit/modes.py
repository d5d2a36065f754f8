"""Runs forward and reverse mode through the user's loop, and counts the steps that they need."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._core.budget import Budget, Deadline
from ..._core.errors import SetValuedError
from ..._core.progress import Progress
from ..._core.rounding import TINY
from ..._core.validate import FloatArray
from .._interface.iteration import Instance, Loop
from .._interface.jacobian import joined_matrix
from .._linear import apply, first_count, repeated
from .._proof.unobservable import project
from .._proof.verdict import Finding
from .._runs.limit import Limit
from .._runs.unroll import Checkpointed, backpropagate, checkpoints, read_out, unroll

FEWEST_STEPS = 400
_FOR_EVER = 2**60
# Fewer, so that an eigenvalue which is 1 only to rounding cannot grow.
_FOR_EVER_AT_ONE = 2**26
_SETTLED = 1e-13
# An error that falls to 1e-3 in n steps falls below the rounding of a double in about this many times n.
_TO_ROUNDING = 5
# Past this many products, reverse mode is first run on a few cotangents only.
_MAX_REVERSE_WORK = 5e9
_PROBES = 2
_MAX_EXTRAPOLATED = 200
SHARE = 1e-3


class Goal(NamedTuple):
    """The derivative (q, m), and how near to it each entry must come.

    Where the tolerance is mostly room for a narrow type's rounding, a run in doubles must meet `strict` too.
    """

    derivative: FloatArray
    tolerance: float
    strict: Goal | None = None

    @classmethod
    def around(cls, derivative: FloatArray, earlier: FloatArray) -> Goal:
        """For a limit of which nothing is known but its value, and one value on the way there."""
        return cls(derivative, SHARE * float(np.abs(derivative).max() or np.abs(earlier).max()))

    @classmethod
    def of(cls, derivative: FloatArray, allowance: FloatArray, floor: float, in_doubles: float) -> Goal:
        """`floor` and `in_doubles` serve where the derivative is zero to within its `allowance`."""
        if (np.abs(derivative) <= allowance).all():
            floor, in_doubles = (max(least, 2 * float(allowance.max())) for least in (floor, in_doubles))
            return cls(derivative, floor, cls(derivative, in_doubles) if in_doubles < floor else None)
        return cls(derivative, SHARE * float(np.abs(derivative).max()))

    def miss(self, jacobian: FloatArray) -> float:
        """The largest error, in units of the tolerance. NaN misses by infinity."""
        with np.errstate(all="ignore"):
            ratio = float(np.abs(jacobian - self.derivative).max() / max(self.tolerance, TINY))
        return np.inf if np.isnan(ratio) else ratio


class Forward(NamedTuple):
    """Forward mode after `steps`. Those past `real` were taken by powers of the limit's Jacobian.

    `needed` is the count from which it stays at the goal. It is not `finished` if time ran out first.
    """

    jacobian: FloatArray
    x: FloatArray
    dx: FloatArray
    steps: int
    real: int
    needed: int | None
    finished: bool


class Modes(NamedTuple):
    """What autodiff returns for the loop that is judged, and for one that is long enough to settle.

    `unrolled`, `settled` and `needed_in_doubles` are in double precision, and the rest in the loop's own.
    `reverse` is None if it could not be run, and `obstacle` then has the error, if there was one.
    """

    loop: Loop
    unrolled: FloatArray
    unrolled_steps: int
    settled: FloatArray
    needed_in_doubles: int | None
    forward: Forward
    long: Forward
    reverse: FloatArray | None
    obstacle: str


@dataclass(frozen=True, eq=False)
class Runner:
    """Runs that are no longer than the one to the fixed point always finish. Others obey `deadline`."""

    instance: Instance
    limit: Limit
    finding: Finding
    goal: Goal | None
    deadline: Deadline
    progress: bool | None

    @cached_property
    def _least(self) -> int:
        return max(FEWEST_STEPS, self.limit.steps)

    def modes(self, loop: Loop, steps: int | None) -> Modes:
        double = loop if type(loop) is Loop else Loop(*self.instance)
        with np.errstate(all="ignore"):
            strict = self.goal and self.goal.strict
            settled = replace(self, goal=strict or self.goal)._settle(double)
            forward = self._long(loop, settled) if steps is None else self._forward(loop, steps)
            reverse, obstacle = self._try_reverse(loop, forward)
            long, unrolled = forward, settled
            if steps is not None:
                unrolled = forward if loop is double else self._forward(double, steps)
                # This run only counts the steps needed, so it may not take all the time that is left.
                long = replace(self, deadline=self.deadline.share(0.25))._long(loop, settled)
        if strict and long.needed is not None:
            long = long._replace(needed=None if settled.needed is None else max(settled.needed, long.needed))
        in_doubles = unrolled.jacobian, unrolled.steps, settled.jacobian, settled.needed
        return Modes(loop, *in_doubles, forward, long, reverse, obstacle)

    def _long(self, loop: Loop, settled: Forward) -> Forward:
        """Forward mode for long enough to settle in the loop's precision."""
        if type(loop) is Loop:
            return settled
        steps = settled.steps
        if not loop.is_double:
            # Along an eigenvalue 1 rounding errors add up for ever, so that run ends soon after it arrives.
            is_neutral = self.finding.neutral is not None and settled.needed is not None
            steps = max(
                FEWEST_STEPS if is_neutral else self._least, 2 * (settled.needed or steps // _TO_ROUNDING)
            )
        long = self._forward(loop, steps, converges=True)
        by_powers = long.needed is not None and long.needed > long.real
        return long._replace(needed=max(long.needed or 0, settled.needed or 0)) if by_powers else long

    def _read(self, x: FloatArray, dx: FloatArray) -> FloatArray:
        F, theta, _ = self.instance
        return read_out(F, x, dx, theta, np.eye(len(theta)))[1]

    def _miss(self, x: FloatArray, dx: FloatArray) -> float:
        return np.inf if self.goal is None or not np.isfinite(x).all() else self.goal.miss(self._read(x, dx))

    def _forward(self, loop: Loop, steps: int, *, converges: bool = False) -> Forward:
        """With `converges` only the limit matters, which no later step of a contracting run can change."""
        x, dx = loop.start, np.zeros((len(loop.start), len(self.instance.theta)))
        done, miss = 0, self._miss(x, dx)
        needed, is_still = 0 if miss <= 1 else None, False
        has_powers = steps > self._least and self._has_powers(loop)
        with Progress(self.progress, "unrolling", total=steps, unit="steps") as bar:
            while done < steps:
                if done >= self._least:
                    if not np.isfinite(x).all() or np.isnan(dx).all():
                        return Forward(self._read(x, dx), x, dx, done, done, None, True)
                    if has_powers and (converges or self._is_steady(x)):
                        return self._by_powers(dx, done, steps, needed)
                    if is_still:
                        break
                    if self.deadline.passed:
                        return Forward(self._read(x, dx), x, dx, done, done, None, False)
                # Short strides find the count to a sixteenth. Far inside the goal they tell nothing more,
                # unless the run started there and may yet leave.
                watching = self.goal is not None and (miss > 1e-3 or needed == 0)
                stride = max(1, done // 16) if watching else max(250, done // 16)
                stride = min(stride, (self._least if done < self._least < steps else steps) - done)
                before, (x, dx) = (x, dx), loop.push(x, dx, stride)
                done, miss = done + stride, self._miss(x, dx)
                needed = None if miss > 1 else done if needed is None else needed
                bar.advance(stride)
                is_still = all(map(np.array_equal, before, (x, dx)))
        return Forward(self._read(x, dx), x, dx, steps, steps, needed, True)

    def _has_powers(self, loop: Loop) -> bool:
        """Whether the loop applies the limit's Jacobian to rounding. One with an inexact solve does not."""
        if not loop.is_double or type(loop) is Loop:
            return loop.is_double
        joined, shape = self.limit.jacobian, (len(loop.start), len(self.instance.theta))
        dx = np.random.default_rng(0).standard_normal(shape)
        error = np.abs(loop.push(self.limit.x, dx, 1)[1] - apply(joined, dx))
        return bool((error <= _SETTLED * apply(np.abs(joined), np.abs(dx))).all())

    def _is_steady(self, x: FloatArray) -> bool:
        """Whether the Jacobian at x is already that of the fixed point."""
        F, theta, _ = self.instance
        final = self.limit.jacobian
        change = np.abs(joined_matrix(F.jacobian(x, theta), len(x), len(theta)) - final)
        return bool((change <= 1e-9 * np.abs(final - np.eye(*final.shape)).max(axis=1, keepdims=True)).all())

    def _by_powers(self, dx: FloatArray, done: int, steps: int, needed: int | None) -> Forward:
        x, joined = self.limit.x, self.limit.jacobian
        final = apply(repeated(joined, steps - done), dx)
        if self._miss(x, final) > 1:
            needed = None
        elif needed is None:
            needed = done + first_count(joined, dx, lambda later: self._miss(x, later) <= 1)
        return Forward(self._read(x, final), x, final, steps, done, needed, True)

    def _settle(self, loop: Loop) -> Forward:
        """Forward mode from the start, and with contraction on to where it settles."""
        (F, theta, _), limit, finding = self.instance, self.limit, self.finding
        run = self._forward(loop, self._least)
        if finding.bounds is None or not np.isfinite(run.dx).all():
            return run
        resumed = self.instance._replace(start=limit.x if limit.skipped else run.x)
        x, dx = unroll(resumed, run.dx, np.eye(len(theta)), max(FEWEST_STEPS, run.steps // 4), self.progress)
        last = project(joined_matrix(F.jacobian(x, theta), len(x), len(theta)), finding.unobservable)
        change = np.abs(project(dx - run.dx, finding.unobservable))
        if limit.skipped or (change > _SETTLED * np.abs(dx).max(axis=0)).any():
            # The state has stopped, so every further step has the same Jacobian.
            dx = self._summed(last, dx)
        jacobian, needed = self._read(x, dx), run.needed
        reaches = self._miss(x, dx) <= 1
        count = needed if reaches else 0
        if (count is None or not reaches) and np.isfinite(jacobian).all():
            goal = self.goal if reaches and self.goal else Goal.around(jacobian, self._read(x, run.dx))
            count = self._count(last, run, lambda later: goal.miss(self._read(x, later)) <= 1, reaches)
        steps = max(run.steps, _TO_ROUNDING * (count or 0))
        return Forward(jacobian, x, dx, steps, run.steps, count if reaches else None, True)

    def _summed(self, joined: FloatArray, dx: FloatArray) -> FloatArray:
        neutral = self.finding.neutral
        if neutral is not None:
            pinned = joined + neutral.correction(neutral.left.T @ dx)
            # Autodiff's own Jacobian need not keep the direction that the true ones keep.
            if neutral.is_kept_by(joined):
                return apply(repeated(pinned, _FOR_EVER), dx)
        return apply(repeated(joined, _FOR_EVER if self.finding.contraction.holds else _FOR_EVER_AT_ONE), dx)

    def _count(
        self, joined: FloatArray, run: Forward, arrived: Callable[[FloatArray], bool], reaches: bool
    ) -> int:
        done, dx = self._extrapolate(run) if reaches else (run.steps, run.dx)
        more = first_count(joined, dx, arrived)
        return done + more if more or reaches else 0

    def _extrapolate(self, run: Forward) -> tuple[int, FloatArray]:
        """An estimate of a slow run until its Jacobian is steady, by strides in which that is kept fixed."""
        (F, theta, _), limit = self.instance, self.limit
        x, dx, done, p = run.x, run.dx, run.steps, len(run.x)
        while p <= _MAX_EXTRAPOLATED and done < limit.steps + limit.skipped and not self._is_steady(x):
            if self._miss(limit.x, dx) <= 1 or self.deadline.passed:
                break
            joined = np.column_stack(
                [joined_matrix(F.jacobian(x, theta), p, len(theta)), F._next(x, theta) - x]
            )
            moved = apply(repeated(joined, done // 32), np.column_stack([dx, np.zeros(p)]))
            if not np.isfinite(moved).all():
                return run.steps, run.dx
            x, dx, done = x + moved[:, -1], moved[:, :-1], done + done // 32
        return done, dx

    def _try_reverse(self, loop: Loop, forward: Forward) -> tuple[FloatArray | None, str]:
        if loop.no_reverse:
            return None, ""
        try:
            if forward.finished and (reverse := self._reverse(loop, forward)) is not None:
                return reverse, ""
            # Time ran out. But a NaN from the first steps would be there in the longer loop too.
            early = self._reverse(loop, self._forward(loop, self._least))
            return early if early is not None and np.isnan(early).any() else None, ""
        except (SetValuedError, TypeError, ValueError, NotImplementedError) as error:
            # A class that was written for forward mode may have no transposed products.
            return None, f"{type(error).__name__}: {error}"

    def _reverse(self, loop: Loop, forward: Forward) -> FloatArray | None:
        (q, m), p = forward.jacobian.shape, len(loop.start)
        if q > 4 * _PROBES and q * min(forward.real, 10 * self._least) * p * (p + m) > _MAX_REVERSE_WORK:
            weights = np.random.default_rng(0).standard_normal((q, _PROBES))
            probed = self._pull(loop, forward, weights)
            if probed is None:
                return None
            lost, expected = ~np.isfinite(probed).all(axis=0), weights.T @ forward.jacobian
            noise = loop.rounding**0.5 / 4 * np.abs(expected[:, ~lost]).max(initial=0.0)
            if (np.abs(probed - expected)[:, ~lost] <= noise).all():
                return np.where(lost, np.nan, forward.jacobian)
        return self._pull(loop, forward, np.eye(q))

    def _pull(self, loop: Loop, forward: Forward, weights: FloatArray) -> FloatArray | None:
        """The cotangents `weights` (q, k) times the Jacobian, or None if time ran out."""
        F, theta, _ = self.instance
        with Progress(self.progress, "reverse mode", total=2 * forward.real, unit="steps") as bar:
            budget = Budget(self.deadline if forward.real > self._least else None, bar)
            blocks, x = [Checkpointed(loop.start, forward.real, 1)], forward.x
            if forward.real > loop.block(forward.real):
                blocks, x = checkpoints(loop, forward.real, budget)
            powers = forward.steps - forward.real
            w, total = F._linearize_readout(self.limit.x if powers else x, theta)[1].pull(weights)
            if powers:
                transposed = np.vstack(
                    loop.pull(self.limit.x, np.eye(len(x)), np.zeros((len(theta), len(x))), 1)
                )
                pulled = repeated(transposed.T, powers).T @ w
                w, total = pulled[: len(x)], total + pulled[len(x) :]
            total = backpropagate(loop, blocks, w, total, budget)[1]
        return None if budget.exhausted else np.array(total.T)

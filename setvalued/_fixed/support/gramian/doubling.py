"""For one A, the support is Σ max over B of u · Aᵏ B. Here each term is a product of few rounded factors.

The powers A, A², A⁴, … are formed in ball arithmetic, in a basis where none has a norm above 1. Term k uses
one power for each bit of k, so its rounding grows like log k and not like k.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...._core.balls import as_balls, as_doubles
from ...._core.budget import Budget
from ...._core.precision import working_precision
from ...._core.rounding import EPS, TINY, entrywise_bounds, lengths, operator_norms, slack
from ...._core.validate import FloatArray, IntArray
from ...._geometry.arrays import power_of_two
from ...._geometry.basis import MAX_SQUARINGS, BallBasis
from ...hull.refinement import DEFAULT_RTOL
from ..method import MAX_ENTRIES, SERIES_PATIENCE, SupportBounds, work
from ..words.model import norms, times
from .parts import Parts

_BATCH = 128
_BLOCK_ENTRIES = 2**18
_VANISHED = 1e-25


@dataclass(frozen=True)
class PowerSeries:
    """A centred packet with one A, in a `basis`.

    `powers[j]` is A^(2^j). A product with it errs by at most `errors[j]` times the vector's length, and
    stretches by at most `stretches[j]`, with or without that error.
    """

    parts: Parts
    basis: BallBasis
    bits: int
    powers: list[FloatArray]
    stretches: FloatArray
    errors: FloatArray

    @classmethod
    def of(cls, parts: Parts, basis: BallBasis, bits: int) -> PowerSeries | None:
        """None unless the powers are proved to vanish, which proves contraction."""
        power, levels = basis.inverse * as_balls(parts.As[0]) * basis.T, []
        for _ in range(MAX_SQUARINGS):
            values, errors = as_doubles(power)
            if not np.abs(values).max() + errors.max() < 2:
                break
            error = float(lengths(errors.ravel())) + slack(len(values)) / 2 * float(entrywise_bounds(values))
            levels.append((values, float(operator_norms(values)) + error, error))
            if levels[-1][1] < _VANISHED:
                powers, stretches, roundings = zip(*levels, strict=True)
                return cls(parts, basis, bits, list(powers), np.array(stretches), np.array(roundings))
            power = power * power
        return None

    @property
    def gain(self) -> float:
        """At least Σ ‖Aᵏ‖, since multiplying out this product gives one term for each k."""
        return float(np.prod(1 + self.stretches)) * (1 + slack(4 * len(self.stretches)))

    @property
    def radius(self) -> float:
        """No point of the fixed set is longer."""
        return self.gain * math.hypot(
            *(self._offsets(np.array([j]))[2] for j in range(self.parts.Bs.shape[2]))
        )

    def _offsets(self, columns: IntArray) -> tuple[FloatArray, int, float, float]:
        """The listed B and then the generators, with shape (n, columns, p), and the count of the former.

        With them come bounds on the length of any B, and on its error.
        """
        parts = self.parts.columns(columns)
        radius, entries = parts.radius, np.nonzero(parts.radius)
        box = np.zeros((len(entries[0]), *radius.shape), dtype=object)
        box[np.arange(len(box)), entries[0], entries[1]] = radius[entries]
        with working_precision(self.bits):
            listed, steps = parts.offsets()
            # The listed B have mean zero. So one of them is zero, and two are the ends of a generator.
            count = len(listed) if len(listed) > 2 else 0
            values, errors = self.basis.points(np.concatenate([listed[: count or 1], steps, box]))

        def largest(stack: FloatArray) -> float:
            sizes = lengths(stack.reshape(len(stack), -1))
            return float(sizes[:count].max(initial=0.0) + sizes[count:].sum()) * (1 + slack(stack.size))

        return values.swapaxes(1, 2), count, largest(values) + largest(errors), largest(errors)

    def bounds(
        self, U: FloatArray, columns: IntArray, tol: FloatArray | None, budget: Budget
    ) -> SupportBounds:
        offsets, count, longest, blur = self._offsets(columns)
        flat = U.swapaxes(1, 2).reshape(len(U), -1)
        units = power_of_two(np.abs(flat).max(axis=1))
        # With no listed B the set is symmetric, and u serves for −u.
        signs = 1.0 if count else np.copysign(1.0, flat[np.arange(len(U)), np.abs(flat).argmax(axis=1)])
        rows, places = np.unique(flat / (units * signs)[:, None] + 0.0, axis=0, return_inverse=True)
        aims = np.full(len(rows), np.inf)
        with np.errstate(over="ignore"):
            np.minimum.at(aims, places.ravel(), np.inf if tol is None else tol / units)

        terms, levels = offsets[:, None], 0
        room = min(_BLOCK_ENTRIES // (min(len(rows), _BATCH) * len(offsets)), MAX_ENTRIES // offsets.size)
        while 2 * terms.shape[1] <= room and levels < len(self.powers) - 1:
            terms, levels = np.concatenate([terms, times(terms, self.powers[levels].T)], axis=1), levels + 1
        # Summed over all k, the errors of the factors of each term, and of its last inner product.
        relative = float((self.errors / (1 + self.stretches)).sum()) + slack(flat.shape[1]) / 2
        noise = 1.01 * self.gain * (relative * longest + blur) + TINY
        budget, found = budget.part(SERIES_PATIENCE * budget.limit), np.empty((2, len(rows)))
        for start in range(0, len(rows), _BATCH):
            batch = slice(start, start + _BATCH)
            error = noise * norms(rows[batch])
            aim = None if tol is None else 0.9 * aims[batch] - 2 * error
            total, rest = self._summed(rows[batch], terms, count, aim, error, self.gain * longest, budget)
            error += slack(levels + len(offsets) + 4) / 2 * (total + rest)
            found[:, batch] = np.maximum(total - error, 0.0), total + rest + error
        lower, upper = found[:, places.ravel()] * units
        return SupportBounds(lower, upper, float((lower / np.maximum(lengths(flat), TINY)).max()))

    def _summed(
        self,
        U: FloatArray,
        terms: FloatArray,
        count: int,
        aim: FloatArray | None,
        error: FloatArray,
        radius: float,
        budget: Budget,
    ) -> tuple[FloatArray, FloatArray]:
        """The sum of the first terms, which are all non-negative, and a bound on the sum of the others."""
        kinds, length = terms.shape[:2]
        block = np.ascontiguousarray(terms.reshape(kinds * length, -1).T)
        total, lost, rest = np.zeros((3, len(U)))
        rows, pulled, done = np.arange(len(U)), U, 0
        while len(rows):
            scores = (pulled @ block).reshape(len(rows), kinds, length)
            best = scores[:, :count].max(axis=1, initial=0.0)
            step = _folded(best) + _folded(np.abs(scores[:, count:])).sum(axis=1) - lost[rows]
            raised = total[rows] + step
            total[rows], lost[rows] = raised, (raised - total[rows]) - step  # Kahan's sum
            done += length
            pulled, miss = self._pulled(U[rows], done)
            rest[rows] = (norms(pulled) + miss) * radius * (1 + 4 * EPS)
            budget.count(work(60, 3 * scores.size, 2 * scores.size * len(block)))
            wanted = 0.5 * DEFAULT_RTOL * total if aim is None else aim
            is_open = rest[rows] > np.maximum(wanted, error / 4)[rows]
            rows, pulled = rows[is_open], pulled[is_open]
            if budget.exhausted or done >> (len(self.powers) - 1):
                break
        return total, rest

    def _pulled(self, U: FloatArray, steps: int) -> tuple[FloatArray, FloatArray]:
        """Each row times A^steps, and a bound on its error."""
        miss = np.full(len(U), math.sqrt(TINY) * U.shape[1])
        for level in range(steps.bit_length()):
            if steps >> level & 1:
                miss = (miss * self.stretches[level] + self.errors[level] * norms(U)) * 1.01 + math.sqrt(TINY)
                U = times(U, self.powers[level])
        return U, miss


def _folded(values: FloatArray) -> FloatArray:
    """Sums along a last axis whose length is a power of two, with one rounding for each halving."""
    while (half := values.shape[-1] // 2) > 0:
        values = values[..., :half] + values[..., half:]
    return values[..., 0]

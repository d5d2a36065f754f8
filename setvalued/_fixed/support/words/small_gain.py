"""Upper bounds that treat rank-one generators as feedback round one fixed member.

The packet is x ← A x + B + left @ w, where w[j] = (t[j] − nominal[j]) z[j] and z = right @ x + bias.
Bounds on w that imply themselves, through the impulse responses, hold for ever.
"""

from __future__ import annotations

import numpy as np

from ...._core.budget import Budget
from ...._core.rounding import entrywise_bounds, operator_norms, slack
from ...._core.validate import FloatArray
from ...._geometry.arrays import dots
from ..method import portion, work
from .model import Envelope, fixed_point, norms
from .series import orbit
from .signal_models import GeneratorModel

_MAX_NEWTON_STEPS = 30
_MAX_ENERGY_TERMS = 100
_MAX_LOOP_RANK = 200
_MAX_PEAK_RANK = 64


class RankOneModel(GeneratorModel):
    """A `GeneratorModel` with no dense generators."""

    reads_box = False

    def tighten_signals(self, envelope: Envelope, least: FloatArray, most: FloatArray) -> None:
        first_step = self.left_norm * float(norms(self.bias))
        envelope.shrink(envelope.gain * first_step * (1 + slack(2)))
        super().tighten_signals(envelope, least, most)

    def first_bounds(self, envelope: Envelope, U: FloatArray, budget: Budget) -> FloatArray | float:
        """The bounds on the support are from the range of each w[j], and need a loop gain below 1."""
        if self.rank > 2:
            energy, radius = energy_bounds(self, envelope, budget)
            envelope.energy = min(envelope.energy, energy)
            envelope.shrink(radius)
        if self.m > 1 or self.rank > _MAX_PEAK_RANK:
            return np.inf
        # The member of least trace tends to forget fastest, and makes w one-sided where z keeps its sign.
        fastest = np.where(dots(self.right, self.left.T) > 0, -1.0, 1.0)
        with portion(budget, 4 * min(budget.limit, 4)) as part:
            with portion(part, part.limit / 2) as half:
                one_sided = _peak_bounds(self, envelope, U, fastest, half)
            return np.minimum(one_sided, _peak_bounds(self, envelope, U, 0 * fastest, part))


def _peak_bounds(
    model: GeneratorModel, envelope: Envelope, U: FloatArray, nominal: FloatArray, budget: Budget
) -> FloatArray:
    rank = model.rank
    A, B = model.member((nominal[None], np.zeros((1, 0))), 0)
    readers = np.vstack([model.right, -model.right, U])
    sizes, rounding = norms(readers), 2 * slack(model.terms) * (model.largest_A + 1)
    rest = fixed_point(A, B)
    rest_error = envelope.gain * (norms(A @ rest + B - rest) + rounding * norms(rest) + 2 * model.noise(0))

    absolute, signed, lost = np.zeros((rank, len(readers))), np.zeros((rank, model.p)), np.zeros(rank)
    for terms, residuals in orbit(A.T, model.left.T, len(readers)):
        lengths = norms(terms)
        absolute += (
            np.abs(terms[:-1].reshape(-1, model.p) @ readers.T).reshape(-1, *absolute.shape).sum(axis=0)
        )
        signed += terms[:-1].sum(axis=0)
        lost += residuals + (rounding + slack(len(terms)) / envelope.gain) * lengths[:-1].sum(axis=0)
        budget.count(work(40, 4 * len(terms) * absolute.size, terms.size * (len(readers) + 2 * model.p)))
        if (lengths[-1] * envelope.gain**2 < 1e-3).all() or budget.exhausted:
            break
    # What was cut off or rounded away is carried on by powers of A, whose norms sum to `gain` at most.
    missed = np.outer(lost + lengths[-1], sizes) * envelope.gain + 1e-12 * absolute
    steady = signed @ readers.T
    gains = np.vstack([(absolute + steady) / 2 + missed, (absolute - steady) / 2 + missed]).T
    offsets = readers @ rest + rest_error * sizes

    # With y = (largest z, largest −z), the largest (w, −w) is the larger of two products.
    z_offsets, z_gains = offsets[: 2 * rank] + np.concatenate([model.bias, -model.bias]), gains[: 2 * rank]
    swap = np.roll(np.arange(2 * rank), rank)
    rise, fall = np.tile(1 - nominal, 2), np.tile(1 + nominal, 2)
    constants = np.stack([0 * rise, rise * z_offsets, fall * z_offsets[swap]])
    slopes = np.stack([0 * z_gains, rise[:, None] * z_gains, fall[:, None] * z_gains[swap]])
    w = _invariant_bound(constants, slopes)
    if w is None:
        return np.full(len(U), np.inf)
    return (offsets + gains @ w * (1 + slack(2 * rank)) + slack(2) * np.abs(offsets))[2 * rank :]


def _invariant_bound(constants: FloatArray, slopes: FloatArray) -> FloatArray | None:
    """A small w with w ≥ constants[i] + slopes[i] @ w for every i, by Newton's method. The slopes are ≥ 0."""
    rows = np.arange(constants.shape[1])
    w = np.zeros(len(rows))
    for _ in range(_MAX_NEWTON_STEPS):
        values = constants + slopes @ w
        spare = slack(len(rows) + 4) * (np.abs(constants).max() + w.max())
        if (values + spare <= w).all():
            return w
        best = values.argmax(axis=0)
        w = fixed_point(slopes[best, rows], constants[best, rows] + 8 * spare)
        if not 0 <= w.min() <= w.max() < 1e100:
            return None
    return None


def energy_bounds(model: GeneratorModel, envelope: Envelope, budget: Budget) -> tuple[float, float]:
    """Bounds on |z| and |x| from the loop gain in the Euclidean norm. They suit many generators."""
    right_norm, rounding = model.right_norm, slack(model.terms) * (model.largest_A + 1)
    response, loop, spread, lost = model.left, 0.0, 0.0, 0.0
    size = model.left_norm
    for _ in range(_MAX_ENERGY_TERMS):
        if size * envelope.gain * right_norm < 0.003 or loop >= 1 or budget.deadline.passed:
            break
        # The product is rank × rank, which is too large to form when the generators far outnumber the rows.
        few = model.rank <= max(2 * model.p, _MAX_LOOP_RANK)
        loop += float(operator_norms(model.right @ response)) if few else right_norm * size
        spread += size
        lost += (
            rounding
            * float(entrywise_bounds(response))
            * (1 + float(entrywise_bounds(model.right)) / max(right_norm, 1e-300))
        )
        response = model.A0 @ response
        size = float(operator_norms(response))
        budget.count(work(40, response.size, 12 * response.size * model.p))
    rest = (size + lost) * envelope.gain
    loop = (loop + right_norm * rest) * (1 + slack(_MAX_ENERGY_TERMS))
    if loop >= 1:
        return np.inf, np.inf
    energy = float(norms(model.bias)) / (1 - loop) * (1 + slack(4))
    return energy, (spread + rest) * energy * (1 + slack(_MAX_ENERGY_TERMS))

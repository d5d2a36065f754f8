"""Sums along the powers of one matrix, many terms at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...._core.budget import Budget
from ...._core.rounding import slack
from ...._core.validate import FloatArray
from ..method import work
from .model import Envelope, norms, times

_BLOCK_ENTRIES = 2**18
_MAX_BLOCK = 1024


def orbit(matrix: FloatArray, rows: FloatArray, breadth: int) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Blocks of rows @ matrix^k for k = 0, 1, …, each with the next block's first term at its end.

    Beside each block comes, for each row, the sum of the computed |term[k] @ matrix − term[k + 1]|.
    The caller holds `breadth` numbers for each row of each term.
    """
    block, power = rows[None], matrix
    while True:
        following = times(block, power)
        terms = np.concatenate([block, following[:1]])
        yield terms, norms(times(block, matrix) - terms[1:]).sum(axis=0)
        if len(block) < _MAX_BLOCK and len(block) * len(rows) * breadth < _BLOCK_ENTRIES:
            block, power = np.concatenate([following, times(following, power)]), power @ power
        else:
            block = following


def single_matrix_support(
    envelope: Envelope, U: FloatArray, tol: FloatArray, budget: Budget
) -> tuple[FloatArray, FloatArray]:
    """With one A, the support is the series Σ max over B of (Aᵀ)^k u · B."""
    model = envelope.model
    blocks = np.eye(model.p, model.dim)
    A = model.pull(blocks, model.choose(blocks, blocks))[0][:, : model.p]
    total, error = np.zeros(len(U)), np.zeros(len(U))
    for terms, residuals in orbit(A, U, model.breadth):
        flat, sizes = terms[:-1].reshape(-1, model.dim), norms(terms)
        offsets = model.pull(flat, model.choose(flat, np.zeros_like(flat)))[1].reshape(-1, len(U))
        total += offsets.sum(axis=0)
        error += residuals * envelope.radius + model.noise(envelope.radius) * sizes[:-1].sum(axis=0)
        error += slack(len(offsets)) * np.abs(offsets).sum(axis=0) + slack(0) * np.abs(total)
        attained, reach = envelope.bracket(terms[-1], sizes[-1])
        budget.count(work(80, 20 * len(flat) * model.breadth, 4 * len(flat) * model.flops))
        if (reach - attained <= np.maximum(tol - 2 * error, error / 4)).all() or budget.exhausted:
            break
    return total + attained - error, total + reach + error

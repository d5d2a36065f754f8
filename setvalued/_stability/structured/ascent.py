"""Looks for failing products among the vertices of a packet that cannot be listed."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._core.budget import Deadline
from ..._core.validate import FloatArray
from ..matrices.cube import MatrixCube
from ..matrices.estimates import affords, leading_pair, product_seconds
from ..matrices.family import BREAKDOWNS

_MAX_STEPS = 12


def sign_ascents(
    cube: MatrixCube, lengths: tuple[int, ...], starts: int, deadline: Deadline
) -> Iterator[tuple[float, FloatArray]]:
    """Estimated rates of words, each with the signs (length, k) of its factors. Shorter words come first."""
    random, count = np.random.default_rng(len(lengths) + starts), len(cube.moves_A)
    for length in lengths:
        found = []
        for start in range(starts):
            if not affords(deadline, 40 * length * product_seconds(cube.size)):
                break
            signs = random.choice([-1.0, 1.0], (length, count))
            if start < 2:
                # The two extreme vertices, alone or in two runs, are the worst case of many packets.
                signs[:] = np.where(np.arange(length) < (length + 1) // 2, 1.0, -1.0)[:, None] * (-1) ** start
            found.append(_ascend(cube, np.where(cube.moves_A, signs, -1.0), deadline))
            if found[-1][0] > 1 + 1e-6:
                break
        if found:
            yield max(found, key=lambda pair: pair[0])


def _ascend(cube: MatrixCube, signs: FloatArray, deadline: Deadline) -> tuple[float, FloatArray]:
    """Sets each sign to that of the slope of the leading eigenvalue's modulus, while the modulus grows."""
    best = 0.0, signs
    for _ in range(_MAX_STEPS):
        factors = cube.at(signs).doubles
        unit = float(np.abs(factors).max()) or 1.0
        factors = factors / unit
        product = np.linalg.multi_dot(factors) if len(factors) > 1 else factors[0]
        if not np.isfinite(product).all():
            break
        try:
            value, right = leading_pair(product)
        except BREAKDOWNS:
            break
        rate = unit * abs(value) ** (1 / len(signs))
        if not rate > best[0] * (1 + 1e-12):
            break
        gain, best = rate - best[0], (rate, signs)
        # Gains shrink from step to step, so one this small will not add up to a failure.
        if deadline.passed or 30 * gain < 1 - rate:
            break
        try:
            left = leading_pair(product.T, near=value)[1]
        except BREAKDOWNS:
            break
        # The modulus grows along d where Re(left·d·right / (value·left·right)) > 0.
        left, rights = left * np.conj(value * (left @ right)), [right]
        for factor in factors[:0:-1]:
            rights.append(factor @ rights[-1])
        signs = signs.copy()
        for place, factor in enumerate(factors):
            slopes = cube.slopes(left, rights[-1 - place]).real
            signs[place] = np.where(np.abs(slopes) > 0, np.sign(slopes), signs[place])
            left = left @ factor
    return best

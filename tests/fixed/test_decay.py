from fractions import Fraction

import numpy as np
import pytest

import setvalued as sv
from setvalued import examples
from setvalued._fixed.decay import Decay
from setvalued._fixed.grid.spread import ErrorGrowth, spread
from tests.fixed.hull.conditioned import companion

from ..packet.truth import random_packet

PACKETS = [
    examples.example_1(),
    examples.heavy_ball(0.5),
    sv.Packet([[[0.9, 5], [0, 0.9]]]),
    sv.Packet([[[0, 7], [0, 0]]]),
    random_packet(0, 3, 2, rate=0.95),
]


def all_products(J, length):
    products = np.eye(J.p)[None]
    for _ in range(length):
        yield products
        products = (products[:, None] @ J.A).reshape(-1, J.p, J.p)


@pytest.mark.parametrize("J", PACKETS, ids=repr)
def test_the_bounds_hold_for_every_product(J):
    decay = Decay.of(J)
    levels = all_products(J, 14 if len(J.A) > 1 else 300)
    norms = [np.linalg.norm(products, 2, axis=(1, 2)).max() for products in levels]
    for k, norm in enumerate(norms):
        assert norm <= decay.at(k)
        assert sum(norms[k:]) <= decay.tail(k)
    assert decay.total <= 2 * sum(norms)


@pytest.mark.parametrize("J", PACKETS, ids=repr)
def test_the_spread_of_errors_is_bounded_and_not_by_much(J):
    decay, sides = Decay.of(J), np.diag(np.linspace(1, 0.3, J.p))
    bound = spread(ErrorGrowth(J.A, decay.tail(1), decay.norm), sides, J.p)
    sums = np.zeros((1, J.p))
    for k, products in enumerate(all_products(J, 18 if len(J.A) > 1 else 300)):
        if k:
            sums = np.repeat(sums, len(J.A), axis=0) + np.abs(products @ sides).sum(axis=2)
    assert (sums.max(axis=0) <= bound).all()
    assert (bound <= 1.4 * sums.max(axis=0) + 0.01).all()


@pytest.mark.parametrize("poles", [[0.875] * 4, [1 - 2.0**-7] * 3, [1 - 2.0**-10] * 2])
def test_close_poles_are_bounded_by_their_own_powers(poles):
    A = companion(*poles)
    decay, power, norms = Decay.of(sv.Packet([A])), np.eye(len(A), dtype=np.longdouble), []
    for _ in range(int(12 / (1 - poles[0]))):
        norms.append(power.astype(float))
        power = power @ A
    norms = np.linalg.norm(norms, 2, axis=(1, 2))
    for k in [0, 1, 5, 64, len(norms) // 2]:
        assert norms[k] <= decay.at(k) and norms[k:].sum() <= decay.tail(k)
    assert decay.total <= 1.3 * norms.sum()


def test_the_bounds_are_for_the_fractions_given():
    rate = 1 - Fraction(901, 10 * 2**53)
    assert Decay.of(sv.Packet([[[rate]]])).total >= 1 / (1 - rate)

import numpy as np
import pytest

import setvalued as sv
from setvalued import examples
from setvalued._fixed.decay import Decay
from setvalued._fixed.grid.spread import Growth, spread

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
    bound = spread(Growth(J.A, decay.tail(1), decay.norm), sides, J.p)
    sums = np.zeros((1, J.p))
    for k, products in enumerate(all_products(J, 18 if len(J.A) > 1 else 300)):
        if k:
            sums = np.repeat(sums, len(J.A), axis=0) + np.abs(products @ sides).sum(axis=2)
    assert (sums.max(axis=0) <= bound).all()
    assert (bound <= 1.4 * sums.max(axis=0) + 0.01).all()

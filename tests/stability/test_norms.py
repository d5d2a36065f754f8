import numpy as np
import pytest

import setvalued as sv
from setvalued._stability import contracting_norm
from setvalued.examples import example_1, heavy_ball, rakovic

from .test_structured import interval, small_packet
from .truth import GOLDEN, GRIPENBERG, brute_force, integer_similar, rotation, similar

RANDOM = np.random.default_rng(3).normal(size=(2, 8, 8))
TRIANGLE = np.triu(np.ones((3, 3)), 1)
PACKETS = {
    "euclidean": example_1(),
    "one matrix": rakovic(),
    "heavy ball": heavy_ball(0.5),
    "heavy ball near its threshold": heavy_ball(0.69382),
    "non-negative": sv.Packet(0.61 * GOLDEN),
    "nilpotent": sv.Packet([[[0, 1e6], [0, 0]]]),
    "jordan block": sv.Packet([0.99 * np.eye(4) + np.eye(4, k=1)]),
    "badly conditioned": sv.Packet(integer_similar(1.5 * GRIPENBERG, 0, 30)),
    "rotations": sv.Packet(
        similar(0.99 * np.array([rotation(1), rotation(2)]), np.array([[1.0, 9], [0, 1]]))
    ),
    "blocks": sv.Packet(np.kron([[1, 50], [0, 1]], heavy_ball(0.69).A)),
    "eight rows": sv.Packet(RANDOM * 0.96 / brute_force(RANDOM, 8)[0]),
    "interval": small_packet(6),
    "generators": small_packet(4),
    "triangular interval": interval(-20 * TRIANGLE - 0.5 * np.eye(3), 30 * TRIANGLE + 0.9 * np.eye(3)),
}


@pytest.mark.parametrize("name", PACKETS)
def test_every_promise_of_a_contracting_norm(name):
    J, random = PACKETS[name], np.random.default_rng(0)
    norm, x = contracting_norm(J), random.normal(size=(50, J.p))
    sizes, lengths = norm.measure(x), np.linalg.norm(x, axis=1)
    assert brute_force(J.A, 1)[0] <= norm.rate < 1
    # `measure` may overshoot by a little, here on the left side.
    assert (norm.measure(x @ J.A.swapaxes(1, 2)) <= norm.rate * sizes * (1 + 1e-6)).all()
    assert (lengths <= norm.outer_radius * sizes).all() and (
        norm.inner_radius * sizes <= lengths * 1.001
    ).all()
    assert (np.abs(x @ x.T) <= np.outer(norm.support(x), sizes)).all()
    product = np.eye(J.p)
    for step in range(1, 40):
        products = product @ J.A
        norms = np.linalg.norm(products, 2, axis=(1, 2))
        product = products[norms.argmax()]
        assert norms.max() <= norm.distortion * norm.rate**step


def test_a_slow_euclidean_rate_gives_way_to_a_much_better_norm():
    A = np.array([[0.9, 0.17], [0, 0.9]])
    A *= 0.999 / np.linalg.norm(A, 2)
    norm = contracting_norm(sv.Packet([A, A * 0.9]))
    assert norm.distortion / (1 - norm.rate) < 100


def test_without_contraction_the_error_carries_the_report():
    with pytest.raises(sv.NotContractiveError, match="does not contract") as caught:
        contracting_norm(heavy_ball(0.75))
    assert caught.value.contraction.witness.eigenvalue == -1.125

import numpy as np
import pytest
import shapely

import setvalued as sv
from setvalued import examples

HALVING = sv.Packet([[[0.5]]], [1])
SHEAR = np.array([[0.5, 4], [0, 0.5]])


def fixed_point(A, B):
    return np.linalg.solve(np.eye(len(A)) - A, B)


def test_a_shift_of_b_attains_the_lipschitz_bound_at_zero():
    assert sv.lipschitz_bound(sv.Packet([[[0.5]]], [0]), HALVING) == pytest.approx(2)


def test_equal_packets_are_at_distance_zero():
    assert sv.lipschitz_bound(examples.rakovic(), examples.rakovic()) == 0


def test_the_lipschitz_bound_is_symmetric_and_sees_a_filled_packet():
    filled = sv.Packet([[[1 / 3]], [[1 / 3]]], [0, 2 / 3])
    cantor = sv.Packet(filled.A, filled.B, convex=False)
    assert sv.lipschitz_bound(filled, cantor) == sv.lipschitz_bound(cantor, filled) >= 1 / 6


@pytest.mark.parametrize("seed", range(5))
def test_the_lipschitz_bound_holds_in_an_adapted_norm(seed):
    rng = np.random.default_rng(seed)
    A, B = SHEAR + rng.uniform(-0.02, 0.02, (2, 2)), np.ones(2) + rng.uniform(-0.02, 0.02, 2)
    truth = np.linalg.norm(fixed_point(A, B) - fixed_point(SHEAR, np.ones(2)))
    assert truth <= sv.lipschitz_bound(sv.Packet(A, B), sv.Packet(SHEAR, np.ones(2))) < 50


def test_large_interval_packets():
    def packet(top):
        return sv.Packet.from_interval(
            np.zeros((80, 80)), np.full((80, 80), top / 80), np.zeros(80), np.ones(80)
        )

    # The farthest points are 2 and 2.5 in each coordinate.
    assert 0.5 * 80**0.5 <= sv.lipschitz_bound(packet(0.5), packet(0.6)) < 0.6 * 80**0.5
    assert 0.5 * 80**0.5 <= sv.perturbation_bound(packet(0.5), np.zeros((1, 80)), 0.1, 10**4) < 0.6 * 80**0.5


@pytest.mark.parametrize("k", [0, 1, 7, 10**400])
@pytest.mark.parametrize(
    "X0",
    [
        [[3, -4], [0, 1]],
        sv.Box([-1, -4], [3, 0]),
        sv.Polytope([[3, -4], [0, 0], [1, 1]]),
        sv.BoxCover([0, 0], 1, [[2, -4], [0, 0]]),
        shapely.Polygon([(0, 0), (3, -4), (1, 1)]),
    ],
)
def test_the_perturbation_bound_is_the_corrected_formula(X0, k):
    b = 2**0.5
    expected = 0.6 ** min(k, 10**4) * (1.6 * 5 + b + 0.1) / 0.4 + 0.1 * (0.5 + b) / (0.5 * 0.4)
    assert expected <= sv.perturbation_bound(examples.example_1(), X0, 0.1, k) <= expected * (1 + 1e-9)


@pytest.mark.parametrize("count", [0, 3, 12])
def test_the_largest_b_of_generators(count):
    dB = np.random.default_rng(count).normal(size=(count, 3, 2))
    J = sv.Packet.from_generators(np.zeros((3, 3)), np.ones((3, 2)), None, dB)
    largest = np.linalg.norm(J.B, axis=(1, 2)).max()
    assert (
        largest
        <= sv.perturbation_bound(J, np.zeros((1, 6)), 0, 0)
        <= largest * (1.5 if count > 10 else 1.001)
    )


def test_the_perturbation_bound_holds_in_an_adapted_norm():
    J, eps, x = sv.Packet(SHEAR, [1, 1]), 0.005, np.array([5.0, -30])
    start, target = [x], fixed_point(SHEAR, np.ones(2))
    for k in range(60):
        assert np.linalg.norm(x - target) <= sv.perturbation_bound(J, start, eps, k)
        # The second coordinate is the one that the shear amplifies.
        x = SHEAR @ x + 1 + eps * np.array([0, 1 + np.linalg.norm(x)])
    assert np.linalg.norm(x - target) > 1


@pytest.mark.parametrize("J", [HALVING, sv.Packet(SHEAR, [1, 1])])
def test_too_large_an_eps_names_the_limit(J):
    start = np.zeros((1, J.p))
    with pytest.raises(sv.InvalidInputError, match="eps must be below") as caught:
        sv.perturbation_bound(J, start, 0.5, 3)
    limit = float(str(caught.value).split()[-1].rstrip("."))
    assert 0 < sv.perturbation_bound(J, start, limit * 0.999, 3) < np.inf


def test_packets_that_do_not_contract():
    with pytest.raises(sv.NotContractiveError, match="K is not") as caught:
        sv.lipschitz_bound(examples.example_1(), examples.heavy_ball())
    assert caught.value.contraction.verdict == "fails"
    with pytest.raises(sv.NotContractiveError):
        sv.perturbation_bound(examples.heavy_ball(), [[0, 0]], 0.01, 1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[0, 0]], 0.1, 1), "X0 has dimension 2"),
        (([[0]], -0.1, 1), "eps must be non-negative"),
        (([[0]], np.nan, 1), "eps must be finite"),
        (([[0]], 0.1, -1), "k must be a whole number"),
        (([[0]], 0.1, 1.5), "k must be a whole number"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(sv.InvalidInputError, match=cause):
        sv.perturbation_bound(HALVING, *arguments)

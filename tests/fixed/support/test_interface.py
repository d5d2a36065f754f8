import numpy as np
import pytest

import setvalued as sv

from .truth import random_packet

J = sv.examples.example_1()


def test_one_direction_gives_plain_numbers():
    found = sv.fix_support(J, [1, 1])
    assert type(found.lower) is type(found.upper) is float
    assert found.lower <= 10 / 3 <= found.upper < found.lower + 1e-6


def test_directions_of_any_length():
    lengths = np.array([0, 1e-200, 1e-3, 1, 1e3])
    found = sv.fix_support(J, np.outer(lengths, [1, 0]), tol=1e-6)
    assert (found.lower <= 2 * lengths).all() and (2 * lengths <= found.upper).all()
    assert (found.upper - found.lower <= 1e-6 * np.minimum(lengths, 1)).all()


def test_a_long_direction_that_misses_the_tolerance_warns():
    with pytest.warns(sv.ToleranceWarning, match="rounding"):
        found = sv.fix_support(J, [1e12, 0], tol=1e-6)
    assert found.lower <= 2e12 <= found.upper


def test_a_tolerance_below_rounding_ends_and_warns():
    packet = random_packet("listed", np.random.default_rng(0), 5, 1, 0.8)
    with pytest.warns(sv.ToleranceWarning, match="rounding allows no finer"):
        assert sv.fix_box(packet, tol=1e-300).error < 1e-10


def test_the_same_input_gives_the_same_bounds():
    packet = random_packet("mixed generators", np.random.default_rng(1), 4, 2)
    first, second = sv.fix_box(packet), sv.fix_box(packet)
    assert first.error == second.error and (first.outer.upper == second.outer.upper).all()


@pytest.mark.parametrize("query", [sv.fix_box, lambda packet: sv.fix_support(packet, [1, 0])])
def test_a_packet_that_does_not_contract(query):
    with pytest.raises(sv.NotContractiveError) as caught:
        query(sv.examples.heavy_ball(0.75))
    assert caught.value.contraction.verdict == "fails"


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: sv.fix_box([[[0.5]]]), "must be a Packet"),
        (lambda: sv.fix_box(J, tol=0), "tol must be positive"),
        (lambda: sv.fix_box(J, time_limit=-1), "time_limit must be non-negative"),
        (lambda: sv.fix_support(J, [1, 0, 0]), r"shape \(N, 2\)"),
        (lambda: sv.fix_support(J, np.ones((1, 2, 1))), r"shape \(N, 2\)"),
        (lambda: sv.fix_support(J, [1, np.nan]), "NaN"),
        (lambda: sv.fix_support(J, np.zeros((0, 2))), "empty"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(sv.InvalidInputError, match=message):
        attempt()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: sv.fix_box(sv.Packet([[[0.5]]], [[1e308]])), "Scale B"),
        (lambda: sv.fix_support(J, [1e308, 1e308]), "overflows"),
        (lambda: sv.fix_box(sv.Packet([[[1 - 1e-15]], [[0.5]]], [[1], [0]])), "within rounding of 1"),
    ],
)
def test_the_limits_of_doubles_are_named(attempt, message):
    with pytest.raises(sv.LimitError, match=message):
        attempt()

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st

import setvalued as sv
from setvalued import testing

REACH = settings(max_examples=1000, phases=[Phase.generate])


def norms(matrices):
    return np.linalg.norm(matrices, 2, axis=(1, 2))


def radii(matrices):
    return np.abs(np.linalg.eigvals(matrices)).max(axis=1)


def rank(points):
    return np.linalg.matrix_rank(points - points[0], tol=1e-12)


def repeats(stack):
    return stack.any() and len(np.unique(stack, axis=0)) < len(stack)


def fixed_points(J):
    return np.linalg.solve(np.eye(J.p) - J.A, J.B)


def fixed_set_rank(J):
    points = fixed_points(J)
    for _ in range(J.p):
        points = (J.A[:, None] @ points + J.B[:, None]).reshape(-1, J.p, J.m)
    return rank(points.reshape(len(points), -1))


def varied(J):
    return len(np.unique(J.A, axis=0)) > 1 and J.B.any()


AWKWARD = {
    "zero matrix": (testing.packets(), lambda J: J.A.any() and (norms(J.A) == 0).any()),
    "repeated vertex": (testing.packets(), lambda J: repeats(np.concatenate([J.A, J.B], axis=2))),
    "at the rate": (testing.packets(rate=0.99, adapted=False), lambda J: radii(J.A).max() > 0.9899),
    "adapted only": (testing.packets(), lambda J: norms(J.A).max() > 1),
    "finite": (testing.packets(), lambda J: not J.convex and varied(J)),
    "solid": (testing.packets(dim=3), lambda J: J.convex and fixed_set_rank(J) == 3),
    "flat fixed set": (testing.packets(dim=3), lambda J: varied(J) and fixed_set_rank(J) == 2),
    "one fixed point": (testing.packets(), lambda J: varied(J) and fixed_set_rank(J) == 0),
    "rate 0.9999": (testing.packets(slow=None), lambda J: radii(J.A).min() > 0.9998),
    "slow spiral": (testing.packets(slow=True), lambda J: np.iscomplex(np.linalg.eigvals(J.A)).any()),
    "double pole": (
        testing.packets(close_poles=True, slow=True),
        lambda J: np.trace(J.A[0]) ** 2 == -4 * J.A[0, 1, 0] > 3.99,
    ),
    "Jordan block": (
        testing.packets(dim=3, jordan=None),
        lambda J: J.A[0, 0, 0] > 0.85 and (J.A[0] == J.A[0, 0, 0] * np.eye(3) + np.eye(3, k=1)).all(),
    ),
    "unequal units": (testing.packets(unequal_units=None), lambda J: J.B[0, 0, 0] > 1e5 * J.B[0, 1, 0] > 0),
    "far and small": (
        testing.packets(offset=None),
        lambda J: 0 < 1e6 * np.ptp(fixed_points(J), axis=0).max() < np.abs(fixed_points(J)).min(),
    ),
    "many vertices": (testing.packets(form=None, vertices=2), lambda J: len(J.A) > 16),
    "nilpotent": (testing.matrix_sets(dim=3), lambda M: (M[0] @ M[-1]).any() and not radii(M).any()),
    "defective": (testing.matrix_sets(), lambda M: M[0, 0, 0] == M[0, 1, 1] != M[0, 1, 0] == 0 != M[0, 0, 1]),
    "complex": (testing.matrix_sets(), lambda M: np.iscomplex(np.linalg.eigvals(M)).any()),
    "growing": (testing.matrix_sets(), lambda M: radii(M).max() > 1),
    "repeated matrix": (testing.matrix_sets(), repeats),
    "repeated point": (testing.point_clouds(), lambda X: repeats(X.points)),
    "slanted line": (testing.point_clouds(dim=3), lambda X: len(X.points) > 4 and rank(X.points) == 1),
    "flat polytope": (testing.polytopes(dim=3), lambda P: len(P.vertices) > 3 and P.volume() == 0),
    "thin polytope": (testing.polytopes(), lambda P: 0 < P.volume() < 1e-3),
    "flat box": (testing.boxes(), lambda box: np.count_nonzero(box.upper - box.lower) == 1),
    "solid box": (testing.boxes(dim=4), lambda box: box.volume() > 1),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_cases_are_reached(name):
    strategy, is_awkward = AWKWARD[name]
    assert is_awkward(find(strategy, is_awkward, settings=REACH))


@given(testing.packets(dim=3, params=2, vertices=5, rate=0.3, convex=False, adapted=False))
def test_packets_follow_their_arguments(J):
    assert J.B.shape == (5, 3, 2) and not J.convex
    assert norms(J.A).max() <= 0.3


@given(st.sampled_from([0.01, 0.5, 0.9]), st.data())
def test_adapted_packets_contract_by_the_rate_and_not_in_the_euclidean_norm(rate, data):
    J = data.draw(testing.packets(dim=st.integers(1, 3), rate=rate, adapted=True))
    assert norms(J.A).max() > 1
    products = J.A
    for _ in range(3):
        products = (products[:, None] @ J.A).reshape(-1, J.p, J.p)
    assert radii(products).max() <= rate**4 * (1 + 1e-3)
    testing.assert_contractive(J)


ANYTHING = dict.fromkeys(["form", "slow", "close_poles", "jordan", "unequal_units", "offset"])


@settings(max_examples=200)
@given(st.sampled_from([0.01, 0.5, 0.999]), st.data())
def test_no_option_makes_a_product_grow_faster_than_the_rate(rate, data):
    J = data.draw(testing.packets(dim=st.integers(1, 3), rate=rate, **ANYTHING))
    words = np.random.default_rng(0).integers(len(J.A), size=(3, 50))
    products = np.concatenate(
        [J.A[words[0]] @ J.A[words[1]] @ J.A[words[2]], np.linalg.matrix_power(J.A[:50], 3)]
    )
    # A triple pole is computed only to about 1e-5 of the entries.
    assert radii(products).max() ** (1 / 3) <= rate + 1e-4


@given(testing.packets(adapted=False, rate=0.999, convex=False, **ANYTHING))
def test_the_hard_options_respect_the_others(J):
    assert norms(J.A).max() <= 0.999 and not J.convex


@settings(max_examples=5)
@given(st.sampled_from([1, 30]), st.data())
def test_every_strategy_takes_any_dimension(dim, data):
    for strategy in (testing.point_clouds, testing.boxes, testing.polytopes):
        assert data.draw(strategy(dim=dim)).dim == dim
    assert data.draw(testing.matrix_sets(dim=dim, count=2)).shape == (2, dim, dim)
    assert data.draw(testing.packets(dim=dim)).p == dim


def test_a_failure_shrinks_and_prints_as_the_call_that_makes_it():
    @given(testing.packets())
    def offsets_are_small(J):
        assert J.B.max() < 1

    with pytest.raises(AssertionError) as caught:
        offsets_are_small()
    shown = "".join("".join(caught.value.__notes__).split())
    assert "J=Packet([[[0.0,0.0],[0.0,0.0]]],[[0.0,1.0]],convex=False" in shown


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dim": 0}, "dim must be a whole number"),
        ({"vertices": 2.5}, "vertices must be a whole number"),
        ({"rate": 1}, "rate must be below 1"),
        ({"rate": -0.5}, "rate must be"),
        ({"convex": "no"}, "convex must be True or False"),
        ({"form": "zonotope"}, "form must be one of"),
        ({"form": "interval", "convex": False}, "With convex=False"),
        ({"jordan": True, "adapted": False}, "excludes adapted=False"),
        ({"slow": 0.99}, "slow must be True or False"),
        ({"dim": 1, "adapted": True}, "needs dim=2"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(sv.InvalidInputError, match=cause):
        testing.packets(**options)


def test_without_hypothesis_assertions_work_and_strategies_say_what_to_install():
    script = (
        "import sys; sys.modules['hypothesis'] = None\n"
        "from setvalued.testing import *\n"
        "assert_subset([[0]], [[0], [1]]); assert_contractive([[[0.5]]])\n"
        "for strategy in (packets, matrix_sets, point_clouds, boxes, polytopes):\n"
        "    try: strategy(dim=2)\n"
        "    except ImportError as error: print(error)\n"
    )
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert output.count("pip install 'setvalued[testing]'") == 5

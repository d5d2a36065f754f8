import pickle
from dataclasses import replace

import numpy as np
import pytest

import setvalued as sv
from setvalued import autodiff
from setvalued.autodiff import Jacobian, diagnose

from .iterations import Affine, AtRest, Observed, Rectifier, Smooth, escaping


def scalar(*pairs):
    return sv.Packet([[[a]] for a, _ in pairs], [[b] for _, b in pairs])


def test_a_kink_gives_a_set():
    found = diagnose(Rectifier(), 0.0, tol=1e-8)
    assert found.verdict == "set" and found.unrolled_inside is True
    assert sv.hausdorff(found.bounds.outer, sv.Box([0], [4])) <= found.bounds.error <= 1e-8
    assert found.bounds.outer.contains([[0], [4]], tol=0).all()
    assert found.unrolled.shape == found.implicit.shape == (1, 1)


@pytest.mark.parametrize("x0", [1.0, 1e9, 1e-9, -1.0])
def test_a_kink_is_found_from_any_start(x0):
    assert diagnose(Rectifier(), 0.0, x0=x0).verdict == "set"


@pytest.mark.parametrize(
    ("offset", "theta", "verdict"),
    [(0, 1e-200, "unique"), (0, 1e150, "unique"), (1e9, 0.5, "unique"), (1e9, 0, "set"), (1, 1e-9, "unique")],
)
def test_scales_and_offsets(offset, theta, verdict):
    found = diagnose(Rectifier(offset=offset), theta, x0=2 * offset)
    assert found.verdict == verdict and found.unrolled_inside
    assert found.solution == pytest.approx(offset + 4 * theta, rel=1e-14, abs=0)


@pytest.mark.parametrize("slope", [0.9999, 1 - 1e-7])
def test_slow_rates(slope):
    found = diagnose(Rectifier(slope), 1.0)
    assert found.verdict == "unique" and found.unrolled_inside
    np.testing.assert_allclose([found.solution[0], found.unrolled.item()], 1 / (1 - slope), rtol=1e-7)
    assert diagnose(Rectifier(slope, offset=1.0), 0.0, x0=2.0, tol=100).verdict == "set"


@pytest.mark.parametrize("x0", [1e20, 1e150])
def test_a_far_start_does_not_blur_the_fixed_point(x0):
    found = diagnose(Rectifier(), 1.0, x0=x0)
    assert found.verdict == "unique" and found.solution == pytest.approx(4, rel=1e-14)


def test_entries_of_very_different_sizes_all_converge():
    found = diagnose(Affine(np.diag([0.1, 0.99]), [0.9e60, 0.01]), 1.0)
    np.testing.assert_allclose([found.solution, found.unrolled.ravel()], [[1e60, 1]] * 2, rtol=1e-12)


@pytest.mark.parametrize("theta", [0.01, 0.5, 0.9, 0.999])
def test_a_derivative_that_tends_to_zero_is_inside_its_bounds(theta):
    found = diagnose(Smooth(lambda x, t: t * x, lambda x, t: t, lambda x, t: x, [1.0]), theta)
    assert found.verdict == "unique" and found.unrolled_inside and found.bounds.outer.contains([0], tol=0)


class Grainy(Rectifier):
    def step(self, x, theta):
        return np.maximum(0.75 * (x + 1) - 0.75 + theta, 0)


def test_a_kink_is_found_when_rounding_stops_the_run_short_of_it():
    found = diagnose(Grainy(), 0.0, x0=1.0)
    assert found.solution > 0 and found.verdict == "set"


def test_a_slow_run_ends_where_the_iteration_ends():
    # Newton's method would go from 0.1 to the repelling point 0.
    found = diagnose(escaping(1e-5, 0.1), 4.0)
    assert found.verdict == "unique" and found.solution == pytest.approx(2)
    assert found.bounds.outer.contains([0.25], tol=0) and found.unrolled_inside


def test_contraction_in_an_adapted_norm():
    found = diagnose(Affine([[0.5, 2], [0, 0.5]], [0, 1]), 1.0)
    assert (found.verdict, found.contraction.verdict) == ("unique", "adapted")
    np.testing.assert_allclose([found.unrolled.ravel(), found.implicit.ravel()], [[8, 2], [8, 2]])


def test_bounds_are_laid_out_row_by_row():
    A, B = np.diag([0.5, 0.75]), np.arange(6.0).reshape(2, 3)
    found = diagnose(Affine(A, B), np.ones(3))
    np.testing.assert_allclose(found.bounds.outer.upper, [0, 2, 4, 12, 16, 20], atol=1e-10)


def test_an_eigenvalue_one_that_the_solution_sees():
    found = diagnose(Affine(np.diag([0.5, 1]), [1, 0]), 1.0)
    assert found.verdict == "unique" and found.trusted and found.implicit is None
    assert found.bounds.outer.contains([2, 0], tol=0) and found.bounds.error < 1e-8
    assert "depends on the start" in str(found) and "estimate" in str(found)
    np.testing.assert_allclose([found.unrolled.ravel(), found.reverse.ravel()], [[2, 0]] * 2)
    driven = sv.Packet([np.diag([0.5, 1])], [[1, 1]])
    assert diagnose(Observed(driven, [[1, 1e-9]]), 0.0).verdict == "unstable"
    assert diagnose(Observed(driven, [[1, 0]], [[1, 1]]), 0.0).verdict == "unstable"
    assert diagnose(Observed(driven, [[1, 0]]), 0.0).verdict == "unique"


def test_a_repelling_point_is_unstable():
    found = diagnose(Affine(10, 1), 0.0)
    assert found.verdict == "unstable" and np.isinf(found.unrolled).all()
    assert found.implicit.item() == pytest.approx(-1 / 9)


@pytest.mark.parametrize(
    "packet",
    [scalar((0.5, 0), (0.5, 1e-30)), scalar((0.5, 1), (0.5, 1 + 1e-12)), scalar((0.5, 1), (0.5 + 1e-12, 1))],
)
def test_a_tiny_set_is_still_a_set(packet):
    assert diagnose(AtRest(packet), 0.0, tol=1e-3).verdict == "set"


def test_branches_that_differ_may_share_their_fixed_point():
    found = diagnose(AtRest(scalar((0.1, 0.9 / 3), (0.7, 0.3 / 3))), 0.0)
    assert found.verdict == "unique" and found.bounds.outer.contains([1 / 3], tol=0)


def test_a_tie_counts_only_if_the_solution_sees_it():
    def verdict(coupling, *Cs):
        A = [[0.5, coupling], [0, 0.5]]
        return diagnose(Observed(sv.Packet([A, A], [[1, 0], [1, 1]]), *Cs), 0.0).verdict

    assert verdict(0, [[1, 0]]) == "unique"
    assert verdict(1e-6, [[1, 0]]) == "set"
    assert verdict(0, [[1, 0]], [[1, 1]]) == "set"
    assert verdict(0, [[1, 0]], [[2, 0]]) == "set"
    assert (
        diagnose(Observed(sv.Packet([np.eye(2) / 3] * 2, [[1, 0], [2, 1]]), [[1, -1]]), 0.0).verdict
        == "unique"
    )


def test_a_set_that_takes_two_ties_to_show():
    # One branch moves the second entry, and only another passes it on to the first.
    packet = sv.Packet([np.zeros((2, 2)), np.zeros((2, 2)), [[0, 0.5], [0, 0]]], [[0, 0], [0, 1], [0, 0]])
    assert diagnose(Observed(packet, [[1, 0]]), 0.0).verdict == "set"


@pytest.mark.parametrize(
    ("packet", "ends"),
    [
        (sv.Packet.from_interval([[0.25]], [[0.5]], [0], [0]), (0, 0)),
        (sv.Packet.from_interval([[0.25]], [[0.5]], [3], [3]), (4, 6)),
        (sv.Packet.product([[[0.5]]], sv.Box([1], [2])), (2, 4)),
        (sv.Packet.product([[[0.5]], [[0.75]]], [[1]]), (2, 4)),
        (sv.Packet.from_generators([[0.5]], [1], [[[0.25]]], [[-0.5]]), (2, 2)),
    ],
)
def test_every_form_of_packet(packet, ends):
    found = diagnose(AtRest(packet), 0.0, tol=1e-6)
    assert found.verdict == ("unique" if ends[0] == ends[1] else "set")
    assert sv.hausdorff(found.bounds.outer, sv.Box(ends[:1], ends[1:])) <= 1e-6


class Enclosed(AtRest):
    """Knows only that its Jacobians include `attained` and lie in `packet`."""

    def __init__(self, packet, attained):
        super().__init__(packet, Jacobian(attained.A[0], attained.B[0]))
        self.attained = attained

    def _branches(self, x, theta, tie_tol):
        return replace(super()._branches(x, theta, tie_tol), attained=self.attained)


def test_an_enclosure_proves_neither_failure_nor_a_set():
    true, loose, too_loose = scalar((0.5, 1)), scalar((0, 1), (0.75, 1)), scalar((0, 1), (1.5, 1))
    assert diagnose(Enclosed(too_loose, true), 0.0).verdict == "undecided"
    assert diagnose(Enclosed(too_loose, scalar((1.25, 1))), 0.0).verdict == "unstable"
    found = diagnose(Enclosed(loose, true), 0.0)
    assert found.verdict == "undecided" and found.bounds.outer.contains([[1], [4]], tol=0).all()
    assert sv.hausdorff(found.bounds.inner, sv.Box([2], [2])) < 1e-12
    assert diagnose(Enclosed(loose, scalar((0.5, 1), (0.25, 1))), 0.0).verdict == "set"


def test_a_fixed_point_that_only_just_attracts_is_not_called_unique():
    # At x = 1 the slope is exactly 1, but the run stops short of it, where the slope is a little less.
    F = Smooth(lambda x, t: x - (x - 1) ** 2 + t, lambda x, t: 3 - 2 * x, lambda x, t: 1, [1.5])
    assert diagnose(F, 0.0).verdict == "undecided"


@pytest.mark.parametrize(
    ("own", "fault"), [(Jacobian(0, 0), "a value outside the bounds"), (Jacobian(np.nan, 1), "NaN")]
)
def test_the_report_says_when_autodiff_is_wrong(own, fault):
    found = diagnose(AtRest(scalar((0.5, 1), (0, 2)), own), 0.0)
    assert found.verdict == "unique" and found.unrolled_inside is False
    assert found.implicit.item() == pytest.approx(2)
    assert str(found).startswith(f"Autodiff cannot be trusted here: it returns {fault}.")


def test_the_report_states_what_it_rests_on():
    found = diagnose(Rectifier(), 1e-4, tie_tol=1e-3)
    text = str(pickle.loads(pickle.dumps(found)))
    assert found.verdict == "set" and "tie tolerance 0.001" in text and "residual" in text
    assert "tie tolerance 0.001" in found._repr_html_() and len(repr(found)) < 80
    assert str(diagnose(Rectifier(), 1.0)).startswith("Autodiff can be trusted here")


def test_a_tolerance_out_of_reach_warns():
    with pytest.warns(sv.ToleranceWarning):
        found = diagnose(Rectifier(), 1.0, tol=1e-20)
    assert found.bounds.outer.contains([4], tol=0)


@pytest.mark.parametrize(
    "F",
    [
        Affine(2, 1),
        Affine(-1, 1),
        Affine(1, 1),
        Affine(1.0001, 1),
        Affine([[0, -1], [1, 0]], [1, 0]),
        Smooth(lambda x, t: x + 1e-3 * t, lambda *_: 1, lambda *_: 1e-3, [1e9]),
        Smooth(lambda x, t: 3.9 * x * (t - x), lambda x, t: 3.9 * (t - 2 * x), lambda x, t: 3.9 * x, [0.3]),
        Smooth(lambda x, t: np.sqrt(x - t), lambda *_: 0, lambda *_: 0),
    ],
)
def test_an_iteration_that_does_not_converge_is_an_error(F):
    with pytest.raises(sv.InvalidInputError, match="does not converge"):
        diagnose(F, 1.0, max_steps=5000)


def test_a_run_that_is_cut_short_names_the_setting():
    with pytest.raises(sv.LimitError, match="max_steps=100"):
        diagnose(Rectifier(0.99), 1.0, max_steps=100)


@pytest.mark.parametrize("seed", range(8))
def test_any_sequence_of_branches_ends_within_the_bounds(seed):
    rng = np.random.default_rng(seed)
    A, B, Cs = rng.standard_normal((3, 3, 3)), rng.standard_normal((3, 3, 2)), rng.standard_normal((2, 2, 3))
    A *= 0.7 / np.linalg.norm(A, 2, axis=(1, 2), keepdims=True)
    found = autodiff.diagnose(Observed(sv.Packet(A, B), *Cs), np.zeros(2), tol=0.1)
    X = np.zeros((300, 3, 2))
    for choice in rng.integers(3, size=(80, 300)):
        X = A[choice] @ X + B[choice]
    assert found.verdict == "set"
    assert found.bounds.outer.contains((Cs[:, None] @ X).reshape(-1, 4), tol=1e-9).all()

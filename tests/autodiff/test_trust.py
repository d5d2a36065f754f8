"""`trusted`, `reverse` and `steps_needed` for solvers and users' classes, against closed forms."""

import pickle
from dataclasses import fields

import numpy as np
import pytest

import setvalued as sv
from setvalued import autodiff, solvers
from setvalued._sweep.encoding import decode, encode
from setvalued.autodiff import Jacobian, diagnose

from .iterations import Affine, AtRest, Rectifier, Smooth, escaping


def headline(report):
    return str(report).splitlines()[0]


@pytest.mark.parametrize("rate", [0.5, 0.99, 0.9999, 1 - 1e-7])
def test_the_steps_needed_are_those_of_the_geometric_series(rate):
    F, needed = Affine(rate, 1 - rate), int(np.ceil(np.log(1e-3) / np.log(rate)))
    found = diagnose(F, 1.0)
    assert found.trusted is True and needed <= found.steps_needed <= 1.07 * needed
    assert found.reverse.item() == pytest.approx(1)
    for steps, trusted in ((needed // 2, False), (needed + 1, True)):
        found = diagnose(F, 1.0, steps=steps)
        assert (found.verdict, found.trusted) == ("unique", trusted)
        assert ("too few" in headline(found)) is not trusted
        np.testing.assert_allclose([found.unrolled, found.reverse], 1 - rate**steps, rtol=1e-7)


def test_an_error_that_turns_must_stay_small_to_count():
    # The error passes through zero twice in every turn of 100 steps.
    cosine, sine = 0.999 * np.cos(np.pi / 50), 0.999 * np.sin(np.pi / 50)
    found = diagnose(Affine([[cosine, -sine], [sine, cosine]], [1, 0]), 0.0)
    assert found.trusted and 6500 < found.steps_needed < 7500


def test_a_loop_of_no_steps_has_no_derivative():
    found = diagnose(Rectifier(), 1.0, steps=0)
    assert (found.trusted, found.reverse.item(), found.unrolled.item()) == (False, 0, 0)


@pytest.mark.parametrize("steps", [-1, 2.5, "many"])
def test_bad_steps(steps):
    with pytest.raises(sv.InvalidInputError, match="steps"):
        diagnose(Rectifier(), 1.0, steps=steps)


def test_a_long_loop_that_cannot_be_run_in_time_is_undecided():
    found = diagnose(escaping(1e-6, 0.1), 4.0, steps=10**8, time_limit=0)
    assert found.trusted is None and found.reverse is None and "undecided" in headline(found)


@pytest.mark.parametrize(
    ("F", "theta", "trusted"),
    [
        (Rectifier(), 1.0, True),
        (Rectifier(), -1.0, True),
        (Rectifier(), 0.0, False),
        (Affine(10, 1), 0.0, False),
        (Smooth(lambda x, t: x - (x - 1) ** 2 + t, lambda x, t: 3 - 2 * x, lambda x, t: 1, [1.5]), 0.0, None),
    ],
)
def test_the_headline_follows_trusted(F, theta, trusted):
    found = diagnose(F, theta)
    opening = {True: "Autodiff can be trusted", False: "Autodiff cannot be trusted", None: "Whether"}[trusted]
    assert found.trusted is trusted and headline(found).startswith(opening)
    assert (found.steps_needed is None) is (trusted is not True)


def with_pull(pull):
    return AtRest(sv.Packet([[[0.5]]], [[1]]), Jacobian.from_products(lambda dx, dt: dx / 2 + dt, pull))


def test_reverse_mode_runs_the_transposed_products():
    assert diagnose(with_pull(lambda w: (w / 2, w)), 0.0).trusted
    found = diagnose(with_pull(lambda w: (w / 4, w)), 0.0)
    assert (found.trusted, found.unrolled_inside) == (False, True) and "reverse mode" in headline(found)
    assert found.reverse.item() == pytest.approx(4 / 3)
    found = diagnose(with_pull(None), 0.0)
    assert (found.verdict, found.trusted, found.reverse) == ("unique", None, None)


@pytest.mark.parametrize("transposed", [True, False])
def test_a_wrong_transpose_is_found_in_a_large_state(transposed):
    A, B = np.eye(250, k=1) / 2, np.ones((250, 1))
    back = A.T if transposed else A
    own = Jacobian.from_products(lambda dx, dt: A @ dx + B @ dt, lambda w: (back @ w, B.T @ w))
    assert diagnose(AtRest(sv.Packet([A], [B]), own), 0.0).trusted is transposed


@pytest.mark.parametrize("steps", [3, 600])
@pytest.mark.parametrize("solver", [solvers.ForwardBackward, solvers.DouglasRachford, solvers.ADMM])
def test_solvers_return_the_gradient_of_their_own_loop(solver, steps):
    rng = np.random.default_rng(0)
    F = solver(
        solvers.LeastSquares(rng.standard_normal((9, 4)), rng.standard_normal(9)), solvers.L1(solvers.THETA)
    )
    ahead, behind = (autodiff.forward(F, 0.3 + shift, steps).solution for shift in (1e-6, -1e-6))
    found = diagnose(F, 0.3, steps=steps)
    assert found.trusted is (steps == 600)
    np.testing.assert_allclose(found.reverse.ravel(), (ahead - behind) / 2e-6, atol=1e-7)


@pytest.mark.parametrize("solver", [solvers.GradientDescent, solvers.HeavyBall])
@pytest.mark.parametrize("units", [1, 1e-6, 1e6])
def test_least_squares_with_more_unknowns_than_equations(solver, units):
    rng = np.random.default_rng(1)
    X = units * rng.standard_normal((3, 7))
    F = solver(solvers.LeastSquares(X, solvers.THETA))
    found = diagnose(F, rng.standard_normal(3), x0=rng.standard_normal(7) / units)
    assert (found.verdict, found.trusted, found.implicit) == ("unique", True, None)
    assert found.bounds.outer.contains(np.linalg.pinv(X).ravel(), tol=0) and found.bounds.error < 1e-7 / units


def test_a_neutral_direction_among_unequal_units():
    X, units = np.array([[1.0, 2, 1]]), np.array([[1e-5], [1], [1e5]])
    found = diagnose(Affine(units * (np.eye(3) - X.T @ X / 10) / units.T, units * X.T / 10), 1.0)
    assert found.trusted and found.bounds.outer.contains((units * X.T / 6).ravel(), tol=0)


def gathering(gain, slope):
    """x₁ gathers gain(θ)·x₀ while x₀ halves from 1, so it ends at 2·gain(θ). Autodiff has `slope`."""

    class Gathering(Smooth):
        def packet(self, x, theta, tie_tol):
            return [Jacobian([[0.5, 0], [gain(theta[0]), 1]], [0, 0])]

    return Gathering(
        lambda x, t: [x[0] / 2, x[1] + gain(t[0]) * x[0]],
        lambda x, t: [[0.5, 0], [gain(t[0]), 1]],
        lambda x, t: [0, slope * x[0]],
        [1, 0],
    )


@pytest.mark.parametrize(("slope", "trusted"), [(3, True), (1, False)])
def test_the_derivative_along_a_neutral_direction_does_not_come_from_autodiff_alone(slope, trusted):
    found = diagnose(gathering(lambda t: t**3, slope), 1.0)
    assert (found.verdict, found.trusted) == ("unique", trusted)
    assert found.bounds.outer.contains([0, 6], tol=0) and found.bounds.error < 1e-2


@pytest.mark.parametrize(
    ("F", "theta"),
    [
        (gathering(abs, 0), 0.0),
        # The limit is θ, but the pull towards it vanishes to second order.
        (Smooth(lambda x, t: x - (x - t) ** 3, lambda x, t: 1 - 3 * (x - t) ** 2, lambda *_: 0, [1.0]), 1.0),
        # Any other θ takes the limit from 1 to 0.
        (Smooth(lambda x, t: x - t**2 * x, lambda x, t: 1 - t**2, lambda x, t: -2 * t * x, [1.0]), 0.0),
        (Affine([[1, 1], [0, 1]], [0, 0]), 1.0),
        (Affine(np.diag([1, -1]), [0, 0]), 1.0),
        (Affine(np.diag([0.5, 1]), [1, 1e-6]), 0.0),
    ],
    ids=["kink on the way", "cubic", "jump", "Jordan block", "eigenvalue -1", "driven"],
)
def test_an_eigenvalue_one_that_is_not_harmless(F, theta):
    found = diagnose(F, theta)
    assert found.trusted is not True and found.bounds is None


def test_a_tie_beside_a_neutral_direction_is_a_set():
    packet = sv.Packet([np.diag([0.75, 1]), np.diag([0, 1])], [[1, 0], [0, 0]])
    found = diagnose(AtRest(packet), 0.0, tol=1e-6)
    assert found.verdict == "set" and sv.hausdorff(found.bounds.outer, sv.Box([0, 0], [4, 0])) <= 1e-6


@pytest.mark.parametrize(("theta", "trusted"), [(1.0, None), (0.0, False)])
def test_an_old_report_still_opens(theta, trusted):
    new = diagnose(Rectifier(), theta)
    state = {field.name: getattr(new, field.name) for field in fields(new)[:14]}
    bare = object.__new__(autodiff.Diagnosis)
    bare.__dict__.update(state)
    record = encode(new)
    (entries,) = record["record"][1].values()
    entries[:] = [pair for pair in entries if pair[0] in state]
    for old in (autodiff.Diagnosis(*state.values()), pickle.loads(pickle.dumps(bare)), decode(record)):
        assert (old.trusted, old.reverse, old.steps_needed) == (trusted, None, None)
        assert headline(old).startswith("Whether" if trusted is None else "Autodiff cannot")
    assert str(decode(encode(new))) == str(new)


def test_the_steps_needed_include_a_slow_escape():
    F = escaping(1e-4, 1e-3)
    x, dx, needed = 1e-3, 0.0, 0
    for count in range(2, 60_000):
        x, dx = F.step(x, 4.0), (1 + 1e-4 * (4 - 3 * x**2)) * dx + 1e-4 * x
        needed = count if abs(dx - 0.25) > 0.25e-3 else needed
    assert diagnose(F, 4.0).steps_needed == pytest.approx(needed, rel=0.1)


def test_the_picture_shows_a_reverse_mode_that_differs():
    ax = sv.plot(diagnose(with_pull(lambda w: (w / 4, w)), 0.0))
    (marks,) = (line for line in ax.lines if line.get_label() == "reverse")
    assert marks.get_ydata() == pytest.approx([4 / 3]) and "misses" in ax.get_title()


@pytest.mark.parametrize(
    ("step", "A", "B", "trusted"),
    [
        (lambda x, t: x / 2 + t**2, 0.5, 1.0, None),
        (lambda x, t: x / 2 + t**2, 0.5, 2.0, True),
        (lambda x, t: 0.9 * x + t, 0.5, 1.0, None),
        (lambda x, t: 0.999 * x + t, 0.9991, 1.0, None),
        (lambda x, t: (0.9 * x + t).astype(np.float32), 0.9, 1.0, True),
        (lambda x, t: x / 2 + np.minimum(t, 1 + 1e-9), 0.5, 1.0, True),
    ],
)
def test_a_jacobian_must_be_that_of_the_step(step, A, B, trusted):
    found = diagnose(Smooth(step, lambda *_: A, lambda *_: B), 1.0)
    assert found.trusted is trusted and ("finite differences" in str(found)) is not bool(trusted)


def test_a_jacobian_must_be_that_of_the_readout():
    class Squared(Affine):
        def readout(self, x, theta):
            return x**2

        def readout_jacobians(self, x, theta, tie_tol):
            return [Jacobian(x, 0)]

    found = diagnose(Squared(0.5, 1), 1.0)
    assert found.trusted is None and "readout_jacobians disagrees" in str(found)


def test_a_start_that_moves_the_limit_with_theta_is_not_trusted():
    class Warm(Affine):
        def start(self, theta):
            return np.array([theta[0], 0])

    # The limit is (θ, 0), but a constant start gives the derivative (1/2, 1/2).
    F = Warm(np.eye(2) - 0.25, [0.25, 0.25])
    assert diagnose(F, 1.0).trusted is None and diagnose(F, 1.0, x0=[1, 0]).trusted is True

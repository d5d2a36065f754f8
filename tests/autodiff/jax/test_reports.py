"""What diagnose says of small JAX steps. Each derivative is the sum of a geometric series."""

import inspect

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.nn import relu

import setvalued as sv
from setvalued import autodiff, testing

from .support import soft_threshold


def diagnose(step, x0=0.0, theta=0.0, **options):
    return autodiff.diagnose(autodiff.from_jax(step, x0), theta, **options)


def place_of(function, offset):
    return f"test_reports.py:{inspect.getsourcelines(function)[1] + offset}"


def assert_bounds(report, lower, upper):
    outer, inner = report.bounds.outer, report.bounds.inner
    assert (outer.lower <= lower).all() and (upper <= outer.upper).all()
    for box in (outer, inner):
        np.testing.assert_allclose([box.lower, box.upper], np.reshape([lower, upper], (2, -1)), atol=1e-5)


@pytest.mark.parametrize(
    ("step", "unrolled", "upper"),
    [
        (lambda x, theta: relu(0.75 * x + theta), 0, 4),
        (lambda x, theta: jnp.maximum(0.75 * x + theta, 0), 0.8, 4),
        (lambda x, theta: jnp.where(0.75 * x + theta >= 0, 0.75 * x + theta, 0), 4, 4),
        (lambda x, theta: jnp.clip((x + theta) / 2, 0, 1), 1 / 3, 1),
    ],
)
def test_autodiff_returns_one_point_of_the_set(step, unrolled, upper):
    report = diagnose(step)
    assert (report.verdict, report.unrolled_inside) == ("set", True)
    assert report.unrolled.item() == pytest.approx(unrolled)
    assert_bounds(report, 0, upper)


@pytest.mark.parametrize(
    ("step", "right", "operation"),
    [
        (lambda x, theta: soft_threshold((x + theta) / 2, 0), 1, "sign"),
        (lambda x, theta: x / 2 + relu(theta) - relu(-theta), 2, "relu"),
    ],
)
def test_autodiff_misses_the_derivative_where_kinks_cancel(step, right, operation):
    report = diagnose(step)
    assert (report.verdict, report.unrolled.item(), report.unrolled_inside) == ("unique", 0, False)
    assert_bounds(report, right, right)
    assert report.implicit.item() == pytest.approx(right)
    assert "outside the bounds" in str(report) and operation in report.ties[0]


def test_nan_from_a_norm_is_traced_to_its_line():
    def step(x, theta):
        v = (x + theta) / 2
        length = jnp.linalg.norm(v)
        return v / jnp.maximum(1, length)

    report = diagnose(step, np.zeros(2), np.zeros(2))
    assert (report.verdict, report.unrolled_inside) == ("unique", False)
    assert np.isnan(report.unrolled).all() and "it returns NaN" in str(report)
    assert_bounds(report, np.eye(2).ravel(), np.eye(2).ravel())
    assert f"sqrt in norm at {place_of(step, 2)} `length = jnp.linalg.norm(v)`" in str(report)


def test_nan_from_the_start_is_traced_to_its_line():
    def step(x, theta):
        return x / jnp.maximum(2, jnp.linalg.norm(x)) + theta

    report = diagnose(step, np.zeros(2), np.array([0.1, 0.2]))
    assert np.isnan(report.unrolled).all()
    assert place_of(step, 1) in report.ties[0] and "singular at the start" in report.ties[0]


def test_each_use_of_a_library_function_has_its_own_line():
    def step(x, theta):
        up = relu(theta)
        down = jax.jit(lambda t: relu(-t))(theta)
        return x / 2 + up - down

    first, second = diagnose(step).ties
    assert place_of(step, 1) in first and place_of(step, 2) in second


def test_a_jordan_block_contracts_in_an_adapted_norm():
    report = diagnose(lambda x, theta: jnp.array([[0.5, 2], [0, 0.5]]) @ x + jnp.array([0, theta]), [0, 0], 1)
    assert (report.verdict, report.contraction.verdict, report.ties) == ("unique", "adapted", ())
    np.testing.assert_allclose(report.unrolled.ravel(), [8, 2])
    assert_bounds(report, [8, 2], [8, 2])


def test_an_eigenvalue_one_has_no_implicit_derivative():
    report = diagnose(lambda x, theta: jnp.array([0.5, 1]) * x + jnp.array([theta, 0]), [0, 0], 1)
    assert (report.verdict, report.implicit, report.trusted) == ("unique", None, True)
    assert_bounds(report, [2, 0], [2, 0])
    assert report.contraction.witness.eigenvalue == pytest.approx(1)
    np.testing.assert_allclose(report.unrolled.ravel(), [2, 0])


def test_heavy_ball_has_the_two_matrices_of_the_paper():
    def step(s, theta):
        gradient = jnp.where(s[0] >= 0, s[0], s[0] / 4)
        return jnp.array([s[0] - gradient + theta + 0.75 * (s[0] - s[1]), s[0]])

    report = diagnose(step, np.zeros(2))
    assert sorted(report.packet.A.tolist()) == [[[0.75, -0.75], [1, 0]], [[1.5, -0.75], [1, 0]]]
    assert report.verdict == "unstable"
    assert sorted(report.contraction.witness.word) == [0, 0, 1, 1]
    assert report.contraction.witness.eigenvalue == pytest.approx(-9 / 8)
    np.testing.assert_allclose(report.unrolled.ravel(), [1, 1])


def test_a_jump_is_an_error_with_its_line():
    def step(x, theta):
        return x / 2 + jnp.where(theta > 0, 1, 0)

    with pytest.raises(sv.InvalidInputError, match=f"jumps.*where.*{place_of(step, 1)}"):
        diagnose(step)
    assert diagnose(step, theta=1e-9).verdict == "unique"


def test_a_tie_that_is_reached_only_in_the_limit():
    report = diagnose(lambda x, theta: jnp.maximum(0.9 * x + theta, 1), 7.0, 0.1)
    assert report.verdict == "set"
    assert_bounds(report, 0, 10)


def test_tie_tol_takes_in_a_nearby_kink():
    def step(x, theta):
        return relu(0.75 * x + theta)

    assert diagnose(step, theta=1e-7).verdict == "unique"
    assert_bounds(diagnose(step, theta=1e-7, tie_tol=1e-5), 0, 4)


def halving_with_rule(kind, slope):
    if kind == "custom_jvp":
        halve = jax.custom_jvp(lambda v: v / 2)
        halve.defjvp(lambda primals, tangents: (primals[0] / 2, slope * tangents[0]))
    else:
        halve = jax.custom_vjp(lambda v: v / 2)
        halve.defvjp(lambda v: (v / 2, None), lambda _, cotangent: (slope * cotangent,))
    return autodiff.from_jax(lambda x, theta: halve(x + theta), 0.0)


@pytest.mark.parametrize("kind", ["custom_jvp", "custom_vjp"])
def test_a_custom_rule_is_checked_against_what_the_step_computes(kind):
    right, wrong = halving_with_rule(kind, 0.5), halving_with_rule(kind, 0.75)
    testing.assert_derivative_enclosed(right, 1.0, autodiff.forward(right, 1.0, 100).jacobian)
    with pytest.raises(AssertionError, match=rf"(?s)is 2\.9999.*{kind}.*a derivative of its own"):
        testing.assert_derivative_enclosed(wrong, 1.0, autodiff.forward(wrong, 1.0, 100).jacobian)


def test_stop_gradient_is_named():
    report = diagnose(lambda x, theta: jax.lax.stop_gradient(x) / 2 + theta, theta=1.0)
    assert (report.unrolled.item(), report.unrolled_inside) == (1, False)
    assert_bounds(report, 2, 2)
    assert "stop_gradient" in report.ties[0]


def test_any_jacobian_within_the_set_passes_the_assertion():
    F = autodiff.from_jax(lambda x, theta: relu(0.75 * x + theta), 0.0)
    testing.assert_derivative_enclosed(F, 0.0, 4.0)
    testing.assert_derivative_enclosed(F, 0.0, jax.grad(lambda theta: 4 * jnp.maximum(theta, 0)))
    for wrong in (4.01, -0.01, np.nan):
        with pytest.raises(AssertionError, match="outside the bounds"):
            testing.assert_derivative_enclosed(F, 0.0, wrong)

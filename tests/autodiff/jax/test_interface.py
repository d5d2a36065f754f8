"""What from_jax accepts, what it refuses, and what it leaves alone."""

import pickle
import subprocess
import sys
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import setvalued as sv
from setvalued import autodiff

from .support import packet_at, slopes


class Momentum(NamedTuple):
    position: object
    velocity: object


def rectifier(x, theta):
    return jax.nn.relu(0.75 * x + theta)


def test_pytrees_are_flattened_leaf_by_leaf():
    def step(state, theta):
        position = state["main"].position / 2 + theta["scale"] * theta["shift"]
        return {"main": Momentum(position, state["main"].velocity / 2 + position.sum())}

    F = autodiff.from_jax(step, {"main": Momentum(jnp.zeros((2, 1)), 0)})
    theta = {"shift": np.array([[1.0], [2.0]]), "scale": 3}
    expected = [[2, 6, 0], [4, 0, 6], [12, 12, 12]]
    report = autodiff.diagnose(F, theta)
    np.testing.assert_allclose(report.solution, [6, 12, 36])
    np.testing.assert_allclose([report.unrolled, report.implicit], [expected] * 2, atol=1e-12)
    tangent = {"shift": np.array([[0.0], [1.0]]), "scale": 0}
    np.testing.assert_allclose(autodiff.jvp(F, theta, tangent, 80), [0, 6, 12], atol=1e-12)
    np.testing.assert_allclose(autodiff.vjp(F, theta, [0, 0, 1], 80), expected[2])


def test_it_works_in_doubles_and_leaves_the_settings_alone():
    before = jnp.zeros(1).dtype
    step = jax.jit(lambda x, theta: (x + theta / x) / 2)
    assert step(1.0, 2.0).dtype == before
    report = autodiff.diagnose(autodiff.from_jax(step, 1), 2)
    assert report.solution.item() == pytest.approx(2**0.5, abs=1e-15)
    assert report.unrolled.item() == pytest.approx(8**-0.5, abs=1e-15)
    assert jnp.zeros(1).dtype == step(1.0, 2.0).dtype == before


def test_nan_is_reported_although_the_user_traps_it():
    F = autodiff.from_jax(lambda x, theta: x / jnp.maximum(2, jnp.linalg.norm(x)) + theta, np.zeros(2))
    with jax.debug_nans(True):
        assert np.isnan(autodiff.diagnose(F, 0.0).unrolled).all()


_SINGLE = jnp.array([[0.1, 0.3], [-0.2, 0.4]], jnp.float32)


@pytest.mark.parametrize(
    "product",
    [
        lambda x: _SINGLE @ x,
        lambda x: _SINGLE @ x.astype(jnp.float32),
        lambda x: jax.lax.dot(_SINGLE, x),
        lambda x: jax.lax.fori_loop(0, 2, lambda i, s: s + _SINGLE[:, i] * x[i], jnp.zeros(2, jnp.float32)),
        lambda x: jnp.zeros(2, jnp.float32).at[np.indices((2, 2))[0]].add(_SINGLE * x.astype(jnp.float32)),
    ],
    ids=["constant", "cast", "strict", "carry", "scatter"],
)
def test_steps_written_for_single_precision_run_in_double(product):
    report = autodiff.diagnose(autodiff.from_jax(lambda x, theta: product(x) + theta, jnp.zeros(2)), 0.1)
    derivative = np.linalg.solve(np.eye(2) - np.asarray(_SINGLE, float), np.ones(2))
    assert (report.verdict, report.unrolled_inside) == ("unique", True)
    np.testing.assert_allclose(report.solution, 0.1 * derivative, rtol=1e-14)
    np.testing.assert_allclose(report.bounds.outer.upper, derivative, rtol=1e-10)


def test_arithmetic_on_single_precision_constants_is_not_blamed_on_autodiff():
    X = jnp.asarray(np.random.default_rng(0).standard_normal((20, 6)), jnp.float32)

    def step(x, theta):
        noise = jax.random.uniform(jax.random.key(0), (6,), jnp.float32)
        return jnp.linalg.solve(X.T @ X, x + theta * noise.at[0].add(X[0, 0]))

    report = autodiff.diagnose(autodiff.from_jax(step, jnp.zeros(6)), 2.0)
    noise = np.array(jax.random.uniform(jax.random.key(0), (6,), jnp.float32), float) + np.eye(6)[0] * X[0, 0]
    assert report.unrolled_inside
    np.testing.assert_allclose(
        report.unrolled.ravel(), np.linalg.solve(X.T @ X - np.eye(6), noise), rtol=1e-4
    )


def test_forward_sets_follow_the_ties_at_each_step():
    *_, last = autodiff.forward_sets(autodiff.from_jax(rectifier, 0.0), 0.0, 3)
    box = last.bounding_box()
    np.testing.assert_allclose([box.lower, box.upper], [[0], [1 + 0.75 + 0.75**2]], atol=1e-12)


def test_it_pickles_with_its_options():
    F = pickle.loads(pickle.dumps(autodiff.from_jax(rectifier, 0.0, ties="all")))
    assert repr(F) == "from_jax(rectifier, p=1, ties='all')"
    assert slopes(F.packet(0.0, 0.0, 0.0)) == {(0, 0), (0.75, 1)}


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((3, 0.0), {}, "step must be a function"),
        ((rectifier, 0.0), {"ties": "some"}, "'reachable' or 'all'"),
        ((rectifier, np.nan), {}, "x0"),
        ((rectifier, {}), {}, "x0 must hold numbers"),
        ((rectifier, {"name": "text"}), {}, "x0"),
    ],
)
def test_bad_arguments(arguments, options, message):
    with pytest.raises(sv.InvalidInputError, match=message):
        autodiff.from_jax(*arguments, **options)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda x, theta: x if theta > 0 else -x, "jnp.where or lax.cond"),
        (lambda x, theta: np.maximum(x, theta), "Use jax.numpy"),
        (lambda x: x, "could not trace"),
        (lambda x, theta: jnp.ones(3), r"like x0, which has shape \(2,\); it returned shape \(3,\)"),
        (lambda x, theta: (x, theta), "like x0"),
        (lambda x, theta: None, "like x0"),
        (lambda x, theta: 1j * x, "complex"),
    ],
)
def test_bad_steps(step, message):
    with pytest.raises(sv.InvalidInputError, match=message):
        packet_at(step, np.zeros(2))


def test_without_jax_the_rest_works_and_from_jax_says_what_to_install():
    script = """
import sys
sys.modules["jax"] = sys.modules["jaxlib"] = None
from setvalued import autodiff, solvers, testing
print(autodiff.diagnose(solvers.lasso([[1.0]], [2.0]), 1.0).verdict)
try:
    autodiff.from_jax(lambda x, theta: x, 0.0)
except ImportError as error:
    print(error)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert result.stdout.splitlines() == [
        "unique",
        "from_jax needs JAX. Install it with: pip install 'setvalued[jax]'",
    ]

"""`trusted` for JAX steps, against what jax.jacrev returns for the user's own loop."""

import inspect

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy.sparse.linalg import cg

import setvalued as sv
from setvalued import autodiff
from setvalued.autodiff._jax.tracing import settings


def diagnose(step, x0=0.0, theta=0.0, **options):
    return autodiff.diagnose(autodiff.from_jax(step, x0), theta, **options)


def solution(step, x0, steps=400):
    def run(theta):
        start = jax.tree.map(lambda x: jnp.asarray(x, float), x0)
        last = lax.scan(lambda x, _: (step(x, theta), None), start, None, steps)[0]
        return jnp.concatenate([jnp.ravel(leaf) for leaf in jax.tree.leaves(last)])

    return jax.jit(run)


def assert_is_the_gradient(report, step, x0, theta, steps=400):
    gradient = jax.jacrev(solution(step, x0, steps))(jnp.asarray(theta))
    np.testing.assert_allclose(report.reverse, gradient.reshape(report.reverse.shape), rtol=2e-4, atol=1e-6)


def assert_encloses(report, derivative, width=1e-7):
    assert report.verdict == "unique" and report.bounds.error < width
    assert report.bounds.outer.contains(np.ravel(derivative), tol=0)


def row(report, label):
    return dict(report._rows())[label]


def line_of(function, offset):
    return f"test_trust.py:{inspect.getsourcelines(function)[1] + offset}"


def test_a_root_on_the_branch_not_taken_spoils_reverse_mode_only():
    def step(x, theta):
        root = jnp.sqrt(theta)
        return x / 2 + theta + jnp.where(theta > 0, root, 0)

    def mended(x, theta):
        return x / 2 + theta + jnp.where(theta > 0, jnp.sqrt(jnp.where(theta > 0, theta, 1)), 0)

    report = diagnose(step, theta=-1.0)
    assert (report.trusted, report.unrolled_inside) == (False, True) and np.isnan(report.reverse).all()
    assert_is_the_gradient(report, step, 0.0, -1.0)
    assert_encloses(report, 2)
    assert str(report).startswith("Autodiff cannot be trusted here: reverse mode returns NaN.")
    assert f"sqrt at {line_of(step, 1)}" in row(report, "cause") and "second where" in row(report, "mend")
    assert diagnose(mended, theta=-1.0).trusted is True


def test_both_faults_of_a_group_lasso_are_named():
    def step(x, theta):
        v = x / 2 + theta
        n = jnp.linalg.norm(v)
        return jnp.where(n > 1, (1 - 1 / n) * v, 0) + theta

    report = diagnose(step, np.zeros(2), np.zeros(2))
    assert report.trusted is False and np.isnan(report.reverse).all()
    assert_encloses(report, np.eye(2))
    assert f"norm at {line_of(step, 2)}" in row(report, "cause")
    assert f"division at {line_of(step, 3)}" in row(report, "cause") and len(report.ties) == 2


def test_an_overflow_of_float32_only():
    def step(x, theta):
        return x / 2 + jnp.where(theta > 50, theta, jnp.log1p(jnp.exp(theta)))

    F = autodiff.from_jax(step, 0.0)
    report = autodiff.diagnose(F, 100.0)
    assert report.trusted is False and "exp at" in row(report, "cause")
    assert "overflows in float32" in row(report, "cause") and "softplus" in row(report, "mend")
    with settings():
        assert autodiff.diagnose(F, 100.0).trusted is True
        assert autodiff.diagnose(F, np.float32(100)).trusted is False
    assert "overflows" in str(autodiff.diagnose(F, 3e38)).splitlines()[0]


def test_an_underflow_spoils_only_loops_that_are_long_enough():
    def step(x, theta):
        return theta * x / jnp.maximum(1, jnp.linalg.norm(x))

    F = autodiff.from_jax(step, np.ones(2))
    for steps, trusted in ((80, True), (200, False)):
        report = autodiff.diagnose(F, 0.7, steps=steps)
        assert report.trusted is trusted
        assert_is_the_gradient(report, step, np.ones(2), 0.7, steps)
    assert "sqrt in norm" in row(report, "cause") and "at iterate 12" in row(report, "cause")


def test_a_fault_inside_an_inner_loop_has_its_own_line():
    def step(x, theta):
        def body(_, z):
            return z / 2 + jnp.where(theta > 1, jnp.log(theta), theta)

        return lax.fori_loop(0, 3, body, x)

    assert f"log at {line_of(step, 2)}" in row(diagnose(step), "cause")


@pytest.mark.parametrize(
    ("switch", "gradient"), [(lambda v: jnp.maximum(v, 0), 0.8), (lambda v: jnp.where(v >= 0, v, 0), 4)]
)
def test_a_tie_of_float32_only(switch, gradient):
    F = autodiff.from_jax(lambda x, theta: switch(0.75 * x + (theta - 0.1)), 0.0)
    report = autodiff.diagnose(F, np.float32(0.1))
    assert (report.verdict, report.trusted, report.steps_needed) == ("set", False, None)
    assert report.reverse.item() == pytest.approx(gradient) and "only in float32" in str(report)
    assert sv.hausdorff(report.bounds.outer, sv.Box([0], [4])) < 1e-5
    assert autodiff.diagnose(F, np.float32(0.100001)).trusted is True


def test_a_jump_of_float32_only():
    report = diagnose(lambda x, theta: x / 2 + jnp.where(theta > 0.1, 1, 0), theta=np.float32(0.1))
    assert report.trusted is False and "jumps" in str(report).splitlines()[0]


def test_a_tie_of_float32_that_changes_nothing_is_no_alarm():
    assert diagnose(
        lambda x, theta: x / 2 + theta + jnp.minimum(jax.nn.sigmoid(20 * theta), 1), theta=1.0
    ).trusted


def test_a_slow_run_stalls_in_float32():
    def step(x, theta):
        return 0.999999 * x + 1e-6 * theta

    F = autodiff.from_jax(step, 1.0)
    report = autodiff.diagnose(F, 1.0)
    assert (report.verdict, report.trusted, report.steps_needed) == ("unique", False, None)
    assert report.reverse.item() == pytest.approx(0.96, abs=0.01) and "stalls at 0.9" in str(report)
    assert "7,000,000" in row(report, "mend")
    assert_is_the_gradient(autodiff.diagnose(F, 1.0, steps=400), step, 1.0, 1.0)
    with settings():
        report = autodiff.diagnose(F, 1.0)
        assert report.trusted is True and report.steps_needed == pytest.approx(6.91e6, rel=0.04)
        report = autodiff.diagnose(F, 1.0, steps=400)
        assert report.trusted is False and report.reverse.item() == pytest.approx(1 - 0.999999**400)


def test_the_precision_is_that_of_the_arrays():
    report = diagnose(
        lambda x, theta: 0.99 * x + theta, jnp.zeros(1, jnp.bfloat16), jnp.ones(1, jnp.bfloat16)
    )
    assert report.trusted is False and "bfloat16" in str(report).splitlines()[0]


def test_a_derivative_that_cancels_to_zero_is_reached():
    report = diagnose(lambda x, theta: jax.nn.softmax(x / 2 + theta + np.arange(3.0)), np.zeros(3), 0.3)
    assert report.trusted is True and np.abs(report.reverse).max() < 1e-6


def test_random_numbers_are_those_that_the_user_draws():
    def noise():
        return jax.random.uniform(jax.random.key(0), (2,))

    report = diagnose(lambda x, theta: x / 2 + theta * noise(), np.zeros(2), 1.0)
    assert report.trusted is True
    np.testing.assert_allclose(report.unrolled.ravel(), 2 * noise(), rtol=1e-6)


def test_least_squares_with_more_unknowns_than_equations():
    X = np.array([[1.0, 2, 1]])
    report = diagnose(lambda x, theta: x - 0.1 * X.T @ (X @ x - theta), np.zeros(3), np.zeros(1))
    assert report.trusted is True and "start" in str(report) and "estimate" in str(report)
    assert_encloses(report, [1 / 6, 1 / 3, 1 / 6])


def test_sinkhorn_potentials():
    cost = np.array([[0, 1], [1.5, 0.2]])

    def step(potentials, theta):
        f = jnp.log(jnp.array([theta, 1 - theta])) - jnp.log(jnp.exp(potentials[1] - cost).sum(axis=1))
        return f, jnp.log(0.5) - jnp.log(jnp.exp(f[:, None] - cost).sum(axis=0))

    start = (np.zeros(2), np.zeros(2))
    report = diagnose(step, start, 0.3)
    assert report.trusted is True and report.bounds.error < 1e-6
    assert_is_the_gradient(report, step, start, 0.3)
    with settings():
        run = solution(step, start)
        difference = np.asarray(run(0.3 + 1e-6) - run(0.3 - 1e-6)) / 2e-6
    assert report.bounds.outer.contains(difference, tol=1e-8)


def test_marginals_whose_float32_sums_differ():
    cost, b = np.array([[0, 1], [1.5, 0.2]]), np.float32([0.4, 0.6])

    def step(g, theta):
        f = jnp.log(jnp.array([theta, 1 - theta]) / jnp.exp(g - cost).sum(axis=1))
        return jnp.log(b / jnp.exp(f[:, None] - cost).sum(axis=0))

    report = diagnose(step, np.zeros(2), 0.3)
    assert report.trusted is True and "drifts" in str(report) and report.bounds.error < 1e-4
    assert_is_the_gradient(report, step, np.zeros(2), 0.3)


def test_a_stored_float32_gram_matrix_keeps_its_null_space():
    X = np.random.default_rng(0).standard_normal((2, 7)).astype(np.float32)
    gram = X.T @ X
    report = diagnose(lambda x, theta: x - 0.1 * (gram @ x - X.T @ theta), np.zeros(7), np.ones(2))
    assert report.trusted is True
    assert_encloses(report, np.linalg.pinv(X.astype(float)), width=1e-4)


def test_a_drift_that_theta_drives_is_not_taken_for_rounding():
    with pytest.raises(sv.InvalidInputError, match="does not converge"):
        diagnose(lambda x, theta: x + 1e-7 * theta, 1.0, 1.0)


def test_it_runs_while_the_user_has_disabled_jit():
    with jax.disable_jit():
        assert diagnose(lambda x, theta: x / 2 + theta, steps=10**12).reverse.item() == pytest.approx(2)


def test_an_inner_linear_solve_means_its_exact_solution():
    D = np.diag([1.0, 2, 4])
    report = diagnose(lambda x, theta: x / 2 + cg(D, theta)[0] / 2, np.zeros(3), np.array([1.0, 0, 0]))
    assert (report.trusted, report.unrolled_inside) == (True, True)
    assert_encloses(report, np.linalg.inv(D))


def test_a_warm_started_linear_solve_whose_matrix_moves():
    M, b = np.diag(np.linspace(1, 2, 12)), np.ones(12)
    report = diagnose(lambda x, theta: cg(lambda v: M @ v + theta * v, x / 2 + b, x0=x)[0], np.zeros(12), 0.5)
    assert report.trusted is True
    assert_encloses(report, -(np.diag(M) ** -2))


def newton_root(theta, start):
    return lax.while_loop(lambda z: jnp.abs(z * z - theta) > 1e-6, lambda z: (z + theta / z) / 2, start)


@pytest.mark.parametrize(
    ("step", "theta"),
    [
        (lambda x, theta: newton_root(theta, x), 2.0),
        (lambda x, theta: x / 2 + newton_root(theta, theta), 1.0),
    ],
)
def test_a_warm_start_that_takes_no_step_is_refused_by_name(step, theta):
    with pytest.raises(sv.InvalidInputError, match=f"while_loop at {line_of(newton_root, 1)}.*takes no step"):
        diagnose(step, 1.0, theta)


@pytest.mark.parametrize("theta", [0.0, 9.95])
def test_an_idle_loop_that_is_no_solver_is_followed_but_has_no_reverse_mode(theta):
    report = diagnose(lambda x, t: x / 2 + lax.while_loop(lambda z: z > 10, lambda z: z / 2, t), theta=theta)
    assert_encloses(report, 2)
    assert (report.trusted, report.reverse) == (False, None) and "while_loop" in row(report, "cause")


@pytest.mark.parametrize(("slope", "trusted"), [(0.5, True), (0.25, False), (np.nan, False)])
def test_a_custom_vjp_is_judged_by_reverse_mode(slope, trusted):
    halve = jax.custom_vjp(lambda v: v / 2)
    halve.defvjp(lambda v: (v / 2, None), lambda _, cotangent: (slope * cotangent,))
    report = diagnose(lambda x, theta: halve(x + theta), theta=1.0)
    assert report.trusted is trusted and "no forward mode" in str(report)
    np.testing.assert_allclose(report.reverse, slope / (1 - slope), rtol=1e-6)
    assert trusted or "custom_vjp" in str(report)


def test_a_run_that_does_not_converge_and_has_a_nan_gradient_says_both():
    with pytest.raises(sv.InvalidInputError, match=r"(?s)does not converge.*also NaN.*sqrt at test_trust"):
        diagnose(lambda x, theta: theta - x + jnp.where(theta > 0, jnp.sqrt(theta), 0), theta=-1.0)


def test_a_callback_that_raises_is_a_clear_error():
    def refuse(value):
        raise RuntimeError("no")

    with pytest.raises(sv.InvalidInputError, match="could not run"):
        diagnose(lambda x, theta: jax.pure_callback(refuse, jax.ShapeDtypeStruct((), x.dtype), x))


@pytest.mark.parametrize(
    ("wrap", "used_before"),
    [(lambda f: f, False), (jax.jit, False), (jax.jit, True), (jax.checkpoint, False)],
)
def test_the_user_can_still_run_their_step(wrap, used_before):
    W, x = np.array([[0.1, 0.2], [0.3, -0.1]]), jnp.ones(2)
    step = wrap(lambda x, theta: jnp.tanh(W @ x + theta))
    if used_before:
        step(x, x)
    F = autodiff.from_jax(step, np.zeros(2))
    assert autodiff.diagnose(F, np.ones(2)).trusted
    assert step(x, x).dtype == (W @ x).dtype == np.float32
    np.testing.assert_allclose(step(x, x), np.tanh(W.sum(axis=1) + 1), rtol=1e-6)


def test_room_for_rounding_does_not_excuse_a_wrong_rule():
    report = diagnose(lambda x, theta: x / 2 + 1 + theta - lax.stop_gradient(theta), theta=1e-6)
    assert_encloses(report, 0)
    assert (report.trusted, report.steps_needed) == (False, None)
    assert report.reverse.item() == pytest.approx(2)


def test_room_for_rounding_does_not_excuse_too_few_steps():
    # After n steps the derivative is n·(1/2 − θ)ⁿ⁻¹, which first stays below a thousandth at n = 15.
    F = autodiff.from_jax(lambda x, theta: x - (0.5 + theta) * (x - 1), 0.0)
    short = autodiff.diagnose(F, 1e-6, steps=5)
    assert (short.trusted, short.steps_needed) == (False, 15) and "too few" in str(short)
    assert autodiff.diagnose(F, 1e-6, steps=15).trusted is True

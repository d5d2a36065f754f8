"""Jumps, singular points and unknown operations are errors that name the operation."""

import jax
import jax.numpy as jnp
import jax.scipy as jsp
import numpy as np
import pytest
from jax import lax, nn

import setvalued as sv

from .support import packet_at, slopes


def at_zero(function):
    return packet_at(lambda x, theta: x / 2 + function(theta), 0.0, np.zeros(2))


@pytest.mark.parametrize(
    ("function", "operation"),
    [
        (lambda t: jnp.where(t[0] > 0, 1, 0), "where"),
        (lambda t: jnp.where(t[0] > 0, t[0] + 1e-9, 0), "where"),
        (lambda t: jnp.where(t[0] == 0, 1, t[0]), "=="),
        (lambda t: jnp.where(t[0] != t[1], 0, 1), "!="),
        (lambda t: jnp.where(t[0] ** 2 > 0, 1, 0), "where"),
        (lambda t: jnp.where(nn.relu(t[0]) > 0, 1, 0), "where"),
        (lambda t: jnp.sign(t[0]), "sign"),
        (lambda t: jnp.floor(t[0] + 3), "floor"),
        (lambda t: jnp.ceil(t[0]), "ceil"),
        (lambda t: jnp.round(t[0] + 0.5), "round"),
        (lambda t: (t[0] + 1).astype(int), "astype"),
        (lambda t: (t[0] + 2) % 1, "rem"),
        (jnp.argmax, "argmax"),
        (lambda t: jnp.argsort(t)[0], "argsort"),
        (lambda t: lax.cond(t[0] > 0, lambda: 1.0, lambda: 0.0), "cond"),
        (lambda t: jax.grad(nn.relu)(t[0]), "relu"),
        (lambda t: jax.grad(jnp.max)(t)[0], "=="),
    ],
)
def test_jumps(function, operation):
    with pytest.raises(sv.InvalidInputError, match=f"jumps.* from [^`]*{operation}[^`]*test_refusals.py"):
        at_zero(function)


def test_many_jumps_at_once_are_still_a_jump():
    with pytest.raises(sv.InvalidInputError, match=r"jumps.*sign"):
        packet_at(lambda x, theta: x / 2 + jnp.sign(theta).sum(), 0.0, np.zeros(40))


def two_by_two(t):
    return jnp.eye(2) + jnp.outer(t, jnp.ones(2))


@pytest.mark.parametrize(
    ("function", "operation"),
    [
        (jnp.linalg.norm, "sqrt in norm"),
        (lambda t: jnp.sqrt(jnp.abs(t[0])), "sqrt"),
        (lambda t: t[1] * jnp.sqrt(jnp.abs(t[0])), "sqrt"),
        (lambda t: t[1] * jnp.sqrt(jnp.abs(t[0] * t[1])), "sqrt"),
        (lambda t: t[1] * jnp.linalg.norm(jnp.cbrt(t)), "cbrt"),
        (lambda t: (t[1] + 1) * jnp.linalg.norm(t), "sqrt in norm"),
        (lambda t: jnp.abs(t[0]) ** 0.5, "power"),
        (lambda t: jnp.tanh(1 / t[0]), "division"),
        (lambda t: jnp.floor(1 / t[0]) > 0, "floor"),
        (lambda t: jnp.where(t[0] == 0, 0, t[0] * jnp.log(jnp.abs(t[0]))), "log"),
        (lambda t: jnp.arccos(1 - t[0] ** 2), "acos"),
        (lambda t: jnp.arctan2(t[0], t[1] - 1), "atan2"),
        (lambda t: jnp.abs(t[0] + 1j * t[1]), "abs"),
        (lambda t: jnp.linalg.eigvalsh(two_by_two(t))[0], "eigh"),
        (lambda t: jnp.linalg.eigh(two_by_two(t) + jnp.diag(jnp.arange(2.0)))[1][0, 0], "signs.*eigh"),
        (lambda t: jnp.linalg.solve(jnp.diag(t), jnp.ones(2))[0], "solve.*singular"),
        (lambda t: jsp.linalg.lu_factor(two_by_two(t) + jnp.eye(2, k=-1))[0][0, 1], "pivots are tied"),
        (lambda t: lax.while_loop(lambda a: a > 0, lambda a: a - 1, t[0]), "while_loop"),
        (lambda t: jnp.nextafter(t[0], 1.0), "nextafter"),
        (lambda t: t.at[0].apply(jnp.abs)[0], "scatter.*apply"),
        (lambda t: jax.pure_callback(np.abs, jax.ShapeDtypeStruct((), t.dtype), t[0]), "pure_callback"),
    ],
)
def test_smoothness_is_never_assumed(function, operation):
    with pytest.raises(sv.InvalidInputError, match=operation):
        at_zero(function)


@pytest.mark.skipif(not hasattr(jax, "new_ref"), reason="this JAX has no mutable arrays")
def test_a_value_cannot_slip_through_a_mutable_array():
    def stored(t):
        reference = jax.new_ref(jnp.zeros(()))
        reference[...] = t[0]
        return reference[...]

    with pytest.raises(sv.InvalidInputError, match="mutable array"):
        at_zero(stored)


@pytest.mark.parametrize(
    "function",
    [
        lambda t: (jnp.nextafter(t[0], 1.0), t[0])[1],
        lambda t: jnp.where(t[0] > 1, jnp.log(t[0]), t[0]),
        lambda t: t[0] + 0 * jnp.sign(t[1]),
        lambda t: t[0] + jnp.floor(t[1] + 0.5),
        lambda t: t[0] + jnp.where(t[1] > 0, 1, 0) + jnp.where(t[1] <= 0, 1, 0),
        lambda t: t[0] + ((t[0] > 0) & (t[1] > 0) & (t[0] + t[1] < 0)),
    ],
    ids=["unused", "untaken", "times zero", "between steps", "cancelling", "unreachable"],
)
def test_what_does_not_reach_the_result_is_no_error(function):
    assert slopes(at_zero(function)) == {(0.5, 1, 0)}


def test_limits_say_what_to_change():
    with pytest.raises(sv.LimitError, match="100,000 times"):
        at_zero(lambda t: lax.fori_loop(0, 10**6, lambda _, a: a / 2, t[0]))
    with pytest.raises(sv.LimitError, match="Close over the parameters"):
        packet_at(lambda x, theta: x / 2 + theta.sum(), 0.0, np.zeros(20_000))

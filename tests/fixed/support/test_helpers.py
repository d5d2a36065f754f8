"""Each bound that helps the search has a packet on which the error is much larger without it."""

import math

import numpy as np
import pytest

import setvalued as sv

pytestmark = pytest.mark.filterwarnings("ignore::setvalued.ToleranceWarning")


def listed(p, count, rate, skew=0.0):
    rng = np.random.default_rng(0)
    As, T = rng.normal(size=(count, p, p)), np.eye(p) + skew * np.triu(rng.normal(size=(p, p)), 1)
    As *= rate / np.linalg.norm(As, 2, axis=(1, 2), keepdims=True)
    return sv.Packet(T @ As @ np.linalg.inv(T), rng.normal(size=(count, p)))


def many_generators(p):
    rng = np.random.default_rng(0)
    left, right = rng.normal(size=(2, p, p)) * math.sqrt(0.08 / p)
    turn = np.linalg.qr(rng.normal(size=(p, p)))[0]
    return sv.Packet.from_generators(turn / 2, rng.normal(size=p), left[:, :, None] * right[:, None], None)


def slow_tie(p):
    """Two members that differ by a matrix of rank one. Short binary fractions keep that exact."""
    rng = np.random.default_rng(0)
    turn, normal = np.linalg.qr(rng.normal(size=(p, p)))[0], rng.choice([-1, 1], p)
    A = np.round(turn @ np.diag(np.linspace(0.3, 0.99, p)) @ turn.T * 2**12) / 2**12
    projection, B = np.eye(p) - np.outer(normal, normal) / p, rng.integers(-8, 8, p) / 8
    return sv.Packet([A, projection @ A], [B, projection @ B])


@pytest.mark.parametrize(
    ("helper", "nothing", "build"),
    [
        ("vertex_model.invariant_radius", math.inf, lambda: listed(10, 30, 0.9)),
        ("vertex_model.first_images", None, lambda: listed(100, 3, 0.9)),
        ("small_gain.energy_bounds", (math.inf, math.inf), lambda: many_generators(100)),
        ("vertex_model.VertexModel.add_ball", None, lambda: listed(30, 3, 0.99, skew=0.3)),
        ("building._as_rank_one", None, lambda: slow_tie(8)),
    ],
    ids=["invariant ball", "short words", "loop gain", "ball of the adapted norm", "rank one"],
)
def test_it_narrows_the_box(helper, nothing, build, monkeypatch):
    monkeypatch.setattr("setvalued._fixed.support.solver._PATIENCE", 0.03)
    J = build()
    error = sv.fix_box(J).error
    monkeypatch.setattr(f"setvalued._fixed.support.words.{helper}", lambda *_: nothing)
    assert error < 0.8 * sv.fix_box(J).error

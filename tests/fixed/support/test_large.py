"""Packets that are too large for brute force: closed forms, and runs that must stay inside."""

import tracemalloc

import numpy as np
import pytest

import setvalued as sv

from .truth import brute_support


def scaled(matrices, norm):
    return matrices * norm / np.linalg.norm(matrices, 2, axis=(-2, -1), keepdims=True)


def test_forty_dimensions():
    rng = np.random.default_rng(0)
    A, B = scaled(rng.standard_normal((3, 40, 40)), 0.8), rng.standard_normal((3, 40, 1))
    found = sv.fix_box(sv.Packet(A, B), tol=1e-3)
    assert found.error <= 1e-3
    for axis in (0, 17, 39):
        lower, upper = brute_support(A, B, np.eye(40)[axis], 1e-6)
        assert upper - lower < 1e-5 and found.inner.upper[axis] <= upper and lower <= found.outer.upper[axis]


@pytest.mark.parametrize("offset", [1.0, -0.5])
def test_a_non_negative_interval_packet_has_an_exact_box(offset):
    rng = np.random.default_rng(1)
    A_upper, b = scaled(rng.random((30, 30)), 0.9), offset * rng.random(30) * np.sign(np.arange(30) % 3)
    A_lower, ends = A_upper * rng.random((30, 30)), np.zeros((2, 30))
    for _ in range(400):
        # Rows are independent and keep order, so interval arithmetic is exact here.
        products = np.stack([A * end for A in (A_lower, A_upper) for end in ends])
        ends = np.stack([products.min(axis=0).sum(axis=1) + b, products.max(axis=0).sum(axis=1) + b + 1])
    found = sv.fix_box(sv.Packet.from_interval(A_lower, A_upper, b, b + 1), tol=1e-6)
    assert found.error <= 1e-6 and found.outer.contains(ends, tol=0).all()
    np.testing.assert_allclose([found.inner.lower, found.inner.upper], ends, atol=1e-8)


def test_five_hundred_dimensions_with_twenty_generators():
    rng = np.random.default_rng(2)
    A, b = scaled(rng.standard_normal((500, 500)), 0.5), rng.standard_normal(500)
    left, right = rng.standard_normal((2, 20, 500)) / np.sqrt(500 / 0.1)
    J = sv.Packet.from_generators(A, b, left[:, :, None] * right[:, None], None)
    tracemalloc.start()
    found = sv.fix_box(J, tol=0.2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500e6

    # Run i pushes entry i up at each step, as far as that step alone can.
    X = np.zeros((500, 500))
    for _ in range(30):
        signals = X @ right.T
        X = X @ A.T + b + (np.abs(signals) * np.sign(left.T)) @ left
    assert found.outer.contains(X, tol=0).all()
    assert np.linalg.norm(found.inner.upper - found.inner.lower) > 5 * found.error


def test_a_wide_search_that_is_cut_short_still_holds_every_run():
    rng = np.random.default_rng(3)
    A, B = scaled(rng.standard_normal((100, 10, 10)), 0.8), rng.standard_normal((100, 10, 1))
    with pytest.warns(sv.ToleranceWarning, match="time_limit=0.5 ran out"):
        found = sv.fix_box(sv.Packet(A, B), tol=1e-9, time_limit=0.5)
    X, axes = np.zeros((1, 10, 1)), np.vstack([np.eye(10), -np.eye(10)])
    for _ in range(20):
        images = (A[:, None] @ X + B[:, None]).reshape(-1, 10)
        X = images[(images @ axes.T).argmax(axis=0), :, None]
    assert found.outer.contains(X[..., 0], tol=0).all()


def test_directions_in_several_batches(monkeypatch):
    monkeypatch.setattr("setvalued._fixed.support.words.word_search.MAX_ENTRIES", 40)
    U = np.random.default_rng(4).standard_normal((70, 2))
    found = sv.fix_support(sv.examples.sierpinski(), U, tol=1e-8)
    corners = np.linalg.solve(np.eye(2) - sv.examples.sierpinski().A, sv.examples.sierpinski().B)[..., 0]
    np.testing.assert_allclose([found.lower, found.upper], [(U @ corners.T).max(axis=1)] * 2, atol=1e-8)


def test_far_more_generators_than_rows_need_no_square_matrix_of_them():
    rng = np.random.default_rng(5)
    left, right = rng.standard_normal((2, 4000, 3)) / 200
    J = sv.Packet.from_generators(np.eye(3) / 4, np.ones(3), left[:, :, None] * right[:, None], None)
    tracemalloc.start()
    found = sv.fix_box(J, tol=1.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    X = np.zeros((3, 3))
    for _ in range(40):
        X = X / 4 + 1 + (np.abs(X @ right.T) * np.sign(left.T)) @ left
    assert found.outer.contains(X, tol=0).all() and peak < 4000**2 * 8 / 2

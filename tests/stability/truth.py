"""Brute force, and matrices whose joint spectral radius is known."""

import itertools
from functools import reduce

import numpy as np

import setvalued as sv

# Blondel, Theys and Vladimirov (2003): the JSR is the golden ratio, the rate of the word 01.
GOLDEN = np.array([[[1.0, 1], [0, 1]], [[1, 0], [1, 1]]])
PHI = (1 + 5**0.5) / 2
# Gripenberg (1996), section 4. The best word has thirteen letters.
GRIPENBERG = np.array([[[0.6, 0], [0.2, 0.6]], [[0.6, -0.6], [0, -0.2]]])
GRIPENBERG_JSR = 0.6596789089552835


def radius(matrices):
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1)


def rate(matrices, word):
    return radius(reduce(np.matmul, np.asarray(matrices)[list(word)])) ** (1 / len(word))


def brute_force(matrices, depth):
    """The best rate, and the least bound by norms, over all products of up to `depth` factors."""
    lower, upper, products = 0.0, np.inf, matrices
    for length in range(1, depth + 1):
        lower = max(lower, radius(products).max() ** (1 / length))
        upper = min(upper, np.linalg.norm(products, 2, axis=(1, 2)).max() ** (1 / length))
        products = (products[:, None] @ matrices).reshape(-1, *matrices.shape[1:])
    return lower, upper


def shortest_failing_length(matrices):
    words = (w for k in itertools.count(1) for w in itertools.product(range(len(matrices)), repeat=k))
    return next(len(word) for word in words if rate(matrices, word) >= 1)


def rotation(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def similar(matrices, T):
    return np.linalg.solve(T, matrices @ T)


def integer_similar(matrices, seed, spread=2):
    """Under a unimodular basis, which keeps whole numbers whole, so the JSR stays exactly the same."""
    size = np.shape(matrices)[-1]
    entries = np.random.default_rng(seed).integers(1, spread + 1, (size, size))
    upper, lower = np.eye(size) + np.triu(entries, 1), np.eye(size) - np.tril(entries, -1)
    for T in (upper, lower):
        matrices = np.round(np.linalg.inv(T)) @ matrices @ T
    return matrices


def assert_proved(result, value=None, *, gap=1e-8, rounding=1e-15):
    """The bounds are that close, hold the value, and are what the certificate proves."""
    proved = sv.verify(result.certificate)
    assert (proved.lower, proved.upper) == (result.lower, result.upper)
    assert 0 <= result.upper - result.lower <= gap * result.lower
    if value is not None:
        assert result.lower <= value * (1 + rounding) and value * (1 - rounding) <= result.upper

"""Badly conditioned packets, and truths about them in rational or very long arithmetic."""

from fractions import Fraction

import flint
import numpy as np

import setvalued as sv
from tests.fixed.hull.checks import exact, rotation


def companion(*poles):
    A = np.eye(len(poles), k=1)
    A[-1] = -np.poly(poles).real[:0:-1]
    return A


def jordan(rate, size, coupling=1.0):
    return rate * np.eye(size) + coupling * np.eye(size, k=1)


def sheared(rate, size):
    """A Jordan block in a slanted basis, where no change of units helps."""
    return np.array([[size + rate, -size], [size, -size + rate]])


def in_units(A, units):
    return A * np.outer(units, 1 / np.asarray(units))


def kicked(*As):
    """B is ± the last unit vector."""
    last = np.eye(len(As[0]))[-1]
    return sv.Packet.product(list(As), [last, -last])


def rational(matrix):
    rows = [[Fraction(entry) for entry in row] for row in np.asarray(matrix, dtype=object)]
    return flint.fmpq_mat([[flint.fmpq(x.numerator, x.denominator) for x in row] for row in rows])


def rest_point(A, B):
    """The x with x = A x + B, as fractions."""
    x = (rational(np.eye(len(A))) - rational(A)).solve(rational(np.reshape(B, (-1, 1))))
    return np.array([Fraction(int(entry.p), int(entry.q)) for entry in x.entries()])


def summed_support(A, Bs, directions, terms):
    """Σ max over B of u · Aᵏ B over that many terms, in integers with 400 bits behind the point."""
    one = 2**400

    def scaled(matrix):
        return flint.fmpz_mat(
            [[int(x * one) for x in row] for row in exact(np.asarray(matrix, dtype=object))]
        )

    step, U, X = scaled(A), scaled(directions), scaled(np.transpose(Bs))
    totals = np.zeros(len(directions), dtype=object)
    for _ in range(terms):
        totals += [int(max(row)) for row in (U * X).tolist()]
        X = flint.fmpz_mat(X.nrows(), X.ncols(), [entry >> 400 for entry in (step * X).entries()])
    return totals * Fraction(1, one * one)


# In each of these the response to the kick keeps its sign, so the rest point of one B is a corner of the box.
ONE_SIGNED = {
    "double pole at 0.999": np.array([[0, 1], [-0.998001, 1.998]]),
    "poles 0.9999 and 0.9998": companion(0.9999, 0.9998),
    "three close poles": companion(0.99, 0.98, 0.97),
    "0.99 three times": companion(0.99, 0.99, 0.99),
    "0.9 four times": companion(0.9, 0.9, 0.9, 0.9),
    "Jordan block at 0.9999": jordan(0.9999, 2),
    "unequal units": in_units(companion(0.999, 0.99), [2.0**-30, 2.0**20]),
}
SIGN_CHANGING = {
    "shear of 100": np.array([[100.9, -100], [100, -99.1]]),
    "shear of 3000": sheared(0.5, 3000),
    "shear of a million": sheared(-0.75, 1e6),
    "negative poles": companion(-0.95, -0.95, -0.95),
    "slow turn": companion(0.98 * np.exp(0.02j), 0.98 * np.exp(-0.02j)),
    "turn in unequal units": in_units(rotation(0.3, 0.98), [1e-8, 1e6]),
    "reflection": np.array([[0.98, 50], [0, -0.97]]),
    "singular": np.array([[0.98, 1e4], [0, 0]]),
}

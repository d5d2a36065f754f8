"""Proved bounds on the rate of one word: exact for small matrices, with rounding margins for large ones."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._progress import Deadline
from .._rounding import EPS, slack
from .entries import Array, Entries, Word
from .family import (
    Family,
    adjoint,
    entrywise_bounds,
    frobenius,
    product_error,
    scaled_bound,
    spectral_bounds,
    times_power_of_two,
)
from .precision import working_precision
from .spectra import leading_eigenvalue

# A characteristic polynomial costs about p⁴·length. These allow some hundredths of a second, and a second.
_ROUTINE_COST = 2e6
_LAST_RESORT_COST = 2e8
_RANK_SIZE = 600
_SQUARINGS = 48
_PATIENCE = 14


@dataclass(frozen=True)
class Goal:
    """Bounds within `rtol` of each other or, when that is None, both on one side of 1."""

    rtol: float | None

    def met(self, lower: float, upper: float) -> bool:
        return (lower >= 1 or upper < 1) if self.rtol is None else upper - lower <= self.rtol * lower


def product_seconds(size: int) -> float:
    """A rough time for one matrix product. Estimates, and not clocks, steer the search, so runs repeat."""
    return 2e-7 + 5e-9 * size**2 + 5e-11 * size**3


def is_routine(entries: Entries, word: Word) -> bool:
    """Whether exact arithmetic on this product is as good as instant."""
    return _real_size(entries) ** 4 * len(word) <= _ROUTINE_COST and len(word) <= 2000


def _real_size(entries: Entries) -> int:
    return int(entries.doubles.shape[1]) * (2 if entries.doubles.dtype.kind == "c" else 1)


def rate_bounds(family: Family, word: Word, goal: Goal, deadline: Deadline) -> tuple[float, float]:
    """Bounds on ρ(product of the true matrices)^(1/length), as close as the goal needs and time allows."""
    size = _real_size(family.entries)
    cost = size**4 * len(word)
    if is_routine(family.entries, word):
        return exact_rate(family.entries, word)
    lower, upper = 0.0, math.inf
    for low, high in _float_bounds(family, word, goal, deadline):
        lower, upper = max(lower, family.unscaled(low, up=False)), min(upper, family.unscaled(high, up=True))
        if goal.met(lower, upper):
            return lower, upper
    if cost <= _LAST_RESORT_COST and deadline.remaining > 1e-8 * cost:
        return exact_rate(family.entries, word)
    affordable = size <= _RANK_SIZE and deadline.remaining > 1e-5 * size**2 * len(word)
    if lower < 1 <= upper and affordable and _has_unit_eigenvalue(_exact_product(family.entries, word)):
        return 1.0, upper
    return lower, upper


def exact_rate(entries: Entries, word: Word) -> tuple[float, float]:
    """Doubles around the rate, a few units apart. The lower one is 1 or more exactly when the rate is."""
    from flint import arb, fmpq_poly

    polynomial = _exact_product(entries, word).charpoly()
    if not any(polynomial.coeffs()[:-1]):
        return 0.0, 0.0
    bits = 80
    while True:
        with working_precision(bits):
            moduli = [abs(root) for root, _ in polynomial.complex_roots()]
            ends = max(m.lower() for m in moduli), max(m.upper() for m in moduli)
            low, high = (arb(end).root(len(word)) for end in ends)
            lower, upper = _to_double(low.lower(), up=False), _to_double(high.upper(), up=True)
        if lower >= 1 or ends[1] < 1:
            # One more unit keeps the verifier's balls clear of equality.
            return lower, math.nextafter(upper, math.inf)
        # A root shared with the reversed polynomial comes with its reciprocal. Roots on the circle are shared.
        if ends[0] >= 1 or polynomial.gcd(fmpq_poly(polynomial.coeffs()[::-1])).degree() > 0:
            return 1.0, math.nextafter(upper, math.inf)
        bits *= 2


def exact_eigenvalue(entries: Entries, word: Word) -> tuple[complex, int]:
    """z and e such that z·2^e is a leading eigenvalue of the product, correctly rounded or nearly so."""
    from flint import acb, acb_mat, arb

    product = _exact_product(entries, word)
    with working_precision(128):
        roots = [root.mid() for root, _ in product.charpoly().complex_roots()]
        value = max(roots, key=lambda z: (abs(z).mid() * (1 + arb(2) ** -100 * (z.imag > 0))).mid())
        if entries.doubles.dtype.kind == "c":
            # The real form also has the conjugate of each eigenvalue.
            rows = product.tolist()
            pairs = zip(rows[::2], rows[1::2], strict=True)
            X = acb_mat([[acb(a, b) for a, b in zip(*pair, strict=True)][::2] for pair in pairs])
            value = min((value, value.conjugate()), key=lambda z: abs(X.charpoly()(z)).mid())
        mantissa, exponent = map(int, abs(value).mid().man_exp())
        exponent += mantissa.bit_length()
        return complex(value * arb(2) ** -exponent), exponent


def has_norm_at_most(matrix: Any, bound: float) -> bool:
    """Exactly. A symmetric S is positive semidefinite when det(zI + S) has no negative coefficient."""
    from flint import fmpq

    excess = matrix.transpose() * matrix - _identity(matrix.nrows()) * fmpq(*bound.as_integer_ratio()) ** 2
    return all(coefficient >= 0 for coefficient in excess.charpoly().coeffs())


def _identity(size: int) -> Any:
    from flint import fmpq_mat

    return fmpq_mat(np.eye(size, dtype=int).tolist())


def _exact_product(entries: Entries, word: Word) -> Any:
    exact = {letter: entries.rational(letter) for letter in set(word)}
    factors = [exact[letter] for letter in word]
    while len(factors) > 1:
        factors = [math.prod(factors[i + 1 : i + 2], start=factors[i]) for i in range(0, len(factors), 2)]
    return factors[0]


def _has_unit_eigenvalue(matrix: Any) -> bool:
    size = matrix.nrows()
    return any((matrix - _identity(size) * sign).rank() < size for sign in (1, -1))


def _to_double(point: Any, *, up: bool) -> float:
    mantissa, exponent = map(int, point.man_exp())
    spare = max(0, mantissa.bit_length() - 53)
    rounded = -(-mantissa >> spare) if up else mantissa >> spare
    return scaled_bound(float(rounded), exponent + spare, up=up)


def _float_bounds(
    family: Family, word: Word, goal: Goal, deadline: Deadline
) -> Iterator[tuple[float, float]]:
    """Ever better bounds, in the family's scale."""
    if deadline.remaining < 8 * (len(word) - 1) * product_seconds(family.size) - 0.2:
        return
    X, error, exponent = _product(family, word)
    length = len(word)

    def rate(value: float, power: int, shift: int, sign: int) -> float:
        """(value·2^shift)^(1/power), moved past its rounding."""
        level = (math.log2(value) + shift) / power if value > 0 else -math.inf
        return 2.0**level * (1 + sign * slack(8 + min(abs(level), 2000)))

    power, Y, wrong, shift = length, X, error, exponent
    for squarings in range(_SQUARINGS):
        if squarings == _PATIENCE and _is_hopeless(X, length * family.exponent + exponent, goal):
            return
        if deadline.remaining < 2 * product_seconds(family.size) - 0.2 or not wrong < 1:
            break
        # |trace| / p ≤ ρ ≤ ‖·‖₂, and ‖Y‖₂² ≤ the Frobenius norm of Y*Y.
        norm = math.sqrt(entrywise_bounds(adjoint(Y) @ Y) + product_error(Y, Y)) * (1 + slack(2))
        trace = abs(np.trace(Y)) / len(Y) - wrong - slack(2 * len(Y)) * np.abs(np.diag(Y)).mean()
        yield rate(trace, power, shift, -1), rate(norm + wrong, power, shift, 1)
        Y, wrong, step = _normalised(Y @ Y, (2 * norm + wrong) * wrong + float(product_error(Y, Y)))
        power, shift = 2 * power, 2 * shift + step

    affordable = deadline.remaining > 200 * product_seconds(family.size)
    if affordable and not _is_hopeless(X, length * family.exponent + exponent, goal):
        for low, high in _inertia_bounds(X, error, deadline):
            yield rate(low, length, exponent, -1), rate(high, length, exponent, 1)


def _is_hopeless(X: Array, exponent: int, goal: Goal) -> bool:
    """Whether a verdict hangs on ρ(X·2^exponent) being above or below 1, when it is 1 to rounding."""
    return goal.rtol is None and abs(scaled_bound(abs(leading_eigenvalue(X)), exponent, up=True) - 1) < 1e-12


def _normalised(X: Array, error: float) -> tuple[Array, float, int]:
    exponent = math.frexp(frobenius(X) + error)[1]
    return times_power_of_two(X, -exponent), math.ldexp(error, -exponent) * (1 + slack(4)) + EPS**2, exponent


def _product(family: Family, word: Word) -> tuple[Array, float, int]:
    """X, error and e with ‖product / 2^e − X‖₂ ≤ error. Halving the word keeps the error from compounding."""
    if len(word) == 1:
        return _normalised(family.A[word[0]], family.error)
    middle = len(word) // 2
    (X, x_error, x_power), (Y, y_error, y_power) = (
        _product(family, w) for w in (word[:middle], word[middle:])
    )
    error = spectral_bounds(X) * y_error + x_error * (spectral_bounds(Y) + y_error) + product_error(X, Y)
    Z, error, power = _normalised(X @ Y, float(error))
    return Z, error, power + x_power + y_power


def _inertia_bounds(X: Array, error: float, deadline: Deadline) -> Iterator[tuple[float, float]]:
    """Stein: if H − Y*HY is positive definite, then ρ(Y) < 1 when H is too, and ρ(Y) > 1 when it is not."""
    from scipy.linalg import rsf2csf, schur

    R, U = schur(X) if X.dtype.kind == "c" else rsf2csf(*schur(X))
    radius = float(np.abs(np.diag(R)).max())
    for sign in (-1, 1):
        for distance in (3e-10, 3e-9, 3e-8, 1e-6, 1e-4, 3e-3, 0.03, 0.3):
            if deadline.remaining < 100 * product_seconds(len(X)) or radius < 1e-100:
                return
            r = radius * (1 + sign * distance)
            H = U @ _stein_solution(R / r) @ adjoint(U)
            H = H if X.dtype.kind == "c" else H.real
            H, Y = (H + adjoint(H)) / 2, X / r
            if not np.isfinite(H).all():
                continue
            wrong, size, height = error / r + EPS * frobenius(Y), entrywise_bounds(Y), entrywise_bounds(H)
            rounding = slack(4 * len(Y)) * (entrywise_bounds(np.abs(Y).T @ np.abs(H) @ np.abs(Y)) + height)
            residual = entrywise_bounds(H - adjoint(Y) @ H @ Y - np.eye(len(Y)))
            if residual + rounding + (2 * size + wrong) * wrong * height < 0.99:
                least = np.linalg.eigvalsh(H)[0]
                if abs(least) > slack(4 * len(Y)) * height:
                    yield (r, math.inf) if least < 0 else (0.0, r)
                    break


def _stein_solution(R: Array) -> Array:
    """H with H − R*HR = I for an upper triangular R, one column at a time."""
    from scipy.linalg import solve_triangular

    size, lower = len(R), adjoint(R)
    H, identity = np.zeros((size, size), dtype=complex, order="F"), np.eye(size)
    for j in range(size):
        right = identity[j] + lower @ (H[:, :j] @ R[:j, j])
        H[:, j] = solve_triangular(identity - R[j, j] * lower, right, lower=True, check_finite=False)
    return H

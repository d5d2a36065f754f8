"""Proved bounds on the rate of one word: exact for small matrices, with rounding margins for large ones."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..._core.balls import to_rational
from ..._core.budget import Deadline
from ..._core.entries import Entries
from ..._core.precision import working_precision
from ..._core.rounding import (
    EPS,
    adjoint,
    eigenvalue_ceilings,
    entrywise_bounds,
    frobenius,
    operator_norms,
    slack,
    times_power_of_two,
)
from ..._core.validate import Array
from ..._core.words import Word
from ..matrices.estimates import affords, leading_eigenvalue, product_seconds
from ..matrices.family import BREAKDOWNS, ScaledFamily, product_error, scaled_bound

if TYPE_CHECKING:
    from flint import arb, fmpq_mat

_LAST_RESORT_SECONDS = 2.0
_SQUARINGS = 48
_PATIENCE = 14
_DISTANCES = np.array([3e-10, 3e-9, 3e-8, 1e-6, 1e-4, 3e-3, 0.03, 0.3])
_RANK_SIZE = 600


@dataclass(frozen=True)
class JsrGoal:
    """Bounds within `rtol` of each other or, when that is None, both on one side of 1."""

    rtol: float | None

    def met(self, lower: float, upper: float) -> bool:
        return (lower >= 1 or upper < 1) if self.rtol is None else upper - lower <= self.rtol * lower


def rate_bounds(family: ScaledFamily, word: Word, goal: JsrGoal, deadline: Deadline) -> tuple[float, float]:
    """Bounds on ρ(product of the true matrices)^(1/length), as close as the goal needs and time allows."""
    if is_routine(family.entries, word):
        return _exact_rate(family.entries, word)
    if goal.rtol is None and _has_unit_eigenvalue(family.entries, word, 0.0):
        return 1.0, math.inf
    lower, upper = 0.0, math.inf
    for low, high in _float_bounds(family, word, goal, deadline):
        lower, upper = max(lower, family.unscaled(low, up=False)), min(upper, family.unscaled(high, up=True))
        if goal.met(lower, upper):
            return lower, upper
    seconds = _exact_seconds(family.entries, word)
    if seconds <= _LAST_RESORT_SECONDS and affords(deadline, seconds):
        return _exact_rate(family.entries, word)
    if lower < 1 <= upper and _has_unit_eigenvalue(family.entries, word, deadline.remaining):
        return 1.0, upper
    return lower, upper


def _float_bounds(
    family: ScaledFamily, word: Word, goal: JsrGoal, deadline: Deadline
) -> Iterator[tuple[float, float]]:
    """Ever better bounds, in the family's scale."""
    if len(word) > 1 and not affords(deadline, 8 * (len(word) - 1) * product_seconds(family.size)):
        return
    X, error, exponent = _product(family, word)
    length = len(word)

    def rate(value: float, power: int, shift: int, sign: int) -> float:
        """(value·2^shift)^(1/power), moved past its rounding."""
        level = (math.log2(value) + shift) / power if value > 0 else -math.inf
        return 2.0**level * (1 + sign * slack(8 + min(abs(level), 2000)))

    one = scaled_bound(1.0, -length * family.exponent - exponent, up=True) if goal.rtol is None else None
    power, Y, wrong, shift, norm = length, X, error, exponent, math.inf
    for squarings in range(_SQUARINGS):
        if squarings == _PATIENCE and _is_hopeless(X, one):
            return
        if not (wrong < 1 and affords(deadline, 2 * product_seconds(family.size))):
            break
        # |trace| / p ≤ ρ ≤ ‖·‖₂, and ‖Y‖₂² ≤ the Frobenius norm of Y*Y.
        trace = abs(np.trace(Y)) / len(Y) - wrong - slack(2 * len(Y)) * np.abs(np.diag(Y)).mean()
        yield rate(trace, power, shift, -1), math.inf
        rounding = float(product_error(Y, Y))
        norm = min(norm, math.sqrt(entrywise_bounds(adjoint(Y) @ Y) + rounding) * (1 + slack(2)))
        # Any excess in the norm multiplies the error at each step, so at times the true norm pays.
        loose = norm < 0.9 * frobenius(Y) and (squarings == 1 or wrong > 1e-7 * norm)
        if loose and deadline.remaining > 6 * product_seconds(family.size):
            norm = min(norm, float(operator_norms(Y)))
        yield 0.0, rate(norm + wrong, power, shift, 1)
        Y, wrong, step = _normalised(Y @ Y, (2 * norm + wrong) * wrong + rounding)
        norm = scaled_bound((norm * norm + rounding) * (1 + slack(2)), -step, up=True)
        power, shift = 2 * power, 2 * shift + step

    if deadline.remaining > 150 * product_seconds(family.size) and not _is_hopeless(X, one):
        with contextlib.suppress(*BREAKDOWNS):
            for low, high in _inertia_bounds(X, error, one, deadline):
                yield rate(low, length, exponent, -1), rate(high, length, exponent, 1)


def _is_hopeless(X: Array, threshold: float | None) -> bool:
    """Whether a verdict hangs on the side of the threshold that ρ(X) lies on, and they agree to rounding."""
    return threshold is not None and abs(abs(leading_eigenvalue(X)) - threshold) < 1e-12 * threshold


def _normalised(X: Array, error: float) -> tuple[Array, float, int]:
    exponent = math.frexp(frobenius(X) + error)[1]
    return times_power_of_two(X, -exponent), math.ldexp(error, -exponent) * (1 + slack(4)) + EPS**2, exponent


def _product(family: ScaledFamily, word: Word) -> tuple[Array, float, int]:
    """X, error and e with ‖product / 2^e − X‖₂ ≤ error. Halving the word keeps the error from compounding."""
    if len(word) == 1:
        return _normalised(family.A[word[0]], family.error)
    middle = len(word) // 2
    (X, x_error, x_power), (Y, y_error, y_power) = (
        _product(family, w) for w in (word[:middle], word[middle:])
    )
    error = operator_norms(X) * y_error + x_error * (operator_norms(Y) + y_error) + product_error(X, Y)
    Z, z_error, power = _normalised(X @ Y, float(error))
    return Z, z_error, power + x_power + y_power


def _inertia_bounds(
    X: Array, error: float, threshold: float | None, deadline: Deadline
) -> Iterator[tuple[float, float]]:
    """Stein: if H − Y*HY is positive definite, then ρ(Y) < 1 when H is too, and ρ(Y) > 1 when it is not."""
    from scipy.linalg import rsf2csf, schur

    R, U = schur(X) if X.dtype.kind == "c" else rsf2csf(*schur(X))
    radius = float(np.abs(np.diag(R)).max())
    if threshold is None:
        trial_radii = [radius * (1 + sign * _DISTANCES) for sign in (-1, 1)]
    else:
        trial_radii = [radius + (threshold - radius) * np.array([0.5, 0.99, 0.01])]
    for radii in trial_radii:
        for r in radii.tolist():
            if deadline.remaining < 100 * product_seconds(len(X)) or not 1e-100 < r < 1e100:
                return
            H = U @ _stein_solution(R / r) @ adjoint(U)
            H = H if X.dtype.kind == "c" else H.real
            least = _proved_least_eigenvalue((H + adjoint(H)) / 2, X / r, error / r)
            if least:
                yield (r, math.inf) if least < 0 else (0.0, r)
                break


def _proved_least_eigenvalue(H: Array, Y: Array, error: float) -> float:
    """That of H if its sign is sure and H − Z*HZ is positive definite for all Z near Y. Otherwise zero."""
    wrong, size, height = error + EPS * frobenius(Y), entrywise_bounds(Y), entrywise_bounds(H)
    rounding = slack(4 * len(Y)) * (entrywise_bounds(np.abs(Y).T @ np.abs(H) @ np.abs(Y)) + height)
    residual = entrywise_bounds(H - adjoint(Y) @ H @ Y - np.eye(len(Y)))
    if not residual + rounding + (2 * size + wrong) * wrong * height < 0.99:
        return 0.0
    values, vectors = np.linalg.eigh(H)
    least, vector = float(values[0]), vectors[:, 0]
    if least > 0:
        ceiling = eigenvalue_ceilings(-H, -least / 2)
        return least if ceiling is not None and ceiling < 0 else 0.0
    margin = slack(4 * len(Y)) * height * np.vdot(vector, vector).real
    return least if np.vdot(vector, H @ vector).real < -margin else 0.0


def _stein_solution(R: Array) -> Array:
    """H with H − R*HR = I for an upper triangular R, one column at a time."""
    from scipy.linalg import solve_triangular

    size, lower = len(R), adjoint(R)
    H, identity = np.zeros((size, size), dtype=complex, order="F"), np.eye(size)
    for j in range(size):
        right = identity[j] + lower @ (H[:, :j] @ R[:j, j])
        H[:, j] = solve_triangular(identity - R[j, j] * lower, right, lower=True, check_finite=False)
    return H


def _exact_seconds(entries: Entries, word: Word) -> float:
    """A rough time for the polynomial. Entries of very different sizes make long integers."""
    sizes = np.abs(entries.doubles[sorted(set(word))])
    powers = np.frexp(sizes[sizes > 0])[1]
    digits = len(word) * (1 + (int(np.ptp(powers)) // 64 if powers.size else 0))
    size = sizes.shape[1] * (2 if entries.doubles.dtype.kind == "c" else 1)
    return 1e-8 * digits * (size**4 + size**2 * digits / 100)


def is_routine(entries: Entries, word: Word) -> bool:
    return _exact_seconds(entries, word) <= 0.03


def _exact_rate(entries: Entries, word: Word) -> tuple[float, float]:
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
            # One more unit keeps the verifier clear of equality, which balls can show only for a scalar.
            return lower, upper if polynomial.degree() == 1 else math.nextafter(upper, math.inf)
        # A root shared with the reversed polynomial comes with its reciprocal, as those on the circle do.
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


def _exact_product(entries: Entries, word: Word) -> fmpq_mat:
    exact = {letter: entries.rational(letter) for letter in set(word)}
    factors = [exact[letter] for letter in word]
    while len(factors) > 1:
        factors = [math.prod(factors[i + 1 : i + 2], start=factors[i]) for i in range(0, len(factors), 2)]
    return factors[0]


def _has_unit_eigenvalue(entries: Entries, word: Word, seconds: float) -> bool:
    """True proves that the product has the eigenvalue 1 or −1. It gives up on what would take too long."""
    first = entries.doubles[word[0]]
    if len(word) == 1 and entries.slack is None and first.dtype.kind == "f" and np.abs(first).max() < 1e300:
        # fsum rounds only once, so it returns zero exactly when the sum is zero.
        for lines, total in itertools.product((first, first.T), (1.0, -1.0)):
            if all(math.fsum([*line.tolist(), -total]) == 0 for line in lines):
                return True
    if len(first) > _RANK_SIZE or seconds < 1e-5 * first.size * len(word):
        return False
    product = _exact_product(entries, word)
    identity = to_rational(np.eye(product.nrows()))
    return any((product - identity * sign).rank() < product.nrows() for sign in (1, -1))


def _to_double(point: arb, *, up: bool) -> float:
    mantissa, exponent = map(int, point.man_exp())
    spare = max(0, mantissa.bit_length() - 53)
    rounded = -(-mantissa >> spare) if up else mantissa >> spare
    return scaled_bound(float(rounded), exponent + spare, up=up)

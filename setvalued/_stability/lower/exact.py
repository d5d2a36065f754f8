"""Eigenvalues of one product, from its characteristic polynomial over the rationals."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING

import numpy as np

from ..._core.balls import to_rational
from ..._core.entries import Entries
from ..._core.precision import working_precision
from ..._core.words import Word
from ..matrices.family import scaled_bound

if TYPE_CHECKING:
    from flint import arb, fmpq_mat

_RANK_SIZE = 600


def exact_seconds(entries: Entries, word: Word) -> float:
    """A rough time for the polynomial. Entries of very different sizes make long integers."""
    sizes = np.abs(entries.doubles[sorted(set(word))])
    powers = np.frexp(sizes[sizes > 0])[1]
    digits = len(word) * (1 + (int(np.ptp(powers)) // 64 if powers.size else 0))
    size = sizes.shape[1] * (2 if entries.doubles.dtype.kind == "c" else 1)
    return 1e-8 * digits * (size**4 + size**2 * digits / 100)


def is_routine(entries: Entries, word: Word) -> bool:
    return exact_seconds(entries, word) <= 0.03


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


def has_unit_eigenvalue(entries: Entries, word: Word, seconds: float) -> bool:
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

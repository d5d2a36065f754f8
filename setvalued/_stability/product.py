"""Products of matrices, named by words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._core.entries import Entries
from .._core.errors import InvalidInputError
from .._core.validate import Array, as_count, brief
from .._core.values import Report
from .._core.words import Word, shown_word
from .._matrix_sets import MatrixSet
from .lower.radius import exact_eigenvalue, is_routine
from .matrices.cube import read_matrices
from .matrices.estimates import leading_eigenvalue, multiply
from .matrices.family import ScaledFamily, scaled_bound


@dataclass(frozen=True, eq=False, repr=False)
class Product(Report):
    """The product `factors[0] @ factors[1] @ …` of the matrices that `word` names.

    `eigenvalue` is one of largest modulus, a float when it is real. `rate` is that modulus to the power
    1/len(word): the growth per step, and a lower bound on the joint spectral radius.
    """

    word: Word
    factors: Array
    eigenvalue: float | complex
    rate: float

    def __repr__(self) -> str:
        return (
            f"Product(word={shown_word(self.word)}, eigenvalue={self.eigenvalue:.12g}, rate={self.rate:.12g})"
        )

    def _headline(self) -> str:
        return f"Product of the word {shown_word(self.word)}"

    def _rows(self) -> list[tuple[str, str]]:
        return [("eigenvalue", f"{self.eigenvalue:.12g}"), ("rate", f"{self.rate:.12g}")]


def evaluate_word(matrices: MatrixSet | ArrayLike, word: Sequence[int]) -> Product:
    """The product `M[word[0]] @ M[word[1]] @ …`, with its leading eigenvalue and its rate of growth.

    `matrices` has shape (n, p, p), real or complex, or is a packet. A packet's letters index its `A`, which
    is not listed for this, or the `As` of `Packet.product`. The cost is len(word)·p³. Small products are
    evaluated exactly, so that a Jordan block costs no digits. The rate never overflows; the eigenvalue may.

    Examples
    --------
    >>> from setvalued.examples import heavy_ball
    >>> evaluate_word(heavy_ball(), (0, 0, 1, 1))
    Product(word=(0, 0, 1, 1), eigenvalue=-1.125, rate=1.02988357195)
    """
    source = read_matrices(matrices, "matrices")
    if (
        isinstance(word, str | bytes | set | dict | MatrixSet)
        or not np.iterable(word)
        or not (word := list(word))
    ):
        raise InvalidInputError(
            f"word must be a non-empty list of indices, such as (0, 1); received {brief(word)}."
        )
    letters = tuple(as_count(letter, "Each letter of word") for letter in word)
    if max(letters) >= source.count:
        raise InvalidInputError(
            f"word holds the letter {brief(max(letters))}, but the matrices are numbered from 0 to "
            f"{brief(source.count - 1)}."
        )
    used = sorted(set(letters))
    return product_of(source.part(used), tuple(map(used.index, letters)), letters)


def product_of(entries: Entries, word: Word, shown: Word) -> Product:
    """The product that `word` names among `entries`, reported under the letters `shown`."""
    if is_routine(entries, word):
        value, exponent = exact_eigenvalue(entries, word)
    else:
        family = ScaledFamily.of(entries)
        matrix, exponent = multiply(family.A, word)
        value, exponent = leading_eigenvalue(matrix), exponent + len(word) * family.exponent
    whole, rest = divmod(exponent, len(word))
    rate = scaled_bound(abs(value) ** (1 / len(word)) * 2.0 ** (rest / len(word)), whole, up=True)
    if abs(exponent) < 900:
        rate = math.ldexp(abs(value), exponent) ** (1 / len(word))
    parts = [math.copysign(scaled_bound(abs(x), exponent, up=True), x) for x in (value.real, value.imag)]
    eigenvalue = complex(*parts) if value.imag else parts[0]
    return Product(shown, entries.doubles[list(word)], eigenvalue, rate)

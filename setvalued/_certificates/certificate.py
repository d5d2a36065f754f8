"""Bounds on a joint spectral radius, with their proof."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from .._core.balls import real_form
from .._core.entries import Entries, json_numbers
from .._core.errors import CertificateError, InvalidInputError
from .._core.rounding import format_lower, format_upper
from .._core.validate import Array, IntArray, brief, number_or_text
from .._core.values import Bounds, Report
from .._core.words import Word, shown_word

if TYPE_CHECKING:
    from flint import fmpq

# docs/contraction.md gives the fields. Values stay arrays and fractions until they are written or verified.
Proof = dict[str, object]


@dataclass(frozen=True, eq=False, repr=False)
class Certificate(Report):
    """The claim that `lower` ≤ the rate of `word` and that the JSR of `matrices` ≤ `upper`, with a proof.

    `verify` checks it, and `save` writes it as plain JSON. Holding one proves nothing until it is verified.
    """

    lower: float
    upper: float
    word: Word
    # A fresh certificate keeps arrays, and turns them into lists only on demand. A loaded one keeps its text.
    _entries: Entries
    _proof: Proof | str

    @property
    def matrices(self) -> Array:
        """The matrices, with shape (n, p, p). Fractions are rounded here, and not in the proof."""
        return self._entries.doubles

    def _to_json(self) -> dict[str, object]:
        claim: dict[str, object] = {"lower": self.lower, "upper": self.upper, "word": list(self.word)}
        if not isinstance(self._proof, str):
            return {"matrices": self._entries.to_json(), **claim, "proof": _as_json(self._proof)}
        from .reading import rational

        # The file's bounds may be fractions. They stand only while the fields are their roundings.
        document = json.loads(self._proof)
        if _outward(rational(document["lower"]), rational(document["upper"])) == (self.lower, self.upper):
            del claim["lower"], claim["upper"]
        return {**document, **claim}

    @classmethod
    def _from_json(cls, document: Mapping[str, object]) -> Certificate:
        """Reads the claim. The proof is kept as it is, for `verify` to judge."""
        from .reading import field, read_claim, read_tables

        claim = read_claim(document)
        try:
            text = json.dumps({key: field(document, key) for key in (*claim._fields, "proof")})
            table = [[list(map(_rounded, row)) for row in M] for M in read_tables(document)]
        except (TypeError, ValueError, RecursionError, OverflowError) as error:
            raise CertificateError(
                f"The certificate is not plain JSON with finite entries: {error}."
            ) from None
        return cls(*_outward(claim.lower, claim.upper), tuple(claim.word), Entries(np.array(table)), text)

    def __repr__(self) -> str:
        return f"Certificate(lower={self.lower!r}, upper={self.upper!r}, word={shown_word(self.word)})"

    def _headline(self) -> str:
        count, size, _ = self.matrices.shape
        return f"Certificate for {count} {'matrix' if count == 1 else 'matrices'} of size {size} × {size}"

    def _rows(self) -> list[tuple[str, str]]:
        bounds = [("lower", format_lower(self.lower, 12)), ("upper", format_upper(self.upper, 12))]
        return [*bounds, ("word", shown_word(self.word))]


def verify(certificate: Certificate | Mapping[str, object]) -> Bounds:
    """The bounds that a certificate proves on the joint spectral radius, or a `CertificateError`.

    It takes a `Certificate` or the JSON object of a saved one. The check runs in exact and ball arithmetic,
    with no solver. A polytope with N vertices costs about n·N·p² operations. Matrices of more than 1,000
    rows, and proofs that would take more than some minutes, are refused.

    Examples
    --------
    >>> from setvalued import jsr
    >>> bounds = verify(jsr([[[1, 1], [0, 1]], [[1, 0], [1, 1]]]).certificate)
    >>> bounds.lower <= (1 + 5**0.5) / 2 <= bounds.upper
    True
    """
    if not isinstance(certificate, Certificate | Mapping):
        raise InvalidInputError(
            "certificate must be a Certificate, such as jsr(matrices).certificate or load(path), or the JSON "
            f"object of one; received {brief(certificate)}."
        )
    from .reading import field, read_claim, require_size
    from .verifier import check

    if isinstance(certificate, Certificate):
        require_size(certificate.matrices.shape[1])
        certificate = certificate._to_json()
    claim = read_claim(certificate)
    try:
        check(claim, field(certificate, "proof"))
    except RecursionError:
        raise CertificateError("The certificate's proof is nested too deeply.") from None
    return Bounds(*_outward(claim.lower, claim.upper))


def _outward(lower: fmpq, upper: fmpq) -> tuple[float, float]:
    return 0.0 - _rounded_up(-lower), _rounded_up(upper)


def _rounded_up(value: fmpq) -> float:
    exact = Fraction(int(value.p), int(value.q))
    largest = Fraction(math.nextafter(math.inf, 0))
    nearest = float(min(max(exact, -largest), largest))
    return nearest if nearest >= exact else math.nextafter(nearest, math.inf)


def _rounded(parts: tuple[fmpq, ...]) -> float | complex:
    values = [int(part.p) / int(part.q) for part in parts]
    return complex(*values) if len(values) == 2 else values[0]


def products_proof(bases: Sequence[Array], tree: Sequence[IntArray] = ()) -> Proof:
    """The leaves of a tree of words have small norms in `bases`. With no tree, the matrices themselves do."""
    return {"kind": "products", "bases": list(map(real_form, bases)), "tree": list(tree) or [[]]}


def with_letters(proof: Proof, letters: Sequence[int]) -> Proof:
    """A proof about the matrices at `letters`, as one about a stack that holds only copies of those."""
    return proof if proof["kind"] == "single" else {**proof, "letters": list(letters)}


def _as_json(value: object) -> object:
    """A proof, or a part of one, in lists and numbers. Fractions that no double holds become text."""
    if isinstance(value, dict):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        return [_as_json(item) for item in value]
    if isinstance(value, np.ndarray):
        return json_numbers(value)
    if isinstance(value, Fraction):
        return number_or_text(value)
    return value.to_json() if hasattr(value, "to_json") else value

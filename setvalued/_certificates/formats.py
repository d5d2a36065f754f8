"""Proofs as a search writes them. docs/contraction.md gives the meaning of each field.

A new kind needs a function in `verifier.py` that checks it.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from .._core.balls import real_form
from .._core.entries import json_numbers
from .._core.validate import Array, IntArray, number_or_text

# Values stay arrays and fractions until `as_json` is asked for them.
Proof = dict[str, object]


def products_proof(bases: Sequence[Array], tree: Sequence[IntArray] = ()) -> Proof:
    """The leaves of a tree of words have small norms in `bases`. With no tree, the matrices themselves do."""
    return {"kind": "products", "bases": list(map(real_form, bases)), "tree": list(tree) or [[]]}


def with_letters(proof: Proof, letters: Sequence[int]) -> Proof:
    """A proof about the matrices at `letters`, as one about a stack that holds only copies of those."""
    return proof if proof["kind"] == "single" else {**proof, "letters": list(letters)}


def as_json(value: object) -> object:
    """A proof, or a part of one, in lists and numbers. Fractions that no double holds become text."""
    if isinstance(value, dict):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        return [as_json(item) for item in value]
    if isinstance(value, np.ndarray):
        return json_numbers(value)
    if isinstance(value, Fraction):
        return number_or_text(value)
    return value.to_json() if hasattr(value, "to_json") else value

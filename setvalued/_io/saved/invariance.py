"""An `Invariance` as a record: the question, the verdict, and the witness both exact and rounded."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from ..._core.errors import InvalidInputError
from ..._core.validate import as_array, brief
from ..._fixed.invariant import Invariance
from ..foreign.json_text import entries, fields
from .packets import packet_record, saved_packet
from .sets import set_from_record, set_record

VERDICTS = {True: "holds", False: "fails", None: "undecided"}
_WITNESS_KEYS = ("point", "image", "exact_point", "exact_image")
_FRACTION = re.compile(r"(-?[0-9]{1,50000})(?:/([1-9][0-9]{0,50000}))?")
# An image may lie past the range of doubles, and JSON has no number for that.
_INFINITIES = {math.inf: "infinity", -math.inf: "-infinity"}


def invariance_record(result: Invariance) -> dict[str, object]:
    record: dict[str, object] = {"verdict": VERDICTS[result.holds], "reason": result.reason}
    for key, vector in (("point", result.point), ("image", result.image)):
        if vector is not None:
            record[key] = [_INFINITIES.get(x, x) for x in vector.tolist()]
            record[f"exact_{key}"] = fraction_texts(getattr(result, f"exact_{key}"))
    return record | {"packet": packet_record(result._packet), "set": set_record(result._set)}


def fraction_texts(vector: Sequence[Fraction] | None) -> list[str] | None:
    if vector is None:
        return None
    # Unlike an int, a Decimal prints however many digits it has.
    return [f"{Decimal(x.numerator)}/{Decimal(x.denominator)}".removesuffix("/1") for x in vector]


def invariance_from_record(body: dict[str, object]) -> Invariance:
    """The verdict is read, not checked again."""
    found = fields(body, "An invariance", ["verdict", "packet", "set"], ["reason", *_WITNESS_KEYS])
    if found["verdict"] not in VERDICTS.values():
        raise InvalidInputError(
            f"verdict must be holds, fails or undecided; received {brief(found['verdict'])}."
        )
    holds = next(holds for holds, word in VERDICTS.items() if word == found["verdict"])
    if not isinstance(found["packet"], dict):
        raise InvalidInputError(f"packet must be a JSON object; received {brief(found['packet'])}.")
    J, S = saved_packet(found["packet"]), set_from_record(found["set"])
    if S.dim != J.p * J.m:
        raise InvalidInputError(f"The set has dimension {S.dim}, but the packet acts on {J.p * J.m}.")
    if holds is not False:
        return Invariance(holds, S, J, reason=str(found.get("reason") or ""))
    vectors = {}
    for key in _WITNESS_KEYS:
        if not isinstance(vector := found.get(key), list) or len(vector) != S.dim:
            raise InvalidInputError(f"{key} must list {S.dim} numbers; received {brief(vector)}.")
        vectors[key] = vector
    point, image = (np.array([_double(x, key) for x in vectors[key]]) for key in _WITNESS_KEYS[:2])
    exact_point, exact_image = (tuple(_fraction(x, key) for x in vectors[key]) for key in _WITNESS_KEYS[2:])
    return Invariance(False, S, J, point, image, exact_point, exact_image)


def _double(item: object, name: str) -> float:
    if item in _INFINITIES.values():
        return float(str(item))
    if (number := as_array(entries(item, name), name)).ndim:
        raise InvalidInputError(f"{name} must hold numbers; it holds {brief(item)}.")
    return float(number)


def _fraction(text: object, name: str) -> Fraction:
    match = _FRACTION.fullmatch(text) if isinstance(text, str) else None
    if match is None:
        raise InvalidInputError(f'{name} must hold fractions such as "1/3"; it holds {brief(text)}.')
    return Fraction(int(Decimal(match[1])), int(Decimal(match[2] or 1)))

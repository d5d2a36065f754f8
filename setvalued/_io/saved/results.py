"""The format that `save` writes: a record of arrays and plain values, with a kind and a version."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._certificates import Certificate
from ..._core.errors import InvalidInputError
from ..._core.validate import as_array, as_positive, brief
from ..._fixed.enclosure import Enclosure
from ..._fixed.invariant import Invariance
from ..._packet import Packet
from ..._sets import Set
from ..foreign.json_text import Record, entries, fields, fold_keys, parse_json
from ..limits import FORMAT, check_version
from ..variables import RawArray, Workspace
from .packets import packet_record, packet_version, saved_packet
from .sets import set_from_record, set_record

VERDICTS = {True: "holds", False: "fails", None: "undecided"}
_WITNESS_KEYS = ("point", "image", "exact_point", "exact_image")
_FRACTION = re.compile(r"(-?[0-9]{1,50000})(?:/([1-9][0-9]{0,50000}))?")
# An image may lie past the range of doubles, and JSON has no number for that.
_INFINITIES = {math.inf: "infinity", -math.inf: "-infinity"}


def _invariance_record(result: Invariance) -> dict[str, object]:
    """The question, the verdict, and the witness both exact and rounded."""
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


def _invariance(body: dict[str, object]) -> Invariance:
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


class ResultFormat(NamedTuple):
    """`version` gives the lowest that holds a record, so that older releases read all that they get right."""

    holds: type
    write: Callable[..., Record]
    read: Callable[[Record], Set | Packet | Enclosure[Set, Set] | Certificate | Invariance]
    suffixes: tuple[str, ...] = (".json", ".npz")
    version: Callable[[Record], int] = lambda _: 1


class Saved(NamedTuple):
    """A record whose version has been checked. `kind` is a key of `KINDS`."""

    kind: str
    body: Record


def _enclosure_record(result: Enclosure[Set, Set]) -> Record:
    error = float(result.error) if np.isfinite(result.error) else "infinity"
    return {"error": error, "inner": set_record(result.inner), "outer": set_record(result.outer)}


def _enclosure(body: Record) -> Enclosure[Set, Set]:
    found = fields(body, "An enclosure", ["inner", "outer", "error"])
    inner, outer = set_from_record(found["inner"]), set_from_record(found["outer"])
    if inner.dim != outer.dim:
        raise InvalidInputError(f"inner has dimension {inner.dim}, but outer has {outer.dim}.")
    error = np.inf if found["error"] == "infinity" else found["error"]
    return Enclosure(inner, outer, as_positive(error, "error", allow_zero=True, allow_infinite=True))


KINDS = {
    "set": ResultFormat(
        Set, set_record, set_from_record, (".json", ".npz", ".mat", ".csv", ".wkt", ".geojson")
    ),
    "packet": ResultFormat(Packet, packet_record, saved_packet, version=packet_version),
    "enclosure": ResultFormat(
        Enclosure, _enclosure_record, _enclosure, (".json", ".npz", ".mat", ".geojson")
    ),
    "certificate": ResultFormat(Certificate, Certificate._to_json, Certificate._from_json),
    "invariance": ResultFormat(Invariance, _invariance_record, _invariance, version=lambda _: 2),
}


def record_of(result: object) -> Record:
    for kind, row in KINDS.items():
        if isinstance(result, row.holds):
            body = row.write(result)
            return {"format": FORMAT, "version": row.version(body), "kind": kind, **body}
    hint = " Save its .certificate." if hasattr(result, "certificate") else ""
    raise InvalidInputError(
        "save takes a set, a packet, an enclosure, a certificate or an Invariance; "
        f"received {brief(result)}.{hint}"
    )


def as_saved(value: object) -> Saved | None:
    """`value` as a saved record, or None when it does not claim to be one."""
    if not isinstance(value, dict):
        return None
    body = fold_keys(value, ["format", "version", "kind"])
    if body.get("format") != FORMAT:
        return None
    _, version, kind = (body.pop(key, None) for key in ("format", "version", "kind"))
    check_version(version)
    if not isinstance(kind, str) or kind not in KINDS:
        raise InvalidInputError(f"kind must be one of {', '.join(KINDS)}; received {brief(kind)}.")
    return Saved(kind, body)


def as_arrays(record: Record) -> dict[str, RawArray]:
    """The record for a binary file: each array under its name, and the rest as JSON under `FORMAT`."""
    arrays: dict[str, RawArray] = {}
    places = []

    def without_arrays(part: Record, path: list[str]) -> Record:
        rest: Record = {}
        for key, value in part.items():
            if isinstance(value, np.ndarray) and value.dtype.kind != "O":
                arrays["_".join([*path, key])] = value
                places.append({"path": [*path, key], "axes": value.ndim})
            elif isinstance(value, dict):
                rest[key] = without_arrays(value, [*path, key])
            else:
                rest[key] = value.tolist() if isinstance(value, np.ndarray) else value
        return rest

    header = without_arrays(record, []) | {"arrays": places}
    return {FORMAT: np.array(json.dumps(header, allow_nan=False)), **arrays}


def saved_in(workspace: Workspace) -> Saved | None:
    """The inverse of `as_arrays`, or None for a file that `save` did not write."""
    if FORMAT not in workspace.variables:
        return None
    header = workspace.read(FORMAT)
    saved = as_saved(parse_json(header.item())) if header.dtype.kind == "U" and header.size == 1 else None
    if saved is None:
        return None
    places = saved.body.pop("arrays", [])
    for place in places if isinstance(places, list) else [places]:
        match place:
            case {"path": [*parents, str(key)], "axes": axes}:
                name, part = "_".join([*parents, key]), saved.body
                for parent in parents:
                    if not isinstance(inner := part.get(parent), dict):
                        raise InvalidInputError(f"The header is damaged: it has no object {brief(parent)}.")
                    part = inner
                if name not in workspace.variables:
                    raise workspace.unknown(name)
                # MATLAB has no arrays with one axis.
                part[key] = workspace.read(name).ravel() if axes == 1 else workspace.read(name)
            case _:
                raise InvalidInputError(f"The header is damaged: {brief(place)} is no place for an array.")
    return saved

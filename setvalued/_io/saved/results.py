"""The format that `save` writes: a record of arrays and plain values, with a kind and a version."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._certificates import Certificate
from ..._core.errors import InvalidInputError
from ..._core.validate import as_positive, brief
from ..._fixed.enclosure import Enclosure
from ..._fixed.invariant import Invariance
from ..._packet import Packet
from ..._sets import Set
from ..foreign.json_text import Record, fields, fold_keys, parse_json
from ..variables import RawArray, Workspace
from .invariance import invariance_from_record, invariance_record
from .packets import packet_record, packet_version, saved_packet
from .sets import set_from_record, set_record
from .versions import FORMAT, check_version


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
    "invariance": ResultFormat(Invariance, invariance_record, invariance_from_record, version=lambda _: 2),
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
                name, part = "_".join([*parents, key]), _inside(saved.body, parents)
                if name not in workspace.variables:
                    raise workspace.unknown(name)
                # MATLAB has no arrays with one axis.
                part[key] = workspace.read(name).ravel() if axes == 1 else workspace.read(name)
            case _:
                raise InvalidInputError(f"The header is damaged: {brief(place)} is no place for an array.")
    return saved


def _inside(record: Record, path: list[str]) -> Record:
    for key in path:
        if not isinstance(part := record.get(key), dict):
            raise InvalidInputError(f"The header is damaged: it has no object {brief(key)}.")
        record = part
    return record

"""The format that `save` writes: a record of arrays and plain values, with a kind and a version."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..._core.errors import InvalidInputError
from ..._core.validate import as_positive, brief
from ..._fixed.enclosure import Enclosure
from ..._fixed.invariant import Invariance
from ..._packet import Packet
from ..._sets import Set
from ..foreign.json_text import fields, fold_keys, parse_json
from ..variables import Workspace
from .invariance import invariance_from_record, invariance_record
from .packets import packet_record, packet_version, saved_packet
from .sets import set_from_record, set_record

if TYPE_CHECKING:
    from ..._stability import Certificate

FORMAT = "setvalued"
# A file gets the lowest version that holds it, so that older releases can read all that they can get right.
VERSION = 1
NEWEST_VERSION = 2
# The version in which each kind first appears.
_VERSIONS = {"set": 1, "packet": 1, "enclosure": 1, "certificate": 1, "invariance": 2}


@dataclass(frozen=True)
class Saved:
    """A record whose version has been checked. `kind` is a key of `_VERSIONS`."""

    kind: str
    body: dict[str, Any]

    def restore(self) -> Set | Packet | Enclosure[Set, Set] | Certificate | Invariance:
        if self.kind == "set":
            return set_from_record(self.body)
        if self.kind == "packet":
            return saved_packet(self.body)
        if self.kind == "invariance":
            return invariance_from_record(self.body)
        if self.kind == "enclosure":
            found = fields(self.body, "An enclosure", ["inner", "outer", "error"])
            inner, outer = set_from_record(found["inner"]), set_from_record(found["outer"])
            if inner.dim != outer.dim:
                raise InvalidInputError(f"inner has dimension {inner.dim}, but outer has {outer.dim}.")
            error = np.inf if found["error"] == "infinity" else found["error"]
            return Enclosure(inner, outer, as_positive(error, "error", allow_zero=True, allow_infinite=True))
        from ..._stability import Certificate

        return Certificate._from_json(self.body)


def record_of(result: object) -> dict[str, Any]:
    if isinstance(result, Set):
        kind, body = "set", set_record(result)
    elif isinstance(result, Packet):
        kind, body = "packet", packet_record(result)
    elif isinstance(result, Invariance):
        kind, body = "invariance", invariance_record(result)
    elif isinstance(result, Enclosure):
        error = float(result.error) if np.isfinite(result.error) else "infinity"
        kind, body = (
            "enclosure",
            {"error": error, "inner": set_record(result.inner), "outer": set_record(result.outer)},
        )
    else:
        from ..._stability import Certificate

        if not isinstance(result, Certificate):
            hint = " Save its .certificate." if hasattr(result, "certificate") else ""
            raise InvalidInputError(
                "save takes a set, a packet, an enclosure, a certificate or an Invariance; "
                f"received {brief(result)}.{hint}"
            )
        kind, body = "certificate", result._to_json()
    version = packet_version(body) if kind == "packet" else _VERSIONS[kind]
    return {"format": FORMAT, "version": version, "kind": kind, **body}


def as_saved(value: Any) -> Saved | None:
    """`value` as a saved record, or None when it does not claim to be one."""
    if not isinstance(value, dict):
        return None
    body = fold_keys(value, ["format", "version", "kind"])
    if body.get("format") != FORMAT:
        return None
    _, version, kind = (body.pop(key, None) for key in ("format", "version", "kind"))
    check_version(version)
    if not isinstance(kind, str) or kind not in _VERSIONS:
        raise InvalidInputError(f"kind must be one of {', '.join(_VERSIONS)}; received {brief(kind)}.")
    return Saved(kind, body)


def check_version(version: Any) -> None:
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise InvalidInputError(f"The format version must be a number from 1 up; received {brief(version)}.")
    if version > NEWEST_VERSION:
        raise InvalidInputError(
            f"The file has format version {brief(version)}, from a newer setvalued; this one reads up to "
            f"version {NEWEST_VERSION}. Upgrade setvalued."
        )


def as_arrays(record: dict[str, Any]) -> dict[str, NDArray[Any]]:
    """The record for a binary file: each array under its name, and the rest as JSON under `FORMAT`."""
    arrays: dict[str, NDArray[Any]] = {}
    places = []

    def without_arrays(part: dict[str, Any], path: list[str]) -> dict[str, Any]:
        rest = {}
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
    for place in saved.body.pop("arrays", []):
        *parents, key = place["path"]
        name, part = "_".join(place["path"]), saved.body
        if name not in workspace.variables:
            raise workspace.unknown(name)
        for parent in parents:
            part = part[parent]
        # MATLAB has no arrays with one axis.
        part[key] = workspace.read(name).ravel() if place["axes"] == 1 else workspace.read(name)
    return saved

"""A packet as an object with named arrays, typed by hand or written by `save`."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InvalidInputError
from .._packet import Packet
from .._packet.forms import Generators, Interval, Listed, Pairs
from .._validate import FloatArray, as_array, as_flag, as_square_matrices, brief
from .json_text import entries, fields, fold_keys
from .set_records import set_from_record

INTERVAL_KEYS = ("A_lower", "A_upper", "B_lower", "B_upper")
GENERATOR_KEYS = ("A0", "B0", "dA", "dB")
_RANK_ONE_KEYS = ("left", "right_A", "right_B")


@dataclass(frozen=True)
class Listing:
    """Vertices as they were read. They may be complex, which suits `jsr` though no packet."""

    A: Any
    B: Any = None
    convex: Any = True

    @classmethod
    def from_blocks(cls, blocks: NDArray[Any], convex: Any = True) -> Listing:
        """From a stack of A, or of [A, B]."""
        if blocks.ndim not in (2, 3) or blocks.shape[-1] < blocks.shape[-2] or blocks.size == 0:
            return cls(blocks, None, convex)
        stack, p = blocks.reshape(-1, *blocks.shape[-2:]), blocks.shape[-2]
        return cls(stack[..., :p], stack[..., p:] if stack.shape[2] > p else None, convex)

    @property
    def is_complex(self) -> bool:
        return as_square_matrices(self.A, "A", allow_complex=True).dtype.kind == "c"

    def packet(self) -> Packet:
        return Packet(self.A, self.B, convex=self.convex)


def packet_from_record(record: Any) -> Listing | Packet:
    """What a hand-written JSON file describes."""
    if isinstance(record, list):
        return Listing(_matrices(record, "A"))
    if not isinstance(record, dict):
        raise InvalidInputError(
            f'A packet is {{"A": […], "B": […]}} or a list of matrices; received {brief(record)}.'
        )
    keys = fold_keys(record, ["A", "matrices", *INTERVAL_KEYS, *GENERATOR_KEYS]).keys()
    if "A" not in keys and keys & {"A_lower", "A_upper"}:
        found = fields(record, "An interval packet", INTERVAL_KEYS[:2], INTERVAL_KEYS[2:])
        return Packet.from_interval(*(entries(found.get(key), key) for key in INTERVAL_KEYS))
    if "A" not in keys and keys & {"dA", "dB"}:
        found = fields(record, "A packet of generators", GENERATOR_KEYS[:1], GENERATOR_KEYS[1:])
        return Packet.from_generators(*(entries(found.get(key), key) for key in GENERATOR_KEYS))
    name = "matrices" if "matrices" in keys and "A" not in keys else "A"
    found = fields(record, "A packet", [name], ["B", "convex"])
    A, B, convex = _matrices(found[name], name), found.get("B"), found.get("convex", True)
    if not isinstance(convex, bool):
        raise InvalidInputError(f"convex must be true or false, without quotes; received {brief(convex)}.")
    if isinstance(B, dict):
        return Packet.product(A, set_from_record(B), convex=convex)  # type: ignore[arg-type]
    return Listing(A, entries(B, "B"), convex)


def _matrices(value: Any, name: str) -> Any:
    """A fourth axis holds the pair [real, imaginary], as in a certificate."""
    first = matrices = entries(value, name)
    lengths: list[int] = []
    while isinstance(first, list) and first:
        first, lengths = first[0], [*lengths, len(first)]
    return as_array(matrices, name) @ [1, 1j] if lengths[3:] == [2] else matrices


def packet_record(packet: Packet) -> dict[str, Any]:
    """The packet's own form, so that nothing is listed, rounded or factored again."""
    form = packet._form
    if isinstance(form, Listed):
        return {"A": _with_fractions(form.A, packet), "B": form.B, "convex": packet.convex}
    if isinstance(form, Pairs):
        arrays = {"As": _with_fractions(form.As, packet), "Bs": form.Bs}
        ends = {"B_lower": form.B_lower, "B_upper": form.B_upper}
        return {"form": "product", **arrays, **ends, "filled": form.filled, "convex": packet.convex}
    name, keys = (
        ("interval", INTERVAL_KEYS)
        if isinstance(form, Interval)
        else ("generators", GENERATOR_KEYS + _RANK_ONE_KEYS)
    )
    arrays = {key: getattr(form, key) for key in keys if getattr(form, key).size}
    return {"form": name, **arrays, "convex": packet.convex}


def _with_fractions(doubles: FloatArray, packet: Packet) -> NDArray[Any]:
    if packet._exact_A is None:
        return doubles
    pairs = zip(doubles.ravel().tolist(), packet._exact_A.flat, strict=True)
    written = [double if Fraction(double) == exact else str(exact) for double, exact in pairs]
    return np.array(written, dtype=object).reshape(doubles.shape)


def saved_packet(record: dict[str, Any]) -> Packet:
    """The inverse of `packet_record`."""
    record = fold_keys(record, ["form", "convex"])
    form = record.pop("form", None)
    if form is None:
        described = packet_from_record(record)
        return described.packet() if isinstance(described, Listing) else described
    convex = record.pop("convex", True)
    if form == "product":
        return _saved_product(
            fields(record, "A product", ["As", "Bs", "B_lower", "B_upper", "filled"]), convex
        )
    if form == "interval":
        found = fields(record, "An interval packet", INTERVAL_KEYS)
        interval = Packet.from_interval(*(entries(found[key], key) for key in INTERVAL_KEYS))
        return Packet._from_form(interval._form, convex=convex)
    if form == "generators":
        found = fields(
            record, "A packet of generators", GENERATOR_KEYS[:2], GENERATOR_KEYS[2:] + _RANK_ONE_KEYS
        )
        return Packet._from_form(_saved_generators(found), convex=convex)
    raise InvalidInputError(f"form must be product, interval or generators; received {brief(form)}.")


def _saved_product(found: dict[str, Any], convex: Any) -> Packet:
    listed = Packet.product(entries(found["As"], "As"), entries(found["Bs"], "Bs"))
    lower, upper = (_shaped(found, key, (listed.p, listed.m)) for key in ("B_lower", "B_upper"))
    if (lower > upper).any():
        raise InvalidInputError("B_lower is above B_upper.")
    assert isinstance(listed._form, Pairs)
    form = Pairs(listed._form.As, listed._form.Bs, lower, upper, as_flag(found["filled"], "filled"))
    return Packet._from_form(form, convex=convex, exact_A=listed._exact_A)


def _saved_generators(found: dict[str, Any]) -> Generators:
    centre = Packet.from_generators(entries(found["A0"], "A0"), entries(found["B0"], "B0"), None, None)
    p, m = centre.p, centre.m
    dense, rank_one = (
        len(np.atleast_1d(as_array(found[key], key))) if key in found else 0 for key in ("dA", "right_A")
    )
    shapes = {"dA": (dense, p, p), "dB": (dense, p, m), "left": (p, rank_one)}
    shapes |= {"right_A": (rank_one, p), "right_B": (rank_one, m)}
    return Generators(*centre._form.member(), *(_shaped(found, key, shape) for key, shape in shapes.items()))


def _shaped(found: dict[str, Any], key: str, shape: tuple[int, ...]) -> FloatArray:
    if key not in found and 0 in shape:
        return np.zeros(shape)
    array = as_array(entries(found.get(key, []), key), key)
    if array.shape != shape:
        raise InvalidInputError(f"{key} must have shape {shape}; received shape {array.shape}.")
    return array

"""A packet as an object with named arrays, typed by hand or written by `save`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.errors import InvalidInputError
from ..._core.validate import (
    ExactComplex,
    FloatArray,
    Numbers,
    as_array,
    as_flag,
    as_numbers,
    as_square_matrices,
    brief,
    number_or_text,
)
from ..._matrix_sets.arguments import Forms, forms_of, generators_form
from ..._matrix_sets.forms import Generators, Interval, Listed, Pairs
from ..._packet import Packet
from ..foreign.json_text import entries, fields, fold_keys
from .sets import set_from_record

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
    if lengths[3:] != [2]:
        return matrices
    doubles, exact = as_numbers(matrices, name)
    return (
        doubles @ [1, 1j] if exact is None else np.frompyfunc(ExactComplex, 2, 1)(*np.moveaxis(exact, -1, 0))
    )


def packet_record(packet: Packet) -> dict[str, Any]:
    """The numbers given, in the packet's own form, so that nothing is listed or rounded."""
    form, doubles = packet._given or packet._form, packet._form.arrays()
    arrays = {key: _written(array, doubles[key]) for key, array in form.arrays().items() if array.size}
    if isinstance(form, Listed):
        return {**arrays, "convex": packet.convex}
    if isinstance(form, Pairs):
        return {"form": "product", **arrays, "filled": form.filled, "convex": packet.convex}
    name = "interval" if isinstance(form, Interval) else "generators"
    return {"form": name, **arrays, "convex": packet.convex}


def packet_version(record: dict[str, Any]) -> int:
    """A reader of version 1 keeps fractions only in listed matrices A. It would round any others."""
    exact = {key for key, value in record.items() if isinstance(value, np.ndarray) and value.dtype == object}
    return 1 if exact <= {"A", "As"} else 2


def _written(given: NDArray[Any], doubles: FloatArray) -> NDArray[Any]:
    if given.dtype != object:
        return given
    written = np.asarray(np.frompyfunc(number_or_text, 1, 1)(given))
    # The doubles keep the sign of a zero.
    return np.where(given == doubles, doubles, written) if doubles.shape == given.shape else written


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
        return Packet._from_form(interval._form, interval._given, convex=convex)
    if form == "generators":
        found = fields(
            record, "A packet of generators", GENERATOR_KEYS[:2], GENERATOR_KEYS[2:] + _RANK_ONE_KEYS
        )
        return Packet._from_form(*_saved_generators(found), convex=convex)
    raise InvalidInputError(f"form must be product, interval or generators; received {brief(form)}.")


def _saved_product(found: dict[str, Any], convex: Any) -> Packet:
    listed = Packet.product(entries(found["As"], "As"), entries(found["Bs"], "Bs"))
    lower, upper = (_shaped(found, key, (listed.p, listed.m)) for key in ("B_lower", "B_upper"))
    if (lower > upper).any():
        raise InvalidInputError("B_lower is above B_upper.")
    assert isinstance(listed._form, Pairs) and isinstance(listed._given, Pairs | None)
    form = Pairs(listed._form.As, listed._form.Bs, lower, upper, as_flag(found["filled"], "filled"))
    given = listed._given and replace(form, As=listed._given.As, Bs=listed._given.Bs)
    return Packet._from_form(form, given, convex=convex)


def _saved_generators(found: dict[str, Any]) -> Forms:
    centre = entries(found["A0"], "A0"), entries(found["B0"], "B0")
    p, m = generators_form(*centre, None, None).doubles.member().B.shape
    dense, rank_one = (
        len(np.atleast_1d(as_array(found[key], key))) if key in found else 0 for key in ("dA", "right_A")
    )
    steps = _given(found, "dA", (dense, p, p)), _given(found, "dB", (dense, p, m))
    if not rank_one:
        return generators_form(*centre, *(step.given for step in steps))
    shapes = {"left": (p, rank_one), "right_A": (rank_one, p), "right_B": (rank_one, m)}
    factors = (Numbers(_shaped(found, key, shape)) for key, shape in shapes.items())
    A0, B0 = as_numbers(centre[0], "A0").reshaped(p, p), as_numbers(centre[1], "B0").reshaped(p, m)
    return forms_of(Generators, A0, B0, *steps, *factors)


def _given(found: dict[str, Any], key: str, shape: tuple[int, ...]) -> Numbers:
    if key not in found and 0 in shape:
        return Numbers(np.zeros(shape))
    numbers = as_numbers(entries(found.get(key, []), key), key)
    if numbers.doubles.shape != shape:
        raise InvalidInputError(f"{key} must have shape {shape}; received shape {numbers.doubles.shape}.")
    return numbers


def _shaped(found: dict[str, Any], key: str, shape: tuple[int, ...]) -> FloatArray:
    """An array that `save` only ever fills with doubles."""
    doubles, exact = _given(found, key, shape)
    if exact is not None:
        raise InvalidInputError(f"{key} must hold doubles in this form of packet; it holds fractions.")
    return doubles

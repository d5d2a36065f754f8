"""Finds the packet or the set in a file's content, whatever its format."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ..._core.errors import InvalidInputError
from ..._core.validate import brief
from ..._packet import Packet
from ..._sets import Set
from .. import limits
from ..foreign.json_text import Record, entries, fold_keys
from ..foreign.opening import Content, Json, Text
from ..foreign.regions import enclosure_in_geojson, region_from_wkt
from ..foreign.tables.matrices import read_blocks
from ..foreign.tables.points import read_points
from ..saved.packets import Listing, packet_from_record, saved_packet
from ..saved.results import Saved, as_saved, saved_in
from ..saved.sets import set_from_record, set_of_table, table_mark
from ..variables import Variable, Workspace, in_memory, unreadable
from ..wording import NoVariablesError, no_variable, several
from .account import Found
from .alternatives import pair_doubts, row_doubts
from .groups import oriented
from .packet import choose_packet
from .set import choose_set

_CERTIFICATE_KEYS = ("matrices", "lower", "upper", "word", "proof")


def saved_record(content: Content) -> Saved | None:
    if isinstance(content, Workspace):
        return saved_in(content)
    if not isinstance(content, Json) or not isinstance(content.value, dict):
        return None
    if enclosure := enclosure_in_geojson(content.value):
        return Saved("enclosure", enclosure)
    saved = as_saved(content.value)
    body = fold_keys(saved.body if saved else content.value, _CERTIFICATE_KEYS)
    # A certificate from another program has no version, and is known by its claim.
    is_claim = saved.kind == "certificate" if saved else len(body.keys() & _CERTIFICATE_KEYS) > 2
    return Saved("certificate", body) if is_claim else saved


def find_packet(
    content: Content, variable: str | None, layout: str | None, *, with_offsets: bool
) -> Found[Listing | Packet]:
    if variable is None and layout is None and (saved := saved_record(content)):
        if saved.kind == "certificate":
            return Found(packet_from_record({"matrices": saved.body.get("matrices")}), "the certificate")
        return Found(saved_packet(_body(saved, "packet")), "the saved packet", "the saved B")
    if isinstance(content, Json):
        if variable is None and layout is None:
            return _json_packet(content)
        content = _json_variables(content)
    elif isinstance(content, Text):
        content = _blocks(content, by_name=variable is not None)
    elif isinstance(content, dict):
        content = _sheet_variables(content, variable)
    return choose_packet(content, variable, layout, with_offsets=with_offsets)


def _json_packet(content: Json) -> Found[Listing | Packet]:
    value = packet_from_record(content.value)
    items = content.value if isinstance(content.value, dict) else {}
    keys = [key for key, item in items.items() if item is not None and key.strip().lower() != "convex"]
    A, B = (", ".join(key for key in keys if ("b" in key.lower()) == is_B) for is_B in (False, True))
    doubts = pair_doubts(A, B, value) if isinstance(value, Listing) and B else []
    return Found(value, A or "the list", B or None, doubts)


def _json_variables(content: Json) -> Workspace:
    """The keys of an object are variables once the user has named one."""
    items = content.value if isinstance(content.value, dict) else {"": content.value}
    if saved_record(content) or not all(isinstance(item, list | bool) for item in items.values()):
        raise NoVariablesError("The file has no variable to choose; leave it out.")
    arrays = {key: item if isinstance(item, bool) else entries(item, key) for key, item in items.items()}
    return Workspace({key: in_memory(np.array(item, dtype=object)) for key, item in arrays.items()})


def _blocks(text: Text, *, by_name: bool) -> Workspace:
    if text.is_wkt or table_mark(text.opening):
        raise InvalidInputError("The file holds a set, not a packet.")
    return read_blocks(text.whole(limits.MAX_MATRIX_TABLE_BYTES, "The table of matrices"), by_name=by_name)


def _sheet_variables(sheets: dict[str, Text], variable: str | None) -> Workspace:
    """A sheet is a variable, and its labelled blocks are the fields of one. A lone sheet needs no name."""
    variables: dict[str, Variable] = {}
    ignored: list[str] = []
    doubts: list[str] = []
    for sheet, text in sheets.items():
        if len(sheets) == 1 and sheet.casefold() != (variable or "").casefold():
            return _blocks(text, by_name=variable is not None)
        try:
            blocks = _blocks(text, by_name=f"{sheet}." in (variable or ""))
        except InvalidInputError as error:
            variables[sheet] = unreadable(f"cannot be read. {str(error).rstrip('.')}", is_broken=True)
            continue
        variables |= {f"{sheet}.{name}" if name else sheet: item for name, item in blocks.variables.items()}
        ignored += blocks.ignored
        doubts += [f"On the sheet {brief(sheet)}: {text}" for text in blocks.doubts]
    return Workspace(variables, from_matlab=True, ignored=ignored, doubts=doubts, is_strict=True)


def find_set(
    content: Content, variable: str | None, layout: str | None, side: str | None = None
) -> Found[Set]:
    wanted = (variable or "").lower()
    if wanted in ("", "inner", "outer") and layout is None and (saved := saved_record(content)):
        if saved.kind != "enclosure":
            if variable is not None:
                raise no_variable(variable)
            return Found(set_from_record(_body(saved, "set")), "the saved set")
        # In GeoJSON the union of the two is the outer one.
        is_geojson = isinstance(content, Json) and enclosure_in_geojson(content.value)
        if not (wanted := wanted or side or ("outer" if is_geojson else "")):
            raise several("the set", {"inner": None, "outer": None})
        return Found(set_from_record(saved.body.get(wanted)), f"the {wanted} set of the enclosure")
    if isinstance(content, Workspace):
        return choose_set(content, variable, layout)
    if isinstance(content, dict):
        return _sheet_set(content, variable, layout)
    if isinstance(content, Text) and not content.is_wkt:
        mark, table = table_mark(content.opening), read_points(content.pieces(), variable)
        is_settled = mark or layout or variable or re.search(r"(?i)\bx_?1?\b", content.opening[:200])
        X = set_of_table(mark, np.ascontiguousarray(oriented(table, layout), dtype=float))
        place = f"the columns {variable}" if variable else "the table"
        return Found(X, place, None, [] if is_settled else row_doubts(table.shape, ""))
    if variable is not None or layout:
        raise no_variable(variable or layout or "")
    if isinstance(content, Text):
        return Found(region_from_wkt(content.whole(limits.MAX_TEXT_BYTES, "The WKT")), "the WKT")
    return Found(set_from_record(content.value), "the JSON")


def _sheet_set(sheets: dict[str, Text], variable: str | None, layout: str | None) -> Found[Set]:
    named = [sheet for sheet in sheets if sheet.casefold() == (variable or "").casefold()]
    if not named and len(sheets) > 1:
        raise several("the set", dict.fromkeys(sheets))
    sheet = (named or list(sheets))[0]
    found = find_set(sheets[sheet], None if named else variable, layout)
    unused = [other for other in sheets if other != sheet]
    return replace(
        found, place=f"the sheet {brief(sheet)}", unused=unused, doubts=[] if named else found.doubts
    )


def _body(saved: Saved, kind: str) -> Record:
    if saved.kind != kind:
        raise InvalidInputError(f"The file holds a saved {saved.kind}, not a {kind}.")
    return saved.body

"""JSON as text: parsed with clear errors, and with long tables of points kept out of Python lists."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..._core.errors import InvalidInputError
from ..._core.validate import FloatArray, brief
from .. import limits
from .tables.cells import parse_complex

# A JSON object, whose values are not yet checked. Arrays stand in it for long lists.
Record = dict[str, object]

_PIECE = 2**20
_TABLE_START = re.compile(r'"(?:points|vertices|cells)"\s*:\s*(\[)(?=\s*\[)', re.IGNORECASE)
_TABLE_END = re.compile(r"\]\s*\]")
_NOT_NUMERIC = re.compile(r"[^-+.,\[\]0-9eE \t\n]")
# The key under which a table that was taken out of the text is found again.
_TABLE_KEY = "\0table"


def parse_json(text: str) -> object:
    tables: list[FloatArray] = []
    # A certificate's numbers reach the verifier as written.
    if len(text) > _PIECE and '"matrices"' not in text:
        text = "".join(_without_tables(text, tables))
    limits.check_bytes(len(text), limits.MAX_TEXT_BYTES, "The JSON, apart from its tables of points,")

    def as_object(pairs: list[tuple[str, object]]) -> object:
        found = dict(pairs)
        if len(found) < len(pairs):
            ((repeated, _),) = Counter(key for key, _ in pairs).most_common(1)
            raise InvalidInputError(f"The key {brief(repeated)} is given twice.")
        index = found.get(_TABLE_KEY)
        return tables[index] if isinstance(index, int) and 0 <= index < len(tables) else found

    try:
        return json.loads(text, object_pairs_hook=as_object)
    except json.JSONDecodeError as error:
        raise InvalidInputError(
            f"The JSON is broken on line {error.lineno}, column {error.colno}: {_diagnosis(error)}."
        ) from None
    except RecursionError:
        raise InvalidInputError("The JSON is nested too deeply.") from None
    except InvalidInputError:
        raise
    except ValueError:
        raise InvalidInputError("The JSON has a number with thousands of digits.") from None


def _diagnosis(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip()[-1:], error.doc[error.pos :].lstrip()[:20]
    if not after:
        return "it ends too soon"
    if after.startswith(("//", "/*", "#", "%")):
        return "JSON has no comments"
    if re.match(r"[\]}]" if before == "," else r",\s*[\]}]", after):
        return "JSON has no comma after the last item"
    if after[0] == "/":
        return 'a fraction needs quotes, as in "1/3"'
    if after[0] in "'“”‘’":
        return 'JSON needs straight double quotes, as in "A"'
    return f"{error.msg.removesuffix(' at').lower()} at {brief(after)}"


def _without_tables(text: str, tables: list[FloatArray]) -> Iterator[str]:
    """The text with each table of plain numbers moved to `tables`. Line numbers stay as they were."""
    position = 0
    while (start := _TABLE_START.search(text, position)) and (end := _TABLE_END.search(text, start.end())):
        table = _table(text, start.end(), end.start() + 1)
        if table is None:
            yield text[position : end.end()]
        else:
            yield text[position : start.start(1)] + json.dumps({_TABLE_KEY: len(tables)})
            yield "\n" * text.count("\n", start.end(), end.end())
            tables.append(table)
        position = end.end()
    yield text[position:]


def _table(text: str, start: int, end: int) -> FloatArray | None:
    """The rows "[…], […]" between two positions, or None where they are anything else."""
    parts, count, prefix = [], 0, "[0,"
    while start < end:
        stop = text.find("]", min(start + _PIECE, end - 1)) + 1
        if stop - start > limits.MAX_TEXT_BYTES or _NOT_NUMERIC.search(text, start, stop):
            return None
        try:
            # Each piece but the first begins with the comma that parts it from the last.
            parts.append(np.array(json.loads(prefix + text[start:stop] + "]")[1:], dtype=float))
        except (ValueError, OverflowError, RecursionError):
            return None
        if parts[-1].ndim != 2 or parts[-1].shape[1] != parts[0].shape[1]:
            return None
        start, count, prefix = stop, count + parts[-1].size, "[0"
        limits.check_shape([count], "So far the table")
    return np.concatenate(parts)


def fold_keys(value: Mapping[str, object], known: Sequence[str]) -> Record:
    """The same object, with each key that is one of `known` in another letter case spelled as there."""
    spelling = {name.casefold(): name for name in known}
    folded: Record = {}
    for key, item in value.items():
        name = spelling.get(key.strip().casefold(), key)
        if name in folded:
            raise InvalidInputError(f"The key {name!r} is given twice, in different letter cases.")
        folded[name] = item
    return folded


def fields(value: object, what: str, required: Sequence[str], optional: Sequence[str] = ()) -> Record:
    """An object that has all the required keys, and no unknown one."""
    if not isinstance(value, dict):
        raise InvalidInputError(f"{what} must be a JSON object; received {brief(value)}.")
    found = fold_keys(value, known := [*required, *optional])
    if unknown := [key for key in found if key not in known]:
        raise InvalidInputError(f"Unknown key {brief(unknown[0])}. {what} has the keys {', '.join(known)}.")
    if missing := [key for key in required if found.get(key) is None]:
        raise InvalidInputError(
            f"The key {missing[0]!r} is missing or null. {what} needs {', '.join(required)}."
        )
    return found


def entries(value: object, name: str, depth: int = 0) -> ArrayLike:
    """Nested lists for NumPy, which would take true for 1 and knows no complex number such as "1+2i"."""
    if isinstance(value, list):
        if depth >= limits.MAX_NESTING:
            raise InvalidInputError(f"{name} is nested too deeply.")
        if set(map(type, value)) <= {float, int}:
            return value
        return [entries(item, name, depth + 1) for item in value]  # type: ignore[return-value]
    if isinstance(value, str):
        return value if (number := parse_complex(value.strip())) is None else number
    if isinstance(value, bool) or not isinstance(value, int | float | np.ndarray):
        found = "an object" if isinstance(value, dict) else json.dumps(value, default=str)
        raise InvalidInputError(f"{name} must hold numbers; it holds {found}.")
    return value


def arrays_in(found: Record) -> dict[str, ArrayLike]:
    """The `entries` under each key. A null is as good as no key."""
    return {key: entries(value, key) for key, value in found.items() if value is not None}


def json_pieces(value: object, indent: str = "") -> Iterator[str]:
    """Strict JSON for a record whose leaves may be arrays: a key to a line, and a row or matrix to a line."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        for position, (key, item) in enumerate(value.items()):
            yield f"{',' if position else '{'}\n{inner}{json.dumps(key)}: "
            yield from json_pieces(item, inner)
        yield f"\n{indent}}}"
    elif isinstance(value, np.ndarray) and value.ndim > 1 and value.size:
        step, end = max(1, 2**16 // value[0].size), "]" * (value.ndim - 1)
        for start in range(0, len(value), step):
            rows = json.dumps(value[start : start + step].tolist(), allow_nan=False)[1:-1]
            yield f"{',' if start else '['}\n{inner}" + rows.replace(f"{end}, ", f"{end},\n{inner}")
        yield f"\n{indent}]"
    else:
        yield json.dumps(value.tolist() if isinstance(value, np.ndarray) else value, allow_nan=False)

"""How large a file may be, and how new. Each size is checked before the memory is asked for."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .._core.errors import InvalidInputError, LimitError
from .._core.validate import brief

# The name of the format that `save` writes, and the last version that can be read.
FORMAT = "setvalued"
NEWEST_VERSION = 2

MAX_NUMBERS = 100_000_000
# One variable of a binary file, once decompressed.
MAX_VARIABLE_BYTES = 16 * MAX_NUMBERS
# Variables, cells, fields or lines of matrices: each costs a Python object.
MAX_ITEMS = 1_000_000
MAX_NESTING = 32

# Tables of points are read in pieces, straight into arrays. Other text is held whole.
MAX_TABLE_BYTES = 4_000_000_000
MAX_JSON_BYTES = 1_000_000_000
MAX_TEXT_BYTES = 200_000_000
MAX_MATRIX_TABLE_BYTES = 64_000_000
MAX_SHEET_CELLS = 10_000_000
MAX_SCRIPT_BYTES = 10_000_000


def check_shape(shape: Sequence[int], what: str) -> None:
    if math.prod(shape) > MAX_NUMBERS:
        raise LimitError(
            f"{what} has {math.prod(shape):,} numbers; the limit is {MAX_NUMBERS:,}. Use a part of it."
        )


def check_bytes(size: int, limit: int, what: str, advice: str = "Use a .npz file.") -> None:
    if size > limit:
        raise LimitError(f"{what} is larger than the limit of {limit / 1e6:,g} MB. {advice}")


def check_items(count: int, what: str = "variables, cells and fields") -> None:
    if count > MAX_ITEMS:
        raise LimitError(f"The file has more than {MAX_ITEMS:,} {what}. Save one array, as .npy or .mat.")


def check_version(version: object) -> None:
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise InvalidInputError(f"The format version must be a number from 1 up; received {brief(version)}.")
    if version > NEWEST_VERSION:
        raise InvalidInputError(
            f"The file has format version {brief(version)}, from a newer setvalued; this one reads up to "
            f"version {NEWEST_VERSION}. Upgrade setvalued."
        )

"""The name and the versions of the format that `save` writes."""

from __future__ import annotations

from ..._core.errors import InvalidInputError
from ..._core.validate import brief

FORMAT = "setvalued"
NEWEST_VERSION = 2


def check_version(version: object) -> None:
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise InvalidInputError(f"The format version must be a number from 1 up; received {brief(version)}.")
    if version > NEWEST_VERSION:
        raise InvalidInputError(
            f"The file has format version {brief(version)}, from a newer setvalued; this one reads up to "
            f"version {NEWEST_VERSION}. Upgrade setvalued."
        )

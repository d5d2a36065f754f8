"""The account of what was read from a file."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Reading:
    """`text` is a line or two for a report, and `record` says the same in values that JSON can hold.

    Each of the `warnings` tells of another reading that could change the answer, and how to choose it.
    """

    text: str
    record: dict[str, object]
    warnings: tuple[str, ...] = ()

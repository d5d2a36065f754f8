"""Arrays as short text, for reports."""

from __future__ import annotations

import numpy as np

from .._core.validate import FloatArray

OUTSIDE = "a value outside the bounds"
_MAX_SHOWN = 6


def show_array(values: FloatArray) -> str:
    """A few entries on one line, row by row, with the shape where that is not plain."""
    flat = values.ravel() + 0.0
    if flat.size == 1:
        return f"{flat[0]:.6g}"
    if flat.size > _MAX_SHOWN:
        return f"shape {values.shape}, entries from {np.min(flat):.6g} to {np.max(flat):.6g}"
    width = values.size if values.shape[-1] == 1 else values.shape[-1]
    rows = ["[" + ", ".join(f"{entry:.6g}" for entry in row) + "]" for row in flat.reshape(-1, width)]
    return rows[0] if len(rows) == 1 else "[" + ", ".join(rows) + "]"


def counted(count: int, singular: str, plural: str) -> str:
    return f"{count:,} {singular if count == 1 else plural}"


def about(count: int) -> str:
    """A count, rounded up to two digits."""
    unit = 10 ** max(0, len(str(count)) - 2)
    return f"{-(-count // unit) * unit:,}"


def not_finite(values: FloatArray) -> str | None:
    return "NaN" if np.isnan(values).any() else "infinity" if np.isinf(values).any() else None

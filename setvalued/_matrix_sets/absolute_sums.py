"""The maximum of a sum of absolute values over a cube: how far generators move one entry of an image."""

from __future__ import annotations

import math

import numpy as np

from .._core.validate import FloatArray
from .zonotope import all_signs


def largest_absolute_sum(
    slope: FloatArray, rows: FloatArray, values: FloatArray, work: float
) -> tuple[float, float]:
    """Above and below the maximum of slope · t + Σ |values + rows @ t| over |t| ≤ 1."""
    swing = np.abs(rows).sum(axis=1)
    settled = np.abs(values) >= swing
    base = float(np.abs(values[settled]).sum())
    slope = slope + np.sign(values[settled]) @ rows[settled]
    rows, values, swing = rows[~settled], values[~settled], swing[~settled]
    moving = rows.any(axis=0)
    base += float(np.abs(slope[~moving]).sum())
    slope, rows = slope[moving], rows[:, moving]
    if min(rows.shape) > min(18, math.log2(work / (rows.size + 1))):
        # Over its range, each absolute value lies below its chord.
        chords = values / swing
        tilted = slope + chords @ rows
        corner = np.sign(tilted)
        bound = float(np.abs(tilted).sum() + swing.sum())
        return base + bound, base + min(bound, float(slope @ corner + np.abs(values + rows @ corner).sum()))
    count = min(rows.shape)
    signs = all_signs(count)
    if count == len(rows):
        peaks = signs @ values + np.abs(slope + signs @ rows).sum(axis=1)
    else:
        peaks = signs @ slope + np.abs(values + signs @ rows.T).sum(axis=1)
    return base + float(peaks.max()), base + float(peaks.max())

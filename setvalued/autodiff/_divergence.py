"""What else is worth saying of a run that does not converge."""

from __future__ import annotations

import numpy as np

from .._progress import Progress
from ._iteration import Instance
from ._loop import Loop
from ._mending import explain
from ._modes import FEWEST_STEPS
from ._text import counted, not_finite
from ._unroll import DoubleLoop, backpropagate, checkpoints

_MAX_STEPS = 4000
_RESTING_UNITS = 16


def remarks(instance: Instance, steps: int | None) -> str:
    """Lines to add to the error, about the loop of that length."""
    F, theta, start = instance
    length = min(FEWEST_STEPS if steps is None else steps, _MAX_STEPS)
    try:
        with np.errstate(all="ignore"):
            loop = F._own_loop(theta, start) or DoubleLoop(instance)
            return _gradient(loop, len(theta), length) + _drift(loop, length)
    except Exception:
        # The error in hand matters more than one from a derivative that it never needed.
        return ""


def _gradient(loop: Loop, m: int, steps: int) -> str:
    p = len(loop.start)
    if loop.no_reverse:
        fault = not_finite(loop.push(loop.start, np.zeros((p, m)), steps)[1])
    else:
        with Progress(False, "") as bar:
            blocks, _ = checkpoints(loop, steps, bar)
            fault = not_finite(backpropagate(loop, blocks, np.ones((p, 1)), np.zeros((m, 1)), bar)[1])
    if not fault:
        return ""
    remark = f"\nIts gradient is also {fault} after {counted(steps, 'step', 'steps')}."
    culprits = loop.culprits(steps, reverse=not loop.no_reverse)
    return "\n".join([f"{remark} The cause is:", *explain(culprits, loop)]) if culprits else remark


def _drift(loop: Loop, steps: int) -> str:
    if loop.is_double:
        return ""
    x = loop.advance(loop.start, steps)
    if not np.abs(loop.advance(x, 1) - x).max() <= _RESTING_UNITS * loop.rounding * np.abs(x).max():
        return ""
    return (
        f"\nIn {loop.precision} the run seems to rest, as it drifts by no more than rounding. A constant "
        "that was rounded can turn an eigenvalue 1 into a larger one. Compute it inside the step: write "
        "X.T @ (X @ x), and not G @ x with a stored G = X.T @ X."
    )

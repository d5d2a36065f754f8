"""What else is worth saying of a run that does not converge."""

from __future__ import annotations

import numpy as np

from ..._core.progress import Progress
from .._interface.loop import Loop
from .._runs.unroll import backpropagate, checkpoints
from .._text import counted, not_finite
from .advice import explain
from .modes import FEWEST_STEPS

_MAX_STEPS = 4000


def gradient_remark(loop: Loop, m: int, steps: int | None) -> str:
    """Lines to add to the error, if the gradient of that loop is not finite either."""
    try:
        with np.errstate(all="ignore"):
            return _gradient(loop, m, min(FEWEST_STEPS if steps is None else steps, _MAX_STEPS))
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
    sources = loop.nan_sources(steps, reverse=not loop.no_reverse)
    return "\n".join([f"{remark} The cause is:", *explain(sources, loop)]) if sources else remark

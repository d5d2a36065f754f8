"""Says why an operation makes a derivative NaN or infinite, and what to write in its place."""

from __future__ import annotations

import numpy as np

from ..._core.budget import Budget
from .._interface.iteration import Loop, NanSource
from .._runs.unroll import backpropagate, checkpoints
from .._text import counted, not_finite
from .modes import FEWEST_STEPS

_SECOND_WHERE = (
    "A where around it is not enough, since autodiff multiplies the unused branch's derivative by 0 and gets "
    "NaN. Guard the argument with a second where:"
)
_SAFE_FORMS = {
    "division": "where(ok, a / where(ok, b, 1), other)",
    "power": "where(ok, where(ok, v, 1) ** k, other)",
    "norm": "s = sum(v * v); norm = where(s > 0, sqrt(where(s > 0, s, 1)), 0)",
    **{name: f"where(ok, {name}(where(ok, v, 0)), other)" for name in ("asin", "acos", "atanh", "log1p")},
    **{name: f"where(ok, {name}(where(ok, v, 1)), other)" for name in ("sqrt", "rsqrt", "cbrt", "log")},
}
_FACTORIZATIONS = ("eigh", "svd", "qr", "lu", "cholesky", "triangular_solve")
_MAX_STEPS = 4000


def explain(sources: list[NanSource], loop: Loop) -> tuple[str, str]:
    """A line for each source, and the advice, with each piece of code on a line of its own."""
    advice = dict.fromkeys(line for source in sources for line in _remedy(source, loop).splitlines())
    return "\n".join(dict.fromkeys(_cause(source, loop) for source in sources)), "\n".join(advice)


def _cause(source: NanSource, loop: Loop) -> str:
    when = f"at iterate {source.iterate:,}" if source.iterate else "at the start"
    what = {
        "singular": "is singular",
        "overflow": f"overflows in {loop.precision}",
        "rule": "has a derivative rule that is not finite",
    }[source.kind]
    return f"{source.operation}{source.place}, which {what} {when}"


def _remedy(source: NanSource, loop: Loop) -> str:
    if source.kind == "rule":
        return "Make that rule finite at every point that the run visits."
    if source.function in _FACTORIZATIONS:
        return (
            "Its derivative divides by pivots, or by gaps between eigenvalues or singular values. Keep those "
            "away from zero, or give the function around it a derivative rule of its own."
        )
    if source.kind == "overflow":
        stable = "Use softplus, sigmoid, logaddexp or logsumexp" if source.function == "exp" else "Rescale"
        wider = "" if loop.is_double else f" Or {loop.widening}."
        return f"{stable}, or bound the argument with a second where, even on a branch not taken.{wider}"
    function = "norm" if source.operation.endswith("norm") else source.function
    return f"{_SECOND_WHERE}\n{_SAFE_FORMS.get(function, 'where(ok, f(where(ok, v, safe)), other)')}"


def gradient_remark(loop: Loop, m: int, steps: int | None) -> str:
    """Lines for the error of a run that does not converge, if its gradient is not finite either."""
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
        blocks, _ = checkpoints(loop, steps, Budget())
        fault = not_finite(backpropagate(loop, blocks, np.ones((p, 1)), np.zeros((m, 1)), Budget())[1])
    if not fault:
        return ""
    remark = f"\nIts gradient is also {fault} after {counted(steps, 'step', 'steps')}."
    sources = loop.nan_sources(steps, reverse=not loop.no_reverse)
    return "\n".join([f"{remark} The cause is:", *explain(sources, loop)]) if sources else remark

"""Iterations from JAX code. JAX itself is imported by the other modules here, which load on first use.

`tracing` records the step as a jaxpr, and `graph` presents that to `_nonsmooth`, which finds the packet.
`program` compiles the step and JAX's derivatives, in doubles (`precision`) or for the user's own `loop`.
`iteration` puts them together.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal

from ..._core.errors import InvalidInputError, MissingExtraError
from ..._core.validate import brief
from .._interface.iteration import Iteration

__all__ = ["from_jax"]


def from_jax(
    step: Callable[[Any, Any], Any], x0: object, *, ties: Literal["reachable", "all"] = "reachable"
) -> Iteration:
    """The iteration x ← step(x, theta), for a `step` written in JAX.

    Parameters
    ----------
    step : (x, theta) -> x
        Any function that `jax.jit` accepts. It is analysed in float64, and `diagnose` also runs it in
        the precision that your own call would have.
    x0 : number, array or pytree
        The start. States and θ are flattened leaf by leaf, in the order of `jax.tree.leaves`.
    ties : "reachable" or "all"
        Keep the branches that open sets of nearby points take, or every combination of tied switches.

    The packet comes from the operations that `step` performs, and ignores `stop_gradient` and custom
    derivative rules. `forward`, `jvp`, `vjp` and `Diagnosis.unrolled` are JAX's own autodiff, which obeys
    them. Finding the packet costs about one evaluation of `step` for each entry of x and θ and for each tie.

    Examples
    --------
    >>> import jax
    >>> from setvalued import autodiff
    >>> F = autodiff.from_jax(lambda x, theta: jax.nn.relu(0.75 * x + theta), 0.0)
    >>> report = autodiff.diagnose(F, 0.0)
    >>> report.verdict, report.bounds.outer.upper.round(3), report.unrolled
    ('set', array([4.]), array([[0.]]))
    """
    if not callable(step):
        raise InvalidInputError(f"step must be a function step(x, theta); received {brief(step)}.")
    if not isinstance(ties, str) or ties not in ("reachable", "all"):
        raise InvalidInputError(f"ties must be 'reachable' or 'all'; received {brief(ties)}.")
    try:
        import jax  # noqa: F401
    except ImportError as error:
        raise MissingExtraError(
            "from_jax needs JAX. Install it with: pip install 'setvalued[jax]'"
        ) from error
    from .iteration import JaxIteration

    return JaxIteration(step, x0, prune=ties == "reachable")

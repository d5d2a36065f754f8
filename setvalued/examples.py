"""Named packets to try things on."""

from __future__ import annotations

import math

import numpy as np

from ._core.errors import InvalidInputError
from ._core.validate import as_array, as_positive, brief
from ._packet import Packet
from ._sets import Box

__all__ = ["barnsley_fern", "example_1", "heavy_ball", "lasso_knot", "rakovic", "sierpinski", "two_rotations"]


def example_1() -> Packet:
    """Example 1 of Bolte, Pauwels and Vaiter: A = diag(λ + 1, 2 − λ)/4 for λ in [0, 1], and B = (1, 1).

    Its fixed set is solid and not convex.

    >>> example_1()
    Packet(2 vertices, p=2, m=1, convex)
    """
    return Packet([np.diag([0.25, 0.5]), np.diag([0.5, 0.25])], np.ones((2, 2)))


def heavy_ball(beta: float = 0.75, *, step: float = 1.0) -> Packet:
    """The Jacobians of Heavy-Ball with momentum `beta`, where the curvature of f jumps from 1 to 1/4.

    The objective is f(x) − θx, so B = (step, 0). With step 1, the packet contracts for `beta` up to
    0.69382, and not at the default 3/4.

    >>> heavy_ball().A[0]
    array([[ 1.5 , -0.75],
           [ 1.  ,  0.  ]])
    """
    beta, step = as_positive(beta, "beta", allow_zero=True), as_positive(step, "step")
    A = [[[1 - step * curvature + beta, -beta], [1.0, 0.0]] for curvature in (0.25, 1.0)]
    return Packet(A, [[step, 0.0], [step, 0.0]])


def lasso_knot(correlation: float = 0.99) -> Packet:
    """The Jacobians of proximal gradient descent on a Lasso with two variables, at a knot of its path.

    The problem is to minimise ‖Xx − y‖²/2 + θ (|x₁| + |x₂|/2), where X has unit columns, and the step
    is 1/‖X‖². At the knot x₁ is positive, and x₂ is zero on one side and positive on the other. The
    fixed set holds every derivative dx/dθ that unrolling the solver can converge to.

    Parameters
    ----------
    correlation : float, optional
        The inner product of the two columns, strictly between −1 and 1. The packet contracts at
        the rate 2|correlation| / (1 + |correlation|), which is 0.995 by default.

    Returns
    -------
    Packet
        Two vertices, with x₂ free and with x₂ held at zero. Their fixed points are the two slopes of
        the path.

    Raises
    ------
    InvalidInputError
        If `correlation` is not a number between −1 and 1.

    See Also
    --------
    setvalued.solvers.lasso : The solver for your own data.

    Examples
    --------
    >>> J = lasso_knot(0.8)
    >>> np.linalg.solve(np.eye(2) - J.A, J.B)[..., 0].round(3) + 0
    array([[-1.667,  0.833],
           [-1.   ,  0.   ]])
    """
    overlap = as_array(correlation, "correlation")
    if overlap.ndim or not -1 < overlap < 1:
        raise InvalidInputError(
            f"correlation must be one number strictly between -1 and 1; received {brief(correlation)}."
        )
    gram = np.where(np.eye(2), 1.0, overlap)
    step = 1 / (1 + abs(overlap))
    # A step is x ← soft(x − step (gram x − Xᵀy), step θ weights), and soft has slope 1 or 0 at its kink.
    descent, shrinkage = np.eye(2) - step * gram, -step * np.array([1.0, 0.5])
    slopes = np.array([np.diag([1.0, 1.0]), np.diag([1.0, 0.0])])
    return Packet(slopes @ descent, slopes @ shrinkage)


def barnsley_fern() -> Packet:
    """The four maps of the fern in Barnsley's *Fractals Everywhere*."""
    A = [
        [[0.0, 0.0], [0.0, 0.16]],
        [[0.85, 0.04], [-0.04, 0.85]],
        [[0.2, -0.26], [0.23, 0.22]],
        [[-0.15, 0.28], [0.26, 0.24]],
    ]
    return Packet(A, [[0.0, 0.0], [0.0, 1.6], [0.0, 1.6], [0.0, 0.44]], convex=False)


def sierpinski() -> Packet:
    """Three maps that halve the distance to a corner of the triangle with side 1."""
    corners = np.array([[0, 0], [1, 0], [0.5, math.sqrt(3) / 2]])
    return Packet([np.eye(2) / 2] * 3, corners / 2, convex=False)


def two_rotations() -> Packet:
    """Two shrinking rotations and all between. The fixed set is solid and far from convex."""
    A = [
        scale * np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
        for scale, angle in ((0.6, 1.2), (0.5, -0.4))
    ]
    return Packet(A, [[1.0, 0.0], [-1.0, 0.5]])


def rakovic() -> Packet:
    """The disturbed control loop of Raković, Kerrigan, Kouramas and Mayne (IEEE TAC 50(3), 2005).

    Its operator norm is above 1, so it contracts only in an adapted norm.
    """
    return Packet.product([[[-0.17, -0.03], [-1.17, -0.03]]], Box([-1, -1], [1, 1]))

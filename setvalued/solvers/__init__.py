"""Convex solvers that `setvalued.autodiff` can differentiate, and the terms they are built from.

A term (`_terms`) and a θ give a `Map`: the term's gradient or prox, with its Jacobians. A solver combines
one or two maps into a `Plan`, which is its step at that θ. `_ties` gathers the maps' tied branches into the
step's packet.
"""

from ._gradient_methods import ForwardBackward, GradientDescent, HeavyBall
from ._log_det import LogDet
from ._parameter import THETA
from ._penalties import L1, BoxConstraint, ElasticNet, NonNegative
from ._piecewise_quadratic import PiecewiseQuadratic
from ._problems import graphical_lasso, lasso, ridge, trend_filter
from ._quadratics import LeastSquares, Quadratic, SquaredL2
from ._splitting import ADMM, DouglasRachford
from ._terms import ProxTerm, SmoothTerm

__all__ = [
    "ADMM",
    "L1",
    "THETA",
    "BoxConstraint",
    "DouglasRachford",
    "ElasticNet",
    "ForwardBackward",
    "GradientDescent",
    "HeavyBall",
    "LeastSquares",
    "LogDet",
    "NonNegative",
    "PiecewiseQuadratic",
    "ProxTerm",
    "Quadratic",
    "SmoothTerm",
    "SquaredL2",
    "graphical_lasso",
    "lasso",
    "ridge",
    "trend_filter",
]

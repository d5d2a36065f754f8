"""What a solver needs to know of a convex term: its gradient, its prox, or both."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from .._core.errors import InvalidInputError, LimitError
from .._core.validate import FloatArray, as_array, as_count, as_positive, brief
from .._core.values import Immutable
from ..autodiff._interface.jacobian import Jacobian
from ._affine import AffineGradient, Minimiser
from ._maps import Map, Tied
from ._parameter import Argument, Parameter, Slot, as_argument, describe

# Default steps treat a larger ratio of curvatures as this one, since constraints rarely leave it whole.
_MAX_CONDITION = 1e4
_FLAT_CONDITION = 1e2
_Method = Callable[..., object]


class Term:
    """Attributes: `size` is the length of x, if the term fixes it. `separable` says that at a tie each
    entry picks its branch by itself, so that any row of one listed Jacobian may replace that of another.
    """

    size: int | None = None
    separable: bool = False
    # Whether a default step that is derived from this term depends on θ.
    _scale_varies: bool = True
    # Whether the term lives on symmetric matrices.
    _symmetric_domain: bool = False

    def __add__(self, other: SmoothTerm) -> SmoothTerm:
        if not (isinstance(self, SmoothTerm) and isinstance(other, SmoothTerm)):
            raise InvalidInputError(
                f"Only smooth terms can be added; received {brief(self)} + {brief(other)}. "
                "Give a nonsmooth term to the solver as g."
            )
        return Sum(self, other)

    def _natural_step(self, theta: FloatArray) -> float | None:
        """A good step for a splitting method, if the term has a scale of its own."""
        return None


class SmoothTerm(Term, ABC):
    """A convex f(x, θ) whose gradient is Lipschitz. Smooth terms can be added with `+`.

    Methods receive x (p,) and θ (m,). Set `size` to p, unless another term of the problem fixes it.

    Examples
    --------
    >>> class Tilted(SmoothTerm):  # log cosh(x) − θx
    ...     def gradient(self, x, theta):
    ...         return np.tanh(x) - theta
    ...     def gradient_jacobians(self, x, theta, tie_tol):
    ...         return [Jacobian(np.cosh(x) ** -2, -1)]
    ...     def curvature(self, theta):
    ...         return 0, 1
    >>> from setvalued import autodiff, solvers
    >>> autodiff.forward(solvers.GradientDescent(Tilted()), 0.5, 100).jacobian
    array([[1.33333333]])
    """

    @abstractmethod
    def gradient(self, x: FloatArray, theta: FloatArray) -> FloatArray:
        """The gradient in x, with shape (p,)."""

    @abstractmethod
    def gradient_jacobians(self, x: FloatArray, theta: FloatArray, tie_tol: float) -> Sequence[Jacobian]:
        """The gradient's Jacobians in (x, θ): the one for autodiff, then any that are tied with it."""

    @abstractmethod
    def curvature(self, theta: FloatArray) -> tuple[float, float]:
        """A lower and an upper bound on the Hessian's eigenvalues. The lower one may be 0."""

    def _gradient_map(self, theta: FloatArray) -> Map:
        return _UserMap(self, "gradient", self.gradient, self.gradient_jacobians, theta)

    def _checked_curvature(self, theta: FloatArray) -> tuple[float, float]:
        name = f"The result of {type(self).__name__}.curvature"
        ends = as_array(self.curvature(theta), name)
        if ends.shape != (2,) or not 0 <= ends[0] <= ends[1]:
            raise InvalidInputError(f"{name} must be two numbers with 0 ≤ lower ≤ upper; received {ends}.")
        return float(ends[0]), float(ends[1])

    def _natural_step(self, theta: FloatArray) -> float | None:
        # 1/√(μL) gives Douglas–Rachford its best worst-case rate.
        least, largest = self._checked_curvature(theta)
        if largest == 0:
            return None
        return math.sqrt(min(largest / least, _MAX_CONDITION) if least else _FLAT_CONDITION) / largest


class ProxTerm(Term, ABC):
    """A convex g(x, θ) with a known prox: argmin over x of g(x, θ) + |x − v|² / (2·step).

    Methods receive v (p,) and θ (m,). Set `separable = True` if the prox acts on each entry alone: a list
    such as [taken, all ties off, all ties on] then stands for every mixture of their rows.

    Examples
    --------
    >>> class Cap(ProxTerm):  # the constraint x ≤ θ
    ...     separable = True
    ...     def prox(self, v, step, theta):
    ...         return np.minimum(v, theta)
    ...     def prox_jacobians(self, v, step, theta, tie_tol):
    ...         choices = (v < theta, v < theta - tie_tol, v <= theta + tie_tol)
    ...         return [Jacobian(np.diag(free), ~free) for free in choices]
    >>> from setvalued import autodiff, solvers
    >>> F = solvers.ForwardBackward(solvers.LeastSquares(np.eye(2), [1, 2]), Cap())
    >>> autodiff.diagnose(F, 1.5).verdict, autodiff.diagnose(F, 2.0).verdict
    ('unique', 'set')
    """

    @abstractmethod
    def prox(self, v: FloatArray, step: float, theta: FloatArray) -> FloatArray:
        """The prox of step·g at v, with shape (p,)."""

    @abstractmethod
    def prox_jacobians(
        self, v: FloatArray, step: float, theta: FloatArray, tie_tol: float
    ) -> Sequence[Jacobian]:
        """The prox's Jacobians in (v, θ): the one for autodiff, then any that are tied with it."""

    def _prox_map(self, step: float, theta: FloatArray) -> Map:
        return _UserMap(self, "prox", self.prox, self.prox_jacobians, step, theta)


class _UserMap(Map):
    """Two methods of a user's term, with their answers checked. Each takes `arguments` after the point."""

    def __init__(
        self, term: Term, name: str, function: _Method, jacobians: _Method, *arguments: FloatArray | float
    ) -> None:
        self._function, self._jacobians, self._arguments = function, jacobians, arguments
        self._name, self._separable = f"{type(term).__name__}.{name}", term.separable
        if term.size is not None:
            self.size = as_count(term.size, f"{type(term).__name__}.size", minimum=1)

    def __call__(self, v: FloatArray) -> FloatArray:
        y = np.asarray(self._function(v, *self._arguments), dtype=float)
        if y.shape != v.shape:
            raise InvalidInputError(f"{self._name} took shape {v.shape} to shape {y.shape}; it must keep it.")
        return y

    def linearize(self, v: FloatArray) -> tuple[FloatArray, Jacobian]:
        return self(v), self.tied(v, 0.0).jacobians[0]

    def tied(self, v: FloatArray, tie_tol: float) -> Tied:
        found = self._jacobians(v, *self._arguments, tie_tol)
        if isinstance(found, list | tuple) and found and all(isinstance(one, Jacobian) for one in found):
            return Tied(found, self._separable)
        raise InvalidInputError(f"{self._name}_jacobians must return a list of one or more Jacobian objects.")


class BuiltinProx(Immutable, ProxTerm):
    """The package's own terms define the map, which shares work between steps, and the rest follows."""

    _arguments: tuple[object, ...]

    @abstractmethod
    def _prox_map(self, step: float, theta: FloatArray) -> Map: ...

    def prox(self, v: FloatArray, step: float, theta: FloatArray) -> FloatArray:
        prox = self._prox_map(as_positive(step, "step"), as_array(theta, "theta").ravel())
        return prox(_as_point(v, prox))

    def prox_jacobians(
        self, v: FloatArray, step: float, theta: FloatArray, tie_tol: float
    ) -> Sequence[Jacobian]:
        prox = self._prox_map(as_positive(step, "step"), as_array(theta, "theta").ravel())
        return prox.tied(_as_point(v, prox), tie_tol).jacobians

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(describe, self._arguments))})"


class EntrywiseTerm(BuiltinProx):
    """Each argument is a number or has one value per entry. The weights come first, and are non-negative."""

    _arguments: tuple[Argument, ...]
    _weight_names: tuple[str, ...] = ()
    _other_names: tuple[str, ...] = ()

    def _keep(self, *values: object) -> None:
        arguments = tuple(map(as_argument, values, self._weight_names + self._other_names))
        weights = list(zip(arguments, self._weight_names, strict=False))
        self._store(_arguments=arguments, _scale_varies=any(isinstance(one, Parameter) for one, _ in weights))
        for weight, name in weights:
            if not isinstance(weight, Parameter):
                Slot(weight, np.zeros(0), name).as_weight()

    def _weights(self, theta: FloatArray) -> list[Slot]:
        return [
            Slot(self._arguments[i], theta, name).as_weight() for i, name in enumerate(self._weight_names)
        ]

    def _slots(self, theta: FloatArray) -> list[Slot]:
        others = enumerate(self._other_names, len(self._weight_names))
        return self._weights(theta) + [Slot(self._arguments[i], theta, name) for i, name in others]


class BuiltinSmooth(BuiltinProx, SmoothTerm):
    """A term of the package with a gradient. If that is affine, the prox is a linear solve."""

    @abstractmethod
    def _gradient_map(self, theta: FloatArray) -> Map: ...

    def _prox_map(self, step: float, theta: FloatArray) -> Map:
        return Minimiser(affine_gradient(self, theta, "The prox of a sum"), 1 / step)

    def gradient(self, x: FloatArray, theta: FloatArray) -> FloatArray:
        gradient = self._gradient_map(as_array(theta, "theta").ravel())
        return gradient(_as_point(x, gradient))

    def gradient_jacobians(self, x: FloatArray, theta: FloatArray, tie_tol: float) -> Sequence[Jacobian]:
        gradient = self._gradient_map(as_array(theta, "theta").ravel())
        return gradient.tied(_as_point(x, gradient), tie_tol).jacobians


class Sum(BuiltinSmooth):
    _arguments: tuple[SmoothTerm, ...]

    def __init__(self, first: SmoothTerm, second: SmoothTerm) -> None:
        left, right = (term._arguments if isinstance(term, Sum) else (term,) for term in (first, second))
        self._store(
            _arguments=left + right,
            _scale_varies=first._scale_varies or second._scale_varies,
            separable=first.separable or second.separable,
        )

    def curvature(self, theta: FloatArray) -> tuple[float, float]:
        least, largest = np.sum([term._checked_curvature(theta) for term in self._arguments], axis=0)
        return float(least), float(largest)

    def _gradient_map(self, theta: FloatArray) -> Map:
        parts = [term._gradient_map(theta) for term in self._arguments]
        size = shared_size(self._arguments, parts)
        affine = [part for part in parts if isinstance(part, AffineGradient)]
        return AffineGradient.of_sum(affine, size) if len(affine) == len(parts) else _SumMap(parts, size)

    def __repr__(self) -> str:
        return " + ".join(map(term_name, self._arguments))


class _SumMap(Map):
    def __init__(self, parts: list[Map], size: int | None) -> None:
        self._parts, self.size = parts, size

    def __call__(self, v: FloatArray) -> FloatArray:
        return reduce(np.add, (part(v) for part in self._parts))

    def linearize(self, v: FloatArray) -> tuple[FloatArray, Jacobian]:
        values, jacobians = zip(*(part.linearize(v) for part in self._parts), strict=True)
        return reduce(np.add, values), _added(jacobians)

    def tied(self, v: FloatArray, tie_tol: float) -> Tied:
        found = [part.tied(v, tie_tol) for part in self._parts]
        kinds = {tied.separable for tied in found if len(tied.jacobians) > 1}
        if len(kinds) > 1:
            raise LimitError(
                "A separable and a non-separable term of one sum are both at a tie, and their branches "
                "cannot be combined. Write the two as one term."
            )
        choices = itertools.product(*(tied.jacobians for tied in found))
        return Tied([_added(choice) for choice in choices], separable=True in kinds)


def _added(jacobians: Sequence[Jacobian]) -> Jacobian:
    def pull(w: FloatArray) -> tuple[FloatArray, FloatArray]:
        states, parameters = zip(*(jacobian.pull(w) for jacobian in jacobians), strict=True)
        return reduce(np.add, states), reduce(np.add, parameters)

    return Jacobian.from_products(
        lambda dv, dtheta: reduce(np.add, (jacobian.push(dv, dtheta) for jacobian in jacobians)), pull
    )


def term_name(term: Term) -> str:
    return repr(term) if isinstance(term, BuiltinProx) else type(term).__name__


def affine_gradient(term: Term, theta: FloatArray, purpose: str) -> AffineGradient:
    gradient = term._gradient_map(theta) if isinstance(term, SmoothTerm) else None
    if not isinstance(gradient, AffineGradient):
        raise InvalidInputError(
            f"{purpose} needs LeastSquares, Quadratic, SquaredL2 or their sum; received {term_name(term)}."
        )
    return gradient


def shared_size(terms: Sequence[Term], maps: Sequence[Map]) -> int | None:
    """The length of x on which all terms agree."""
    sized = [(term_name(term), part.size) for term, part in zip(terms, maps, strict=True) if part.size]
    if len({size for _, size in sized}) > 1:
        found = ", but ".join(f"{name} acts on x of length {size}" for name, size in sized)
        raise InvalidInputError(f"The terms do not match: {found}. Check the data and the length of theta.")
    return sized[0][1] if sized else None


def _as_point(value: object, target: Map) -> FloatArray:
    point = as_array(value, "The point").ravel()
    if target.size not in (None, len(point)):
        raise InvalidInputError(
            f"The point has length {len(point)}, but the term acts on length {target.size}."
        )
    return point

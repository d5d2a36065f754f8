"""Solvers that use both terms through their prox: Douglas–Rachford and ADMM."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

from numpy.typing import ArrayLike

from .._core.errors import InvalidInputError
from .._core.validate import FloatArray, as_tolerance
from ..autodiff._interface.jacobian import Pull
from ._affine import Minimiser
from ._log_det import OnTriangle
from ._maps import Map, shifted
from ._matrices import Matrix, MatrixLike, as_matrix, gram_range, unchanged
from ._parameter import Argument, Parameter, Slot, as_argument
from ._plan import Plan, ReadoutPlan, Stage
from ._solver import ReadoutSolver, as_prox, steady
from ._terms import ProxTerm, Term, affine_gradient, shared_size, term_name

# The default penalty treats D's ratio of squared singular values as at most this.
_MAX_CONDITION = 1e4
_FLAT_CONDITION = 1e3


class DouglasRachford(ReadoutSolver):
    """y ← y + prox_f(2 prox_g(y) − y) − prox_g(y), for the minimum of f + g. The solution is prox_g(y).

    Every positive step converges. The default is 1/√(μL), for the curvatures of a smooth term. With
    `LogDet`, the state holds only the upper triangle of a symmetric matrix.

    >>> from setvalued import autodiff, solvers
    >>> F = DouglasRachford(solvers.SquaredL2(0.5, centre=[3, 0.5]), solvers.L1(solvers.THETA))
    >>> autodiff.forward(F, 1.0, 100).solution
    array([2., 0.])
    """

    _terms: tuple[ProxTerm, ProxTerm]
    _step: float | None

    def __init__(self, f: ProxTerm, g: ProxTerm, *, step: float | None = None) -> None:
        self._store(_terms=(as_prox(f, "f"), as_prox(g, "g")), _step=as_tolerance(step, "step"))

    def _default_step(self, theta: FloatArray) -> float:
        return _natural_step(self._terms, theta)

    def _make_plan(self, theta: FloatArray) -> Plan:
        f, g = self._terms
        step = self._step or self._default_step(theta)
        return _Reflections([g, f], [g._prox_map(step, theta), f._prox_map(step, theta)], read_second=False)


class ADMM(ReadoutSolver):
    """The alternating direction method of multipliers, for the minimum of f(x) + g(D x − offset).

    D has shape (r, p), dense or sparse, and then f must be quadratic; None is the identity. With v for
    D x and u for the multiplier, the state is v + u/penalty, of length r: that is the variable in which
    ADMM contracts. Every positive penalty converges.

    >>> from setvalued import autodiff, solvers
    >>> F = ADMM(solvers.SquaredL2(0.5, centre=solvers.THETA), solvers.L1(1), [[1, -1]])
    >>> autodiff.forward(F, [0, 1], 100).jacobian
    array([[0.5, 0.5],
           [0.5, 0.5]])
    """

    _terms: tuple[ProxTerm, ProxTerm]
    _D: Matrix | None
    _offset: Argument | None
    _penalty: float | None

    def __init__(
        self,
        f: ProxTerm,
        g: ProxTerm,
        D: MatrixLike | None = None,
        *,
        offset: ArrayLike | Parameter | None = None,
        penalty: float | None = None,
    ) -> None:
        self._store(
            _terms=(as_prox(f, "f"), as_prox(g, "g")),
            _D=None if D is None else as_matrix(D, "D"),
            _offset=None if offset is None else as_argument(offset, "offset"),
            _penalty=as_tolerance(penalty, "penalty"),
        )

    @cached_property
    def _gain(self) -> float:
        """The geometric mean of the extreme eigenvalues of DᵀD, without those that its shape makes zero."""
        D = self._D
        if D is None:
            return 1.0
        least, largest = gram_range(D if D.shape[0] >= D.shape[1] else D.T, "D")
        return largest / math.sqrt(min(largest / least, _MAX_CONDITION) if least else _FLAT_CONDITION) or 1.0

    def _default_penalty(self, theta: FloatArray) -> float:
        return 1 / (_natural_step(self._terms if self._D is None else self._terms[:1], theta) * self._gain)

    def _make_plan(self, theta: FloatArray) -> Plan:
        (f, g), D = self._terms, self._D
        penalty = self._penalty or self._default_penalty(theta)
        prox = g._prox_map(1 / penalty, theta)
        offset = None if self._offset is None else Slot(self._offset, theta, "offset")
        if D is None:
            second = f._prox_map(1 / penalty, theta)
        else:
            gradient = affine_gradient(f, theta, "With a matrix D, f")
            _require_size(f, gradient, D.shape[1], "columns")
            _require_size(g, prox, D.shape[0], "rows")
            second = Minimiser(gradient, penalty, D)
        first = prox if offset is None else shifted(prox, offset)
        plan = _Reflections([g, f], [first, second], read_second=True, D=D)
        if offset is not None and offset.value.size > 1:
            offset.require_length(plan.size, f"D x has length {plan.size}")
        return plan


def _require_size(term: Term, part: Map, length: int, axis: str) -> None:
    if part.size not in (None, length):
        raise InvalidInputError(f"{term_name(term)} acts on length {part.size}, but D has {length} {axis}.")


def _natural_step(terms: Sequence[Term], theta: FloatArray) -> float:
    for term in terms:
        step = term._natural_step(theta)
        if step is not None:
            return steady(step, term)
    return 1.0


class _Reflections(ReadoutPlan):
    """z ← z − v + D u, with v = first(z) and u = second(2v − z). The solution is v or u."""

    def __init__(
        self, terms: Sequence[Term], maps: Sequence[Map], *, read_second: bool, D: Matrix | None = None
    ) -> None:
        self._read_second = read_second
        self._image: Stage = unchanged if D is None else D.__matmul__
        self._preimage: Stage = unchanged if D is None else D.T.__matmul__
        self._pack: Stage = unchanged
        self._unpack: Stage = unchanged
        size = (shared_size(terms, maps) or 1) if D is None else D.shape[0]
        self._solution_size = size if D is None else D.shape[1]
        order = math.isqrt(size)
        on_matrices = D is None and any(term._symmetric_domain for term in terms)
        if on_matrices and all(part.keeps_symmetry(order) for part in maps):
            # On all matrices the step would keep an antisymmetric part for ever, and so not contract.
            maps = packed = [OnTriangle(part, order) for part in maps]
            self._pack, self._unpack, size = packed[0].pack, packed[0].unpack, order * (order + 1) // 2
        super().__init__(terms, maps, size)

    def advance(self, x: FloatArray, stages: Sequence[Stage]) -> FloatArray:
        v = stages[0](x)
        rest = x - v
        return rest + self._image(stages[1](v - rest))

    def pull_back(self, w: FloatArray, pulls: Sequence[Pull]) -> tuple[FloatArray, FloatArray]:
        reflected, from_second = pulls[1](self._preimage(w))
        state, from_first = pulls[0](2 * reflected - w)
        return w - reflected + state, from_first + from_second

    def read(self, x: FloatArray, stages: Sequence[Stage]) -> FloatArray:
        v = stages[0](x)
        return self._unpack(stages[1](2 * v - x) if self._read_second else v)

    def read_back(self, w: FloatArray, pulls: Sequence[Pull]) -> tuple[FloatArray, FloatArray]:
        if not self._read_second:
            return pulls[0](self._pack(w))
        reflected, from_second = pulls[1](self._pack(w))
        state, from_first = pulls[0](2 * reflected)
        return state - reflected, from_first + from_second

    def lift(self, rows: FloatArray) -> FloatArray:
        is_solution = len(rows) == self._solution_size != self.size
        return self._image(self._pack(rows)) if is_solution else rows

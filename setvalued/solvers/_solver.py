"""What all solvers share: they are iterations that run a plan, made once for each θ."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from .._core.errors import InvalidInputError, LimitError
from .._core.validate import FloatArray, as_array, brief
from .._core.values import Immutable
from .._matrix_sets import MAX_ENTRIES
from .._packet import Packet
from ..autodiff._interface.iteration import Branches, Instance, Iteration, readout_vertices
from ..autodiff._interface.jacobian import Jacobian
from ._plan import Plan, ReadoutPlan
from ._terms import ProxTerm, SmoothTerm, Term, term_name
from ._ties import plan_branches

# Default steps that depend on θ are rounded down to 2^(k/4 + _GRID_SHIFT), which no round number equals.
_GRID_SHIFT = 1 / math.pi


class Solver(Immutable, Iteration):
    _terms: tuple[Term, ...]
    _latest: tuple[bytes, Plan] | None = None

    @abstractmethod
    def _make_plan(self, theta: FloatArray) -> Plan: ...

    def _plan(self, theta: FloatArray) -> Plan:
        latest = self._latest
        key = np.asarray(theta, dtype=float).tobytes()
        if latest is None or latest[0] != key:
            latest = self.__dict__["_latest"] = key, self._make_plan(as_array(theta, "theta").ravel())
        return latest[1]

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in self.__dict__.items() if name != "_latest"}

    def __repr__(self) -> str:
        name = next(kind.__name__ for kind in type(self).__mro__ if not kind.__name__.startswith("_"))
        return f"{name}({', '.join(map(term_name, self._terms))})"

    def _state(self, x: object, theta: FloatArray, name: str = "x") -> FloatArray:
        plan = self._plan(theta)
        state = plan.lift(as_array(x, name).ravel())
        if len(state) != plan.size:
            raise InvalidInputError(
                f"{name} has length {len(state)}, but the state of {self!r} has length {plan.size}."
            )
        return state

    def start(self, theta: FloatArray) -> FloatArray:
        """Zero."""
        return np.zeros(self._plan(theta).size)

    def step(self, x: FloatArray, theta: FloatArray) -> FloatArray:
        return self._next(self._state(x, theta), theta)

    def jacobian(self, x: FloatArray, theta: FloatArray) -> Jacobian:
        return self._linearize(self._state(x, theta), theta)[1]

    def packet(self, x: FloatArray, theta: FloatArray, tie_tol: float) -> Packet:
        return self._branches(self._state(x, theta), theta, tie_tol).packet

    def _instance(self, theta: object, x0: object) -> Instance:
        theta = self._flatten(theta, "theta")
        return Instance(self, theta, self.start(theta) if x0 is None else self._state(x0, theta, "x0"))

    def _start_jacobian(self, J0: object, theta: FloatArray, p: int) -> FloatArray:
        return super()._start_jacobian(self._plan(theta).lift(np.atleast_1d(as_array(J0, "J0"))), theta, p)

    def _next(self, x: FloatArray, theta: FloatArray) -> FloatArray:
        plan = self._plan(theta)
        return plan.advance(x, plan.maps)

    def _linearize(self, x: FloatArray, theta: FloatArray) -> tuple[FloatArray, Jacobian]:
        plan = self._plan(theta)
        return plan.linearize(x, plan.advance, plan.pull_back)

    def _unroll(
        self, x: FloatArray, dx: FloatArray, theta: FloatArray, dtheta: FloatArray, steps: int
    ) -> tuple[FloatArray, FloatArray]:
        return self._plan(theta).unroll(x, dx, dtheta, steps)

    def _tie_scale(self, x: FloatArray, theta: FloatArray) -> float:
        return float(max(np.abs(point).max() for point in (x, *self._plan(theta).inputs(x))))

    def _branches(self, x: FloatArray, theta: FloatArray, tie_tol: float) -> Branches:
        return plan_branches(self._plan(theta), x, np.size(theta), tie_tol)


class ReadoutSolver(Solver):
    """A solver whose solution is not its state."""

    def _readout_plan(self, theta: FloatArray) -> ReadoutPlan:
        plan = self._plan(theta)
        assert isinstance(plan, ReadoutPlan)
        return plan

    def readout(self, x: FloatArray, theta: FloatArray) -> FloatArray:
        plan = self._readout_plan(theta)
        return plan.read(self._state(x, theta), plan.maps)

    def readout_jacobians(self, x: FloatArray, theta: FloatArray, tie_tol: float) -> Sequence[Jacobian]:
        x = self._state(x, theta)
        readouts = self._branches(x, theta, tie_tol).readouts
        assert readouts is not None
        if readouts.vertex_count * readouts.member().joined.size > MAX_ENTRIES:
            raise LimitError(
                f"The read-out has 2^{math.log2(readouts.vertex_count):.0f} branches, too many to list."
            )
        tied = readout_vertices(readouts) if readouts.vertex_count > 1 else ()
        return [self._linearize_readout(x, theta)[1], *(Jacobian(*np.hsplit(one, [len(x)])) for one in tied)]

    def _linearize_readout(self, x: FloatArray, theta: FloatArray) -> tuple[FloatArray, Jacobian]:
        plan = self._readout_plan(theta)
        solution, jacobian = plan.linearize(x, plan.read, plan.read_back)
        return solution.copy(), jacobian


def as_smooth(term: object, name: str) -> SmoothTerm:
    if not isinstance(term, SmoothTerm):
        raise InvalidInputError(
            f"{name} must be a term with a Lipschitz gradient, such as LeastSquares(X, y); "
            f"received {brief(term)}."
        )
    return term


def as_prox(term: object, name: str) -> ProxTerm:
    if not isinstance(term, ProxTerm):
        raise InvalidInputError(
            f"{name} must be a term with a prox, such as L1(THETA); received {brief(term)}."
        )
    return term


def steady(step: float, term: Term) -> float:
    """A default step that is constant near θ, so that treating it as constant is the true derivative."""
    return on_grid(step) if term._scale_varies else step


def on_grid(step: float) -> float:
    return 2 ** (math.floor(4 * (math.log2(step) - _GRID_SHIFT)) / 4 + _GRID_SHIFT)

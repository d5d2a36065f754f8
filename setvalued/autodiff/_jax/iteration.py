"""The `Iteration` that `from_jax` returns."""

from __future__ import annotations

import numpy as np

from ..._core.errors import InvalidInputError
from ..._core.validate import FloatArray, as_positive
from ..._core.values import Immutable
from ..._packet.packet import Packet
from .._interface.iteration import Branches, Instance, Iteration, Loop
from .._interface.jacobian import Jacobian
from .._nonsmooth.analysis import find_branches
from .layout import Layout, flatten
from .loop import JaxLoop
from .program import JaxProgram
from .tracing import Step, draws_doubles, running, trace_as_given, trace_in_doubles, uses_x64


class JaxIteration(Iteration, Immutable):
    """The layout of θ is known only once a θ is given, so `_instance` returns a copy that holds a program."""

    _function: Step
    _x0: FloatArray
    _state: Layout
    _prune: bool
    _program: JaxProgram | None
    _parameter: Layout
    # Keyed by the layouts of x and θ, and by the precision of the trace.
    _programs: dict[tuple[object, ...], JaxProgram]

    def __init__(self, step: Step, x0: object, *, prune: bool) -> None:
        start, state = flatten(x0, "x0")
        self._store(_function=step, _x0=start, _state=state, _prune=prune, _program=None, _programs={})

    def __reduce__(self) -> tuple[object, ...]:
        return _restored, (self._function, self._state.unflatten(self._x0, own_types=True), self._prune)

    def __repr__(self) -> str:
        name = getattr(self._function, "__name__", type(self._function).__name__)
        return f"from_jax({name}, p={len(self._x0)}, ties={'reachable' if self._prune else 'all'!r})"

    def start(self, theta: FloatArray) -> FloatArray:
        return self._x0.copy()

    def step(self, x: FloatArray, theta: FloatArray) -> FloatArray:
        program, point = self._at(x, theta)
        return program.step(point)

    def jacobian(self, x: FloatArray, theta: FloatArray) -> Jacobian:
        """What JAX's autodiff returns. At a kink that may be NaN, or the Jacobian of no branch."""
        program, point = self._at(x, theta)

        def pull(w: FloatArray) -> tuple[FloatArray, FloatArray]:
            dx, dtheta = program.pull(point, w)
            return dx, dtheta

        return Jacobian.from_products(lambda dx, dtheta: program.push(point, np.vstack([dx, dtheta])), pull)

    def packet(self, x: FloatArray, theta: FloatArray, tie_tol: float) -> Packet:
        (program, point), tie_tol = self._at(x, theta), as_positive(tie_tol, "tie_tol", allow_zero=True)
        with running():
            return find_branches(program, point, tie_tol, self._prune, explain=False).packet

    def _flatten(self, value: object, name: str) -> FloatArray:
        return flatten(value, name)[0]

    def _instance(self, theta: object, x0: object) -> Instance:
        parameter, layout = flatten(theta, "theta")
        start, state = (self._x0.copy(), self._state) if x0 is None else flatten(x0, "x0")
        # A result's flat state can be passed back as a start.
        state = self._state if state.is_flat and state.size == self._state.size else state
        bound = self._with(
            _x0=start.copy(), _state=state, _parameter=layout, _program=self._traced(state, layout)
        )
        return Instance(bound, parameter, start)

    def _with(self, **changes: object) -> JaxIteration:
        copy = object.__new__(type(self))
        copy._store(**{**self.__dict__, **changes})
        return copy

    def _traced(self, state: Layout, parameter: Layout, single: bool = False) -> JaxProgram:
        key = (state[:2], parameter[:2], single)
        if key not in self._programs:
            self._programs[key] = JaxProgram(
                trace_in_doubles(self._function, state, parameter, single=single), in_doubles=True
            )
        return self._programs[key]

    def _as_user_runs_it(self) -> Iteration:
        if self._program is None or uses_x64() or not draws_doubles(self._program.traced.jaxpr):
            return self
        return self._with(_program=self._traced(self._state, self._parameter, single=True))

    def _users_loop(self, theta: FloatArray, start: FloatArray) -> Loop:
        # A dtype equals None, so the layouts are told apart by their text.
        key = (
            self._state[:2],
            self._parameter[:2],
            str((self._state.dtypes, self._parameter.dtypes)),
            uses_x64(),
        )
        if key not in self._programs:
            self._programs[key] = JaxProgram(
                trace_as_given(self._function, self._state, self._parameter), in_doubles=False
            )
        return JaxLoop(self._programs[key], theta, start)

    def _at(self, x: FloatArray, theta: FloatArray) -> tuple[JaxProgram, FloatArray]:
        """The program and its point."""
        if self._program is not None:
            return self._program, np.concatenate([x, theta])
        try:
            bound, parameter, state = self._instance(theta, x)
        except InvalidInputError:
            # The methods of an Iteration receive a number as a vector of length one.
            if getattr(theta, "shape", None) != (1,):
                raise
            bound, parameter, state = self._instance(theta[0], x)
        assert isinstance(bound, JaxIteration)
        return bound._at(state, parameter)

    def _unroll(
        self, x: FloatArray, dx: FloatArray, theta: FloatArray, dtheta: FloatArray, steps: int
    ) -> tuple[FloatArray, FloatArray]:
        x, dx = self._at(x, theta)[0].unroll(x, dx, theta, dtheta, steps)
        return x, dx

    def _branches(self, x: FloatArray, theta: FloatArray, tie_tol: float) -> Branches:
        program, point = self._at(x, theta)
        with running():
            return find_branches(program, point, tie_tol, self._prune, explain=True)


def _restored(step: Step, x0: object, prune: bool) -> JaxIteration:
    return JaxIteration(step, x0, prune=prune)

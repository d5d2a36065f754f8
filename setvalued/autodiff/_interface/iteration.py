"""The interface between an algorithm and the code that differentiates it."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..._core.errors import InvalidInputError
from ..._core.rounding import EPS
from ..._core.validate import FloatArray, as_array, brief
from ..._matrix_sets import Form, Listed, Members
from ..._packet.packet import Packet, as_packet
from .jacobian import Jacobian, joined_matrix

# How a front end begins the error for a step that is not continuous.
JUMPS = "The step jumps at this point"


def readout_vertices(readouts: Form) -> FloatArray:
    """The vertices [C, D] of a set of read-outs, with shape (n, q, p + m)."""
    if (generators := readouts.as_generators()) is None:
        return readouts.vertices().joined
    return generators.at(np.array([*itertools.product((-1, 1), repeat=len(generators.right_A))])).joined


@dataclass(frozen=True, eq=False)
class Branches:
    """Every Jacobian that an iteration has at one point.

    `packet` holds all those of the step. Where it may hold more, `attained` is a packet of true ones, be
    it only one, and inner bounds and proofs of failure come from that alone. `readouts` and
    `attained_readouts` are the same for the read-out's [C, D]. They are listed or have generators of rank
    one, and are None when the solution is the state. `ties` has a line of text for each tied operation. Where
    a step and the read-out at the same point take the same branches, `joint` holds their Jacobians together,
    [A, B] above [C, D].
    """

    packet: Packet
    attained: Packet | None = None
    readouts: Form | None = None
    ties: tuple[str, ...] = ()
    attained_readouts: Form | None = None
    joint: Form | None = None

    def true_ones(self) -> Branches:
        """The branches that are known to be true: this very object, unless it is an enclosure."""
        if self.attained is None and self.attained_readouts is None:
            return self
        return Branches(
            self.attained or self.packet, None, self.attained_readouts or self.readouts, self.ties
        )


class Instance(NamedTuple):
    """An iteration on flat vectors, with its checked parameter (m,) and start (p,)."""

    F: Iteration
    theta: FloatArray
    start: FloatArray


class Iteration(ABC):
    """A step x ↦ F(x, θ), with what is needed to differentiate its limit.

    Implement `start`, `step`, `jacobian` and `packet`. Each receives the state as a vector of length p
    and θ as a vector of length m, and must not change them. If the solution is not the state itself, also
    implement `readout` and `readout_jacobians`.

    Examples
    --------
    >>> class Rectifier(Iteration):
    ...     def start(self, theta):
    ...         return np.zeros(1)
    ...     def step(self, x, theta):
    ...         return np.maximum(0.75 * x + theta, 0)
    ...     def jacobian(self, x, theta):
    ...         return Jacobian(0.75, 1) if 0.75 * x + theta > 0 else Jacobian(0, 0)
    ...     def packet(self, x, theta, tie_tol):
    ...         if abs(0.75 * x + theta) <= tie_tol:
    ...             return [Jacobian(0.75, 1), Jacobian(0, 0)]
    ...         return [self.jacobian(x, theta)]
    >>> from setvalued import autodiff
    >>> autodiff.forward(Rectifier(), 1.0, 200).jacobian
    array([[4.]])
    """

    @abstractmethod
    def start(self, theta: FloatArray) -> FloatArray:
        """The first state, with shape (p,), for when the caller gives no `x0`."""

    @abstractmethod
    def step(self, x: FloatArray, theta: FloatArray) -> FloatArray:
        """The next state, with shape (p,)."""

    @abstractmethod
    def jacobian(self, x: FloatArray, theta: FloatArray) -> Jacobian:
        """One Jacobian of the step. At a kink, that of any branch."""

    @abstractmethod
    def packet(self, x: FloatArray, theta: FloatArray, tie_tol: float) -> Packet | Sequence[Jacobian]:
        """All Jacobians of the step, as a `Packet` or as a list whose convex hull is meant.

        A switch counts as tied when the two values that it compares are within `tie_tol`. A smooth step
        returns `[self.jacobian(x, theta)]`.
        """

    def readout(self, x: FloatArray, theta: FloatArray) -> FloatArray:
        """The solution that a state stands for, with shape (q,). By default the state itself."""
        return x

    def readout_jacobians(self, x: FloatArray, theta: FloatArray, tie_tol: float) -> Sequence[Jacobian]:
        """The Jacobians of `readout`, one for each tied branch. The first is the one that autodiff takes."""
        if not self._reads_state:
            raise InvalidInputError(
                f"{type(self).__name__} has its own readout, so it needs readout_jacobians as well."
            )
        return [Jacobian.from_products(lambda dx, _: dx, lambda w: (w, np.zeros((len(theta), w.shape[1]))))]

    # The rest is for the package's own front ends, which override it to share work or to tell more.

    @property
    def _reads_state(self) -> bool:
        return type(self).readout is Iteration.readout

    def _instance(self, theta: object, x0: object) -> Instance:
        """The caller's `theta` and `x0` (None for the default) as vectors, and an iteration on those."""
        parameter = self._flatten(theta, "theta")
        start = self._flatten(self.start(parameter), "The start") if x0 is None else self._flatten(x0, "x0")
        return Instance(self, parameter, start)

    def _flatten(self, value: object, name: str) -> FloatArray:
        """A caller's parameter, state, tangent or cotangent as a vector."""
        return as_array(value, name).ravel()

    def _start_jacobian(self, J0: object, theta: FloatArray, p: int) -> FloatArray:
        """The caller's `J0` with shape (p, m)."""
        given, m = as_array(J0, "J0"), len(theta)
        if given.shape != (p, m) and not (min(p, m) == 1 and given.ndim < 2 and given.size == p * m):
            raise InvalidInputError(
                f"J0 must have shape ({p}, {m}): a row for each entry of the state and a column for each "
                f"entry of theta. Received shape {given.shape}."
            )
        return given.reshape(p, m)

    def _tie_scale(self, x: FloatArray, theta: FloatArray) -> float:
        """The size of the values that the step's switches compare, which sets the default tie tolerance."""
        return float(max(np.abs(x).max(), np.abs(theta).max()))

    def _linearize_readout(self, x: FloatArray, theta: FloatArray) -> tuple[FloatArray, Jacobian]:
        """`readout` and the Jacobian that autodiff takes for it."""
        return np.array(self.readout(x, theta), dtype=float).ravel(), self.readout_jacobians(x, theta, 0.0)[0]

    def _linearize(self, x: FloatArray, theta: FloatArray) -> tuple[FloatArray, Jacobian]:
        """`step` and `jacobian` at once."""
        return self._next(x, theta), self.jacobian(x, theta)

    def _next(self, x: FloatArray, theta: FloatArray) -> FloatArray:
        """`step`, with the shape of its answer checked."""
        following = np.asarray(self.step(x, theta), dtype=float).ravel()
        if following.shape != x.shape:
            raise InvalidInputError(
                f"The step took a state of length {len(x)} to one of length {len(following)}. "
                f"Check the sizes of the start and of theta, which has length {len(theta)}."
            )
        return following

    def _unroll(
        self, x: FloatArray, dx: FloatArray, theta: FloatArray, dtheta: FloatArray, steps: int
    ) -> tuple[FloatArray, FloatArray]:
        """The state and its tangents (p, k) after `steps`, for tangents (m, k) of θ. NaN passes through."""
        for _ in range(steps):
            x, jacobian = self._linearize(x, theta)
            dx = jacobian.push(dx, dtheta)
        return x, dx

    def _as_user_runs_it(self) -> Iteration:
        """This iteration, unless the step computes another function in the user's precision."""
        return self

    def _users_loop(self, theta: FloatArray, start: FloatArray) -> Loop:
        return Loop(self, theta, start)

    def _branches(self, x: FloatArray, theta: FloatArray, tie_tol: float) -> Branches:
        """`packet` and `readout_jacobians` at once, with whatever is known about the ties."""
        p, m = len(x), len(theta)
        packet = self.packet(x, theta, tie_tol)
        if isinstance(packet, list | tuple):
            packet = Packet.from_matrices(_stacked(packet, p, m, "packet"))
        packet = as_packet(packet, "The result of packet")
        if (packet.p, packet.m) != (p, m):
            raise InvalidInputError(f"packet returned {packet!r}, but x has length {p} and theta {m}.")
        ties = [f"the step has {packet!r}"] if packet._form.vertex_count > 1 else []
        if self._reads_state:
            return Branches(packet, ties=tuple(ties))
        readouts = _stacked(self.readout_jacobians(x, theta, tie_tol), p, m, "readout_jacobians")
        ties += [f"the read-out has {len(readouts)} branches"] if len(readouts) > 1 else []
        return Branches(packet, readouts=Listed(*Members.split(readouts, p)), ties=tuple(ties))


class NanSource(NamedTuple):
    """An operation that makes a derivative NaN or infinite, in the step from iterate `iterate`.

    `function` is its plain name, such as "sqrt", and `operation` and `place` are text for the user.
    """

    kind: Literal["singular", "overflow", "rule"]
    function: str
    operation: str
    place: str
    iterate: int


class Loop:
    """Steps at one θ from `start`, and both modes of autodiff through them. NaN passes through.

    This class runs the iteration's own methods. A front end overrides it to run in the user's precision.
    Arrays still come and go as doubles, which hold every narrower number exactly.
    """

    precision = "float64"
    rounding = EPS
    # How to get double precision, in the front end's words.
    widening = ""
    # A note, where there is no forward mode. Reverse mode then stands in for it in `push`.
    no_forward = ""
    # The cause and the cure, where there is no reverse mode.
    no_reverse: tuple[str, str] | None = None

    def __init__(self, F: Iteration, theta: FloatArray, start: FloatArray) -> None:
        self._F, self._theta, self.start = F, theta, start

    @property
    def is_double(self) -> bool:
        return self.rounding <= EPS

    def block(self, steps: int) -> int:
        """How many steps one call of `pull` may take, in a run of that length."""
        return max(1, math.isqrt(steps))

    def advance(self, x: FloatArray, steps: int) -> FloatArray:
        for _ in range(steps):
            x = self._F._next(x, self._theta)
        return x

    def push(self, x: FloatArray, dx: FloatArray, steps: int) -> tuple[FloatArray, FloatArray]:
        """The state and its Jacobian (p, m) after `steps`, in forward mode."""
        return self._F._unroll(x, dx, self._theta, np.eye(len(self._theta)), steps)

    def pull(
        self, x: FloatArray, w: FloatArray, total: FloatArray, steps: int
    ) -> tuple[FloatArray, FloatArray]:
        """Reverse mode through the `steps` from x, for cotangents w (p, k). θ's add to `total` (m, k)."""
        jacobians = []
        for _ in range(steps):
            x, jacobian = self._F._linearize(x, self._theta)
            jacobians.append(jacobian)
        while jacobians:
            w, gained = jacobians.pop().pull(w)
            total = total + gained
        return w, total

    def nan_sources(self, steps: int, *, reverse: bool) -> list[NanSource]:
        """What first makes that mode NaN or infinite within `steps`, if the front end can tell."""
        return []

    def has_tie(self, x: FloatArray) -> bool:
        """Whether the step from x compares two values that its precision rounds to the same number."""
        return False


def instance_of(F: object, theta: object, x0: object) -> Instance:
    """The checked arguments that every function of `autodiff` starts from."""
    if not isinstance(F, Iteration):
        raise InvalidInputError(
            f"F must be an Iteration, such as solvers.lasso(X, y) or from_jax(step, x0); received {brief(F)}."
        )
    return F._instance(theta, x0)


def _stacked(jacobians: Sequence[Jacobian], p: int, m: int, method: str) -> FloatArray:
    if not all(isinstance(jacobian, Jacobian) for jacobian in jacobians):
        raise InvalidInputError(f"The list that {method} returns must hold only Jacobian objects.")
    return as_array([joined_matrix(jacobian, p, m) for jacobian in jacobians], f"The result of {method}")

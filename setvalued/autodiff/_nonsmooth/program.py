"""What a front end provides: the user's step as a graph of operations, whatever framework recorded it.

Operations have the names and parameters that `rules.table` lists, which follow XLA's. The front end
translates its own into those, and evaluates and differentiates the ones that have no rule in NumPy.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol, TypeVar

from ..._core.validate import Array, FloatArray
from .values import DType

T = TypeVar("T")

# A linear solver that leaves a larger share of the right-hand side was cut short on purpose.
SOLVED = 1e-2


class StepProgram(Protocol):
    """The step on a point, which is x and θ in one vector. `graph` has one operand and one result."""

    graph: Graph

    def step(self, point: FloatArray) -> FloatArray: ...

    def push(self, point: FloatArray, tangents: FloatArray) -> FloatArray:
        """The framework's own Jacobian times columns of shape (p + m, k)."""


class Graph(Protocol):
    """Operations in the order in which they run."""

    def walk(
        self,
        operands: Sequence[T],
        apply: Callable[[Operation, list[T]], Sequence[T]],
        constant: Callable[[Array], T],
    ) -> list[T]:
        """The results, where `apply` stands for each operation and `constant` wraps the graph's arrays."""

    def evaluate(self, *operands: Array) -> list[Array]:
        """The results, with all arithmetic in double precision."""


class ArrayType(Protocol):
    shape: tuple[int, ...]
    dtype: DType


class Operation(ABC):
    """One node of a graph. Its `name` chooses the rule."""

    name: str

    @property
    @abstractmethod
    def params(self) -> Mapping[str, object]:
        """The keyword arguments of the rule."""

    @property
    @abstractmethod
    def results(self) -> Sequence[ArrayType]: ...

    @property
    @abstractmethod
    def control(self) -> Call | Cond | Scan | While | None:
        """The graphs inside it. None for a primitive."""

    @property
    @abstractmethod
    def label(self) -> str:
        """What the user calls it, such as "maximum in relu"."""

    @property
    @abstractmethod
    def place(self) -> str:
        """Such as " at model.py:12 `y = relu(x)`"."""

    @property
    def in_library(self) -> bool:
        """Whether it is inside one of the framework's own functions."""
        return False

    @property
    def refusal(self) -> str:
        """Why it may not act on x or θ although its name has a rule. Empty if it may."""
        return ""

    @abstractmethod
    def evaluate(self, arrays: Sequence[Array]) -> list[Array]:
        """The framework's own results."""

    @abstractmethod
    def push(self, arrays: Sequence[Array], tangents: Mapping[int, Array]) -> list[Array]:
        """The framework's own tangents of the results that are not whole numbers.

        `tangents` has those of the operands that move, by their number. Each has a first axis of directions.
        """

    def widened(self, dtypes: tuple[DType, ...]) -> Operation | None:
        """The operation in double precision, or None if it loses none on operands of these types."""
        return None

    def __str__(self) -> str:
        return self.label + self.place


class LinearSystem(NamedTuple):
    """M x = b, where `product` maps the call's operands numbered `constants`, and then x, to M x.

    The operands numbered `right` are b. `write_out` maps all operands to M and the solver's results.
    """

    product: Graph
    constants: Sequence[int]
    right: Sequence[int]
    write_out: Callable[[list[Array]], tuple[FloatArray, list[Array]]]


class Call(NamedTuple):
    """`body` on the operands numbered `reads`."""

    body: Graph
    reads: Sequence[int]
    # Whether the user gave it a derivative of their own.
    has_rule: bool = False
    # The name of a rule to use in place of a body that hides what it computes.
    stand_in: str = ""
    # What the body solves, if it is an iterative linear solver.
    system: LinearSystem | None = None


class Cond(NamedTuple):
    """The first operand is the number of the branch that gets the others."""

    branches: Sequence[Graph]


class Scan(NamedTuple):
    """A loop of fixed length. Its operands are `constants`, then `carried` ones, then sequences."""

    body: Graph
    constants: int
    carried: int
    length: int
    reverse: bool

    def run(
        self,
        operands: Sequence[T],
        body: Callable[[Sequence[T], Sequence[T], Sequence[T]], Sequence[T]],
        layer: Callable[[T, int], T],
    ) -> tuple[Sequence[T], list[Sequence[T]]]:
        """The last carry, and the other results of each round. `body` gets the three kinds of operand."""
        start, end = self.constants, self.constants + self.carried
        carry, rounds, order = operands[start:end], [], -1 if self.reverse else 1
        for k in range(self.length)[::order]:
            results = body(operands[:start], carry, [layer(x, k) for x in operands[end:]])
            carry = results[: self.carried]
            rounds.append(results[self.carried :])
        return carry, rounds[::order]


class While(NamedTuple):
    """A loop whose operands are the constants of `test`, then those of `body`, then the carried ones."""

    test: Graph
    body: Graph
    test_constants: int
    body_constants: int

    def split(self, operands: Sequence[T]) -> tuple[Sequence[T], Sequence[T], Sequence[T]]:
        first, second = self.test_constants, self.test_constants + self.body_constants
        return operands[:first], operands[first:second], operands[second:]

"""The loop that the user runs, which each front end provides in its own precision."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

from ..._core.rounding import EPS
from ..._core.validate import FloatArray


class NanSource(NamedTuple):
    """An operation that makes a derivative NaN or infinite, in the step from iterate `iterate`.

    `function` is its plain name, such as "sqrt", and `operation` and `place` are text for the user.
    """

    kind: Literal["singular", "overflow", "rule"]
    function: str
    operation: str
    place: str
    iterate: int


class Loop(ABC):
    """Steps at one θ from `start`, and both modes of autodiff through them. NaN passes through.

    Arrays come and go as doubles, which hold every narrower number exactly.
    """

    start: FloatArray
    precision = "float64"
    rounding = EPS
    # How to get double precision, in the front end's words.
    widening = ""
    # A note, where there is no forward mode. Reverse mode then stands in for it in `push`.
    no_forward = ""
    # The cause and the cure, where there is no reverse mode.
    no_reverse: tuple[str, str] | None = None

    @property
    def is_double(self) -> bool:
        return self.rounding <= EPS

    @abstractmethod
    def block(self, steps: int) -> int:
        """How many steps one call of `pull` may take, in a run of that length."""

    @abstractmethod
    def advance(self, x: FloatArray, steps: int) -> FloatArray:
        """The state after `steps`."""

    @abstractmethod
    def push(self, x: FloatArray, dx: FloatArray, steps: int) -> tuple[FloatArray, FloatArray]:
        """The state and its Jacobian (p, m) after `steps`, in forward mode."""

    @abstractmethod
    def pull(
        self, x: FloatArray, w: FloatArray, total: FloatArray, steps: int
    ) -> tuple[FloatArray, FloatArray]:
        """Reverse mode through the `steps` from x, for cotangents w (p, k). θ's add to `total` (m, k)."""

    def nan_sources(self, steps: int, *, reverse: bool) -> list[NanSource]:
        """What first makes that mode NaN or infinite within `steps`, if the front end can tell."""
        return []

    def has_tie(self, x: FloatArray) -> bool:
        """Whether the step from x compares two values that its precision rounds to the same number."""
        return False

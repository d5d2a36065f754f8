"""One call of the user's function, in a form that can travel to a worker and back."""

from __future__ import annotations

import pickle
import traceback
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class SweepCell:
    function: Callable[..., object]
    point: dict[str, object]
    # Dask runs equal calls only once. This keeps repeats of a random experiment apart.
    identity: uuid.UUID = field(default_factory=uuid.uuid4)


@dataclass(frozen=True)
class CellSuccess:
    value: object


@dataclass(frozen=True)
class CellFailure:
    """The function's exception. It is returned, so whatever a future raises is the executor's own trouble."""

    error: Exception

    def __reduce__(self) -> tuple[type[CellFailure], tuple[Exception]]:
        return CellFailure, (_portable(self.error),)


Outcome = CellSuccess | CellFailure


def evaluate(function: Callable[..., object], point: dict[str, object]) -> Outcome:
    try:
        return CellSuccess(_unwrapped(function(**point)))
    except Exception as error:
        # The traceback would otherwise keep every failed call's local arrays alive.
        traceback.clear_frames(error.__traceback__)
        return CellFailure(error)


def sweep_cell(cell: SweepCell) -> Outcome:
    """What executors run. Dask shows its name."""
    return evaluate(cell.function, cell.point)


def _unwrapped(value: object) -> object:
    """The number inside a NumPy or JAX array with no axes. Any other value is left as it is."""
    is_array = type(value) is np.ndarray or type(value).__module__.startswith("jax")
    return np.asarray(value)[()] if is_array and getattr(value, "ndim", None) == 0 else value


def _portable(error: Exception) -> Exception:
    """A copy that another process can rebuild. One that it cannot would break a whole process pool."""
    try:
        copy = pickle.loads(pickle.dumps(error))
        faithful = str(copy) == str(error)
    except Exception:
        faithful = False
    if not faithful:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    if error.__traceback__ is not None:
        copy.add_note("On the worker:\n" + "".join(traceback.format_tb(error.__traceback__)).rstrip())
    return copy

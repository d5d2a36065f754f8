"""Calls a function at every point of a grid."""

from __future__ import annotations

import inspect
import math
import os
from collections.abc import Callable, Iterable, Mapping
from types import TracebackType
from typing import TYPE_CHECKING

from .._core.errors import InvalidInputError
from .._core.progress import Progress
from .._core.validate import as_count, brief
from .cell import CellFailure, Outcome, evaluate
from .checkpoint import Checkpoint
from .executors import Dispatcher, as_executor, default_max_pending
from .grid import Grid, Index, as_grid, indices_of, point_at, shape_of
from .result import Sweep, tabulate

if TYPE_CHECKING:
    from concurrent.futures import Executor


def sweep(
    function: Callable[..., object],
    grid: Mapping[str, Iterable[object]],
    *,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    max_pending: int | None = None,
    progress: bool | None = None,
) -> Sweep:
    """Call `function(**point)` at each point of `grid`, a mapping from names to values.

    A cell that raises is recorded in `Sweep.errors`, and the sweep goes on. Ctrl-C or a broken pool stops
    it; the exception's `finished` attribute then maps the index of each finished cell to its value.
    The cost is one call for each cell, of which there may be ten million.

    Parameters
    ----------
    executor
        Any `concurrent.futures` executor, or a Dask client. It is left running. By default the cells
        run in this process, in order.
    checkpoint
        A file that receives each value as it arrives. Given again, only the cells that it lacks are run,
        failed ones included. A file made for another grid is refused; a changed function is not noticed.
    max_pending
        The most cells that the executor holds at once. The default is four a worker, and at least 32.

    Examples
    --------
    >>> result = sweep(lambda base, power: base**power, {"base": [2, 3], "power": range(4)})
    >>> result.values
    array([[ 1,  2,  4,  8],
           [ 1,  3,  9, 27]])
    """
    axes = as_grid(grid)
    _check_accepts(function, axes)
    if max_pending is not None:
        max_pending = as_count(max_pending, "max_pending", minimum=1)
    if executor is not None:
        executor = as_executor(executor, function)
    with _Tally(axes, checkpoint, progress) as tally:
        waiting = (index for index in indices_of(axes) if index not in tally.finished)
        if executor is None:
            for index in waiting:
                tally.record(index, evaluate(function, point_at(axes, index)))
        else:
            dispatcher = Dispatcher(executor, function, axes, tally.record)
            dispatcher.run(waiting, max_pending or default_max_pending(executor))
    return Sweep(axes, tabulate(tally.finished, shape_of(axes)), dict(sorted(tally.errors.items())))


class _Tally:
    """The outcomes so far, kept in step with the checkpoint and the progress bar."""

    def __init__(self, grid: Grid, path: str | os.PathLike[str] | None, progress: bool | None) -> None:
        self._total = math.prod(shape_of(grid))
        self._bar = Progress(progress, "sweep", total=self._total, unit="cells")
        self._checkpoint = None if path is None else Checkpoint(path, grid)
        self.finished: dict[Index, object] = {} if self._checkpoint is None else self._checkpoint.finished
        self.errors: dict[Index, Exception] = {}

    def record(self, index: Index, outcome: Outcome) -> None:
        if isinstance(outcome, CellFailure):
            self.errors[index] = outcome.error
        else:
            self.finished[index] = outcome.value
            if self._checkpoint is not None:
                self._checkpoint.add(index, outcome.value)
        self._bar.advance(note=f"{len(self.errors)} failed" if self.errors else None)

    def __enter__(self) -> _Tally:
        self._bar.advance(len(self.finished))
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._bar.__exit__(kind, error, trace)
        if error is not None:
            place = "this exception's `finished`" if self._checkpoint is None else self._checkpoint.path
            error.add_note(
                f"The sweep finished {len(self.finished)} of {self._total} cells, kept in {place}."
            )
            vars(error)["finished"] = self.finished
        if self._checkpoint is not None:
            self._checkpoint.close()


def _check_accepts(function: Callable[..., object], grid: Grid) -> None:
    """Refuse a mismatch of names once, rather than record it in every cell."""
    if not callable(function):
        raise InvalidInputError(f"function must be callable; received {brief(function)}.")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (ValueError, TypeError):
        # Some compiled functions have no signature to inspect.
        return
    try:
        signature.bind(**grid)
    except TypeError as error:
        raise InvalidInputError(f"function cannot be called with the names {list(grid)}: {error}.") from None

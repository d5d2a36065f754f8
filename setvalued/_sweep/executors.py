"""Feeds cells to an executor, a bounded number at a time."""

from __future__ import annotations

import contextlib
import itertools
import os
import pickle
import queue
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any

from .._core.errors import InvalidInputError
from .._core.validate import brief
from .cell import CellFailure, Outcome, SweepCell, sweep_cell
from .grid import Grid, Index, point_at

_PENDING_PER_WORKER = 4
_LEAST_PENDING = 32
# A wait without a timeout ignores Ctrl-C on Windows.
_POLL_SECONDS = 0.25


def as_executor(executor: Any, function: Callable[..., object]) -> Executor:
    """The executor itself, or that of a Dask client, checked to be able to run `function`."""
    from concurrent.futures import ProcessPoolExecutor

    if hasattr(executor, "get_executor"):
        executor = executor.get_executor()
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise InvalidInputError(
            f"executor must be a concurrent.futures executor or a Dask client; received {brief(executor)}."
        )
    # Subclasses, such as loky's, send functions by other means.
    if type(executor) is ProcessPoolExecutor:
        try:
            pickle.dumps(function)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InvalidInputError(
                f"A process pool cannot be sent this function ({error}). "
                "Define it at the top level of a module, or use threads or Dask."
            ) from None
    return executor


def default_max_pending(executor: Executor) -> int:
    """Enough cells to keep every worker busy. Executors have no public way to give their size."""
    client = getattr(executor, "_client", None)
    if hasattr(client, "nthreads"):
        workers = sum(client.nthreads().values())  # type: ignore[union-attr]
    else:
        workers = getattr(executor, "_max_workers", None) or os.cpu_count() or 1
    return max(_LEAST_PENDING, _PENDING_PER_WORKER * workers)


class Dispatcher:
    """Runs cells on an executor and hands each outcome to `record`, on the calling thread."""

    def __init__(
        self,
        executor: Executor,
        function: Callable[..., object],
        grid: Grid,
        record: Callable[[Index, Outcome], None],
    ) -> None:
        self._executor, self._function, self._grid, self._record = executor, function, grid, record
        self._pending: dict[Future[Outcome], Index] = {}
        self._done: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()

    def run(self, indices: Iterable[Index], max_pending: int) -> None:
        try:
            lost = self._attempt(indices, max_pending)
            # A dying worker takes its other cells with it. Run alone, only the cell at fault is lost again.
            for index, error in self._attempt(lost, 1).items():
                self._record(index, CellFailure(error))
        finally:
            self._salvage()

    def _attempt(self, indices: Iterable[Index], max_pending: int) -> dict[Index, Exception]:
        """Run each cell once. Returns those that the executor lost, with its reason."""
        waiting = iter(indices)
        lost: dict[Index, Exception] = {}
        while True:
            for index in itertools.islice(waiting, max_pending - len(self._pending)):
                self._submit(index)
            if not self._pending:
                return lost
            future = self._next_done()
            try:
                outcome = future.result()
            except BrokenExecutor:
                raise
            except Exception as error:
                lost[self._pending[future]] = error
            else:
                self._record(self._pending[future], outcome)
            del self._pending[future]

    def _submit(self, index: Index) -> None:
        future = self._executor.submit(sweep_cell, SweepCell(self._function, point_at(self._grid, index)))
        self._pending[future] = index
        # Unlike concurrent.futures.wait, a callback also hears of a future cancelled by a shutdown.
        future.add_done_callback(self._done.put)

    def _next_done(self) -> Future[Outcome]:
        while True:
            with contextlib.suppress(queue.Empty):
                return self._done.get(timeout=_POLL_SECONDS)

    def _salvage(self) -> None:
        """After an interruption: withdraw the cells that wait, and keep those that have finished."""
        for future in reversed(self._pending):
            future.cancel()
        for future, index in self._pending.items():
            if future.done() and not future.cancelled() and future.exception() is None:
                self._record(index, future.result())

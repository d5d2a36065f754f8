"""Runs HiGHS without touching the user's own use of it.

HiGHS keeps one scheduler for each calling thread. The first solve fixes its size, and a later solve that
asks for another size fails. So ours run on a thread of their own, with no workers, which also suits `fork`.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from .._core.validate import FloatArray

if TYPE_CHECKING:
    from highspy import Highs
    from scipy.sparse import sparray

_Result = TypeVar("_Result")
Ends = tuple[FloatArray | float, FloatArray | float]


class LinearSolution(NamedTuple):
    """A hint, to be checked. `duals` are the slopes of the least cost in the rows' active ends."""

    x: FloatArray
    duals: FloatArray


def new_model(**options: float | str) -> Highs:
    """An empty, silent model. Call its `run` only inside `isolated`."""
    import highspy

    model = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        model.setOptionValue(name, value)
    return model


def isolated(solve: Callable[[], _Result]) -> _Result | None:
    """What `solve` returns, with a scheduler that ends with the call. None if it raises an error."""
    import highspy

    results: list[_Result | None] = []

    def work() -> None:
        try:
            results.append(solve())
        except Exception:  # HiGHS's C++ exceptions arrive as several unrelated classes.
            results.append(None)
        finally:
            highspy.Highs.resetGlobalScheduler(True)

    thread = threading.Thread(target=work)
    try:
        thread.start()
    except RuntimeError:
        # The interpreter is shutting down. The caller's next solve makes a scheduler of its own size again.
        highspy.Highs.resetGlobalScheduler(True)
        work()
        return results[0]
    try:
        thread.join()
    except KeyboardInterrupt:
        thread.join()
        raise
    return results[0]


def minimise_linear(
    cost: FloatArray, A: FloatArray | sparray, rows: Ends, columns: Ends, **options: float | str
) -> LinearSolution | None:
    """The least cost·x with A x between the ends `rows` and x between `columns`, or None if none is found."""
    import highspy
    from scipy.sparse import csr_array

    matrix = csr_array(A)
    count, size = matrix.shape

    def solve() -> LinearSolution | None:
        model = new_model(**options)
        model.addVars(size, *(np.full(size, end, dtype=float) for end in columns))
        model.changeColsCost(size, np.arange(size, dtype=np.int32), cost)
        ends = (np.full(count, end, dtype=float) for end in rows)
        added = model.addRows(count, *ends, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        if added == highspy.HighsStatus.kError:
            return None
        model.run()
        if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        found = model.getSolution()
        return LinearSolution(np.reshape(found.col_value, size), np.reshape(found.row_dual, count))

    solution = isolated(solve)
    return solution if solution and all(np.isfinite(part).all() for part in solution) else None

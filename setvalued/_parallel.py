"""Runs GIL-free work on several cores."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_MAX_THREADS = 8


def thread_count() -> int:
    """The cores that this process may use."""
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(available, _MAX_THREADS)


def thread_map(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """`[function(item) for item in items]` on threads that end with the call, so a later fork is safe."""
    workers = min(thread_count(), len(items))
    if workers <= 1:
        return [function(item) for item in items]
    # The caller works too, from the other end, which spares it the start of one thread.
    pool = ThreadPoolExecutor(workers - 1)
    try:
        futures = [pool.submit(function, item) for item in items[:0:-1]]
        results = [function(items[0])]
        for item, future in zip(items[1:], reversed(futures), strict=True):
            results.append(function(item) if future.cancel() else future.result())
        return results
    finally:
        pool.shutdown(cancel_futures=True)

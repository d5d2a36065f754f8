"""Runs GIL-free work on several cores."""

from __future__ import annotations

import collections
import os
import threading
from collections.abc import Callable, Sequence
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
    waiting = collections.deque(enumerate(items))
    results: dict[int, _Result] = {}
    errors: list[BaseException] = []

    def work() -> None:
        try:
            while waiting:
                try:
                    index, item = waiting.popleft()
                except IndexError:
                    return
                results[index] = function(item)
        except BaseException as error:
            waiting.clear()
            errors.append(error)

    # Plain threads: concurrent.futures refuses work once the main script has ended.
    threads = []
    try:
        for _ in range(workers - 1):
            thread = threading.Thread(target=work)
            try:
                thread.start()
            except RuntimeError:
                # The interpreter is shutting down, or the system has no thread to give.
                break
            threads.append(thread)
        work()
    finally:
        waiting.clear()
        for thread in threads:
            thread.join()
    if errors:
        raise next((error for error in errors if isinstance(error, KeyboardInterrupt)), errors[0])
    return [results[index] for index in range(len(items))]

"""The decorator for numba kernels. Import this only from kernel files, and those only on first use."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_F = TypeVar("_F", bound=Callable[..., Any])

# No fastmath: the rounding margins assume IEEE arithmetic. No parallel=True: numba's thread pools
# break under fork or concurrent callers, so kernels release the GIL and `_parallel` runs them.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def kernel(function: _F) -> _F:
    """Compile on first call, and keep the machine code on disk wherever a cache can be written."""
    return _cached(function, _OPTIONS)


def bare_kernel(function: _F) -> _F:
    """A kernel that creates no arrays. It counts no references, which would dominate a tight loop."""
    return _cached(function, {"_nrt": False, **_OPTIONS})


def _cached(function: _F, options: dict[str, Any]) -> _F:
    try:
        return cast(_F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the install folder nor the user's cache folder is writable.
        return cast(_F, numba.njit(**options)(function))


def inline(function: _F) -> _F:
    """A helper that only kernels call. It has no Python entry point, so it compiles faster."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True, **_OPTIONS}
    return cast(_F, numba.njit(**options)(function))


def routine(function: _F) -> _F:
    """Like `inline`, for a long helper with several callers, where copies would slow compilation."""
    return cast(_F, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


class _CompileNotice(event.Listener):
    """Explains the pause, once. The event fires only when the cache has missed."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("setvalued."):
            self.said = True
            logging.getLogger("setvalued").warning(
                "setvalued is compiling its inner loops. This takes some seconds; later runs reuse them."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())

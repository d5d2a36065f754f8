"""The decorator for numba kernels. Import this only from kernel files, and those only on first use."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable
from typing import TypeVar, cast

from .budget import compiling

with compiling():
    import numba
    from numba.core import caching, event

_F = TypeVar("_F", bound=Callable[..., object])

# No fastmath: the rounding margins assume IEEE arithmetic. No parallel=True: numba's thread pools
# break under fork or concurrent callers, so kernels release the GIL and `_parallel` runs them.
_OPTIONS: dict[str, bool | str] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _F) -> _F:
    """Compile on first call, and keep the machine code on disk wherever a cache can be written."""
    return _cached(function, _OPTIONS)


def bare_kernel(function: _F) -> _F:
    """A kernel that creates no arrays. It counts no references, which would dominate a tight loop."""
    return _cached(function, {"_nrt": False, **_OPTIONS})


def _cached(function: _F, options: dict[str, bool | str]) -> _F:
    dispatcher = numba.njit(**options)(function)
    if numba.config.DISABLE_JIT:
        return function
    # numba raises when neither the install folder nor the user's cache folder is writable.
    with contextlib.suppress(RuntimeError, OSError):
        dispatcher._cache = _ForgivingCache(function)
    dispatcher.compile = compiling()(dispatcher.compile)
    return cast(_F, dispatcher)


class _ForgivingCache(caching.FunctionCache):
    """A cache whose damage costs time and not the answer."""

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except Exception:
            # Unpickling a damaged file can raise anything. An empty index lets the next save mend it.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


def inline(function: _F) -> _F:
    """A helper that only kernels call. It has no Python entry point, so it compiles faster."""
    return _helper(function, {"forceinline": True, **_OPTIONS})


def routine(function: _F) -> _F:
    """Like `inline`, for a long helper with several callers, where copies would slow compilation."""
    return _helper(function, _OPTIONS)


def _helper(function: _F, options: dict[str, bool | str]) -> _F:
    dispatcher = numba.njit(no_cpython_wrapper=True, **options)(function)
    if not numba.config.DISABLE_JIT:
        # numba would compile it anew for each literal argument, such as a counter's first value.
        typed = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, named: typed(
            tuple(map(numba.types.unliteral, args)), named
        )
    return cast(_F, dispatcher)


class _CompileNotice(event.Listener):
    """Explains the pause, once. The event fires only when the cache has missed."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("setvalued."):
            self.said = True
            logging.getLogger("setvalued").warning(
                "setvalued is compiling its inner loops. This takes some seconds; later runs reuse them."
            )

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())

"""Ends the command at once on Ctrl-C, wherever it is.

A `KeyboardInterrupt` would not do. Imports and the compiler's callbacks swallow it or turn it into
other errors, and it waits for a long call into a library to return. This file imports no library,
because it must be in force before they load.
"""

from __future__ import annotations

import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# What a shell reports for a program that SIGINT has ended.
STATUS = 130
MESSAGE = "Interrupted."

# Held while a file is half written, and for good once the process is leaving.
_exit_lock = threading.RLock()
_is_writing = _was_interrupted = False


@contextmanager
def ending_on_interrupt() -> Iterator[None]:
    """Inside the block, Ctrl-C ends the process. A job that was started deaf to it stays deaf."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, _handle)
    # Python runs handlers only between bytecodes, but it writes the signal's number here at once.
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    watcher = threading.Thread(target=_watch, args=(reader,), daemon=True)
    watcher.start()
    previous = signal.set_wakeup_fd(writer.fileno())
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)
        writer.close()
        watcher.join()
        signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def cleaning_up_first() -> Iterator[None]:
    """Inside the block, Ctrl-C unwinds the stack before it ends the process, so no draft of a file stays."""
    global _is_writing
    with _exit_lock:
        try:
            _is_writing = True
            yield
        finally:
            _is_writing = False
            if _was_interrupted:
                _leave()


def _handle(number: int, frame: object) -> None:
    global _was_interrupted
    if not _is_writing:
        _leave()
    # A second Ctrl-C must not break off the cleaning.
    if not _was_interrupted:
        _was_interrupted = True
        raise KeyboardInterrupt


def _watch(reader: socket.socket) -> None:
    with reader:
        while numbers := reader.recv(64):
            if signal.SIGINT in numbers:
                _leave()


def _leave() -> None:
    _exit_lock.acquire()
    with suppress(OSError):
        # On a terminal the line holds "^C", and perhaps a progress bar.
        os.write(2, b"\n" * os.isatty(2) + f"{MESSAGE}\n".encode())
    os._exit(STATUS)

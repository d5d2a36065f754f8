"""Loads matplotlib, also where the chosen backend is missing. A file needs none."""

from __future__ import annotations

import contextlib
import importlib
import os
import sys
import threading

_loading = threading.Lock()


def load_matplotlib() -> None:
    """Import it as usual, but pass over an `MPLBACKEND` that it does not know.

    A notebook hands its own backend down to every program that it starts, whatever their environment.
    """
    with _loading:
        if "matplotlib" in sys.modules or not os.environ.get("MPLBACKEND"):
            return
        # An import that fails on the name cannot be repeated, so the name is applied afterwards.
        backend = os.environ.pop("MPLBACKEND")
        try:
            matplotlib = importlib.import_module("matplotlib")
        finally:
            os.environ["MPLBACKEND"] = backend
        with contextlib.suppress(ValueError):
            matplotlib.rcParams["backend"] = backend

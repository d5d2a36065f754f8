"""Loads matplotlib and opens figures, also where the chosen backend is missing. A file needs none."""

from __future__ import annotations

import contextlib
import importlib
import logging
import os
import sys
import threading
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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


def new_figure() -> Figure:
    """A pyplot figure, or where the backend does not load, a figure that can only be saved."""
    from matplotlib import pyplot
    from matplotlib.figure import Figure

    try:
        return pyplot.figure(layout="compressed")
    except Exception as error:  # A backend is any module at all, and fails in its own way.
        logging.getLogger("setvalued").warning(
            "matplotlib's backend does not load (%s). The picture can be saved, but not shown.", error
        )
        return Figure(layout="compressed")

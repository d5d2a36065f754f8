"""Sweeps of a function over a grid of parameters."""

from .result import Sweep
from .run import sweep

__all__ = ["Sweep", "sweep"]

"""Pictures of results. Only `dispatch` loads with the package; the other modules import matplotlib."""

from .dispatch import plot

__all__ = ["plot"]

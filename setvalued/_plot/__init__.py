"""Pictures of results. `dispatch` chooses one. matplotlib loads on first use, through `backend`."""

from .dispatch import plot

__all__ = ["plot"]

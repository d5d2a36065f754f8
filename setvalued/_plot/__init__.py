"""Pictures of results. `picture` loads matplotlib on first use, and then `dispatch` chooses a drawing."""

from .picture import plot

__all__ = ["plot"]

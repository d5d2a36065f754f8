"""The fixed set on a grid."""

from .fixed_set import fix

__all__ = ["fix"]

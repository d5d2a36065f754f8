"""Reads the files that people have, and saves results.

`loading` has `foreign` open a file into JSON, a table or a `Workspace` of `variables`. `choosing` picks the
packet or the set from that, and accounts for the rest. `saving` writes the records of `saved`.
"""

from .loading import load, load_packet, load_set
from .saving import save

__all__ = ["load", "load_packet", "load_set", "save"]

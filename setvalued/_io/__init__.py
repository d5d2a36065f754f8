"""Reads the files that people have, and saves results."""

from .loading import load, load_packet, load_set
from .saving import save

__all__ = ["load", "load_packet", "load_set", "save"]

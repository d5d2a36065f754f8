"""Gaps and Hausdorff distances between filled sets."""

from .gaps import gap, gap_witness, hausdorff
from .witness import GapWitness

__all__ = ["GapWitness", "gap", "gap_witness", "hausdorff"]

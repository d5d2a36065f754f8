"""Gaps and Hausdorff distances between filled sets.

`gaps.py` picks the method, and replaces a curved X by polytopes inside it. From a cloud, or to a convex Y,
the gap is attained at one of finitely many points (`vertices.py`). Otherwise `filled.py` cuts X into convex
pieces for the branch and bound of `search.py`.
"""

from .gaps import gap, gap_witness, hausdorff
from .witness import GapWitness

__all__ = ["GapWitness", "gap", "gap_witness", "hausdorff"]

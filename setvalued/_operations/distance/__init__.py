"""Gaps and Hausdorff distances between filled sets.

`gaps.py` picks the method. To a convex Y the gap is attained at a vertex of X (`convex.py`), and from a
cloud at one of its points (`finite.py`). Otherwise `filled.py` cuts X into convex pieces for the branch and
bound of `search.py`. A curved X is first replaced by polytopes inside it (`curved.py`).
"""

from .gaps import gap, gap_witness, hausdorff
from .witness import GapWitness

__all__ = ["GapWitness", "gap", "gap_witness", "hausdorff"]

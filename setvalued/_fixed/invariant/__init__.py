"""Decides J(S) ⊂ S exactly. It shares no logic with the code that finds sets.

`check` hands the packet to the search for the kind of set: `box`, `polytope` or `region`. `family` reads it
as rationals, and `chart` gives the set round coordinates. A search returns an `Escape`, or None when there is
none. Floating point only proposes, or dismisses a case by an inequality that charges its rounding.
"""

from .check import Invariance, check_invariance

__all__ = ["Invariance", "check_invariance"]

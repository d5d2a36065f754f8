"""Decides J(S) ⊂ S exactly. It shares no logic with the code that finds sets.

`family` reads the packet as rationals, and `check` hands it to the search for the kind of set: `boxes`,
`polytopes` or `regions`. A search returns an `Escape`, returns None when there is none, or raises
`LimitError`. Floating point only proposes, or dismisses a case by an inequality that charges its rounding.
"""

from .check import check_invariance
from .verdict import Invariance

__all__ = ["Invariance", "check_invariance"]

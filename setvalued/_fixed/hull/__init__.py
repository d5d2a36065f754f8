"""The convex hull of a fixed set, with an invariant polytope around it.

A packet's vertices (`maps`) are moved into coordinates that suit them (`frame`, or `precise_frame` where
doubles do not suffice). There `growth` builds and proves one polytope, whose vertices are images moved out by a
small distance, the dilation. `refinement` asks for finer ones, and `polytopes` chooses among frames.
"""

from .polytopes import Spans, fix_hull, hull_spans
from .refinement import HullGoal

__all__ = ["HullGoal", "Spans", "fix_hull", "hull_spans"]

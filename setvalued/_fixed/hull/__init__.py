"""The convex hull of a fixed set, with an invariant polytope around it.

A packet's vertices (`maps`) are moved into coordinates that suit them (`frame`). There `growth` builds and
proves one polytope. Its vertices are images that were moved outward by a small distance, the dilation.
`refinement` asks for ever smaller dilations.
"""

from .polytopes import Spans, fix_hull, hull_spans
from .refinement import HullGoal

__all__ = ["HullGoal", "Spans", "fix_hull", "hull_spans"]

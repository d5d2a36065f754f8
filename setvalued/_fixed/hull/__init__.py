"""The convex hull of a fixed set, with an invariant polytope around it."""

from .polytopes import fix_hull

__all__ = ["fix_hull"]

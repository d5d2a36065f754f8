"""The kinds of set, one in each file, and the interfaces by which the rest of the package uses them.

`base.py` has the contract of every set, and `convex.py` the convex set known by its support points. An
argument enters through `as_set`. A kind checks its input and hands plain arrays to `_geometry`. Whatever
takes two sets is in `_operations`.
"""

from .base import AffineSet, Set
from .box import Box
from .cloud import PointCloud
from .coerce import SetLike, as_set
from .convex import ConvexSet
from .cover import BoxCover
from .polytope import Polytope
from .region import Region

__all__ = [
    "AffineSet",
    "Box",
    "BoxCover",
    "ConvexSet",
    "PointCloud",
    "Polytope",
    "Region",
    "Set",
    "SetLike",
    "as_set",
]

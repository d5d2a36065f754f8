"""The five kinds of set."""

from .base import Set
from .box import Box
from .cloud import PointCloud
from .coerce import SetLike, as_set
from .cover import BoxCover
from .polytope import Polytope
from .region import Region

__all__ = ["Box", "BoxCover", "PointCloud", "Polytope", "Region", "Set", "SetLike", "as_set"]

"""From a packet to a cloud and a cover on a grid.

`closure` closes a set of cells under single steps, and bounds the error in advance. `system` centres the
packet, and `spread` says how far steps carry their rounding. `regions` starts from polygons instead. For it
and for `carving`, `cells` measures the error afterwards.
"""

from .closure import close_on_grid

__all__ = ["close_on_grid"]

"""Three ways to a cloud and a cover on a grid.

`fixed_set` closes a set of cells under single steps, and bounds the error in advance: `system` centres the
packet, `closure` marks the cells, and `spread` says how far steps carry their rounding. `carving` takes long
steps, and `regions` starts from polygons. For those two, `cells` measures the error afterwards.
"""

from .fixed_set import close_on_grid

__all__ = ["close_on_grid"]

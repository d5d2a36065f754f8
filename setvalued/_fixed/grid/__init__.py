"""From a packet to a cloud and a cover on a grid.

`fixed_set` closes a set of cells under single steps, and bounds the error in advance. `system` centres the
packet, `words` speeds up a finite one, and `spread` says how far steps carry their rounding. The planner in
`_core/trials.py` then runs a job of `closure`, which hands arrays down to `_raster`.

`regions` starts from polygons instead. For it and for `carving`, `cells` measures the error afterwards.
"""

from .fixed_set import close_on_grid

__all__ = ["close_on_grid"]

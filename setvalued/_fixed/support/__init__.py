"""Support values and bounding boxes of a fixed set, in any dimension.

`queries` asks a `solver`, which chooses among methods. `words` searches in the coordinates given. `rebasing`
moves the exact `parts` of a packet into a Gramian's `basis`, for that search or for `doubling` with one A.
"""

from .queries import fix_box, fix_support, readout_box

__all__ = ["fix_box", "fix_support", "readout_box"]

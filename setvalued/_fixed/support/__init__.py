"""Support values and bounding boxes of a fixed set, in any dimension.

`queries` asks the `solver`, which tries the methods in turn. Each is a `method.SupportMethod`. `words/`
searches in the coordinates given. `gramian/` first moves the packet into a better basis, in ball arithmetic.
"""

from .queries import fix_box, fix_support, readout_box

__all__ = ["fix_box", "fix_support", "readout_box"]

"""Support values and bounding boxes of a fixed set, in any dimension."""

from .queries import fix_box, fix_support, readout_box

__all__ = ["fix_box", "fix_support", "readout_box"]

"""The fixed set in the plane, between polygons.

`frame` picks coordinates in which the set is round. `growth` grows a polygon from inside the set, and
`padding` widens it until it is proved invariant. A set with no solid inside goes to `rough`, which
shrinks a polygon from outside and fills it with true points. `region` chooses between them.
"""

from .region import enclose_region, fix_region

__all__ = ["enclose_region", "fix_region"]

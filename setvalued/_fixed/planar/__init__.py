"""The fixed set in the plane, between polygons.

`vertices` lists the maps, and `frame` picks coordinates in which the set is round. `growth` grows a polygon
from inside, `padding` widens it until it is proved invariant, and `inner` shaves the rounding off it. A set
with no solid inside goes to `rough`, which shrinks a polygon from outside and fills it with the true points
of `cloud`. `region` chooses between them.
"""

from .region import enclose_region, fix_region

__all__ = ["enclose_region", "fix_region"]

"""Upper bounds from invariant polytopes.

`seeds` turns the best words into first vertices, and `growth` adds images until none is outside.
`hulls` measures a point in the polytope's norm, by `simplex` or by HiGHS.
"""

from ..._stored import released_attribute

# Released pickles look here for the images of a polytope's vertices.
__getattr__ = released_attribute

"""Upper bounds from invariant polytopes."""

from ..._stored import released_attribute

# Released pickles look here for the images of a polytope's vertices.
__getattr__ = released_attribute

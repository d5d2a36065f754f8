"""From the kinks on a tape to a packet.

`branches` lists the joint outcomes of ties, and asks `cones` which of them nearby points take. `assemble`
sums the groups of branches, and `zonotopes` encloses those that are too many to list.
"""

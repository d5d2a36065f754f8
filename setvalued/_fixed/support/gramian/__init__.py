"""Support values of a badly conditioned packet, in the basis of its controllability Gramian.

`rebasing` is the method. It centres the packet's exact `parts` and moves them into that basis. There
`doubling` sums the series of one A, and several A go to the search over words.
"""

"""Support values by a search over words, that is, over sequences of a packet's members.

`word_search` is the method. `building` centres and scales the packet, and gives it a `model`: `vertex_model`
or one of `signal_models`. Then `rounds` alternates `branching` with what tightens the `envelope` of the fixed
set: `ball`, `lookahead`, `monotone` and `small_gain` from outside, and `ascent` from inside. One A needs only
a `series`.
"""

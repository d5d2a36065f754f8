"""Support values by a search over words, that is, over sequences of a packet's members.

`word_search` is the method. `building` centres and scales the packet, and gives it a `model`: `vertex_model`,
one of `signal_models`, or that of `small_gain`. Each has its own first bounds on the fixed set. Then `rounds`
alternates `branching` with `ascent` and with polytopes. One A needs only a `series`.
"""

"""Picks the packet or the set that a file means, and accounts for the choice.

`content` hands records to `saved`, and variables to `packet` or `set`, which rank them in `groups`.
`alternatives` words the other readings, and `account` what was read and what was left.
"""

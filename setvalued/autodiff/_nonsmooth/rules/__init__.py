"""What each operation does to a `Value`: to its entries, their tangents, and the ties on the tape.

`table` finds the rule by the operation's name. The rules in `smooth` and `switches` see plain vectors, and
`splitting` extends them to entries that jump. `moves`, `orders`, `algebra` and `factors` act on whole arrays.
"""

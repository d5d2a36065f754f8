"""Narrows the bounds on the JSR of listed matrices.

`schedule` gives each block a `state`, and decides which of the `tasks` offers it bounds next.
A new method is one task, and one line of the schedule.
"""

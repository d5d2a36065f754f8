"""Narrows the bounds on the JSR of listed matrices.

`bracket` gives each block a `state`. Each method is a task in `tasks` that offers bounds to that state, and
`schedule` decides which runs next. A new method is one task, and one line of the schedule.
"""

"""Sets what the user's autodiff returns against the verdict.

`modes` runs forward and reverse mode in the user's precision, and `trust` decides whether they reach the
`goal`. `rounding_ties` looks for ties that only that precision has. `advice` says what to change.
"""

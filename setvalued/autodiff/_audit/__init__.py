"""Sets what the user's autodiff returns against the verdict.

`modes` runs forward and reverse mode in the user's precision, and `trust` decides whether they reach the
derivative. `premises` checks hand-written Jacobians, and `advice` says what to change.
"""

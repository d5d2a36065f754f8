"""From all Jacobians at the fixed point to a verdict and bounds, whatever autodiff returns.

`verdict` first takes out eigenvalues 1 that are `unobservable` or `neutral`. If the rest contracts, it asks
for `bounds` and for `uniqueness`. If not, `dissipation` may still prove that there is one derivative.
"""

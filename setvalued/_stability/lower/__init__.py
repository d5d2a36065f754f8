"""Lower bounds from single products.

`beam` collects candidate words by estimates. `radius` proves the rate of one.
"""

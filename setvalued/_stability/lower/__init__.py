"""Lower bounds from single products.

`beam` collects candidate words by estimates. `radius` proves the rate of one, through `exact` if it is small.
`shortest` shortens a word that refutes contraction.
"""

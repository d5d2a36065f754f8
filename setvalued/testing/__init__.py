"""Assertions about sets, packets and derivatives, and Hypothesis strategies that draw them.

The assertions need nothing extra. The strategies need Hypothesis: `pip install 'setvalued[testing]'`.
"""

from ._assertions import assert_contractive, assert_derivative_enclosed, assert_sets_close, assert_subset
from ._strategies import boxes, matrix_sets, packets, point_clouds, polytopes

__all__ = [
    "assert_contractive",
    "assert_derivative_enclosed",
    "assert_sets_close",
    "assert_subset",
    "boxes",
    "matrix_sets",
    "packets",
    "point_clouds",
    "polytopes",
]

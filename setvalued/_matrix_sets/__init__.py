"""Sets of matrices [A, B], in the forms in which a packet is stored.

`arguments` checks the user's arrays and makes a `Form` of them. A `MatrixSet` holds that form, the exact
numbers behind it, and whether it is convex. Callers ask the form, and never test which one it is.
A new form is one file with a subclass of `Form`.
"""

from .form import MAX_ENTRIES, MAX_VERTICES, Disturbance, Form, Members, rounding_of
from .generators import Generators
from .interval import Interval
from .listed import Listed
from .matrix_set import MatrixSet
from .product import Pairs
from .zonotope import MatrixZonotope

__all__ = [
    "MAX_ENTRIES",
    "MAX_VERTICES",
    "Disturbance",
    "Form",
    "Generators",
    "Interval",
    "Listed",
    "MatrixSet",
    "MatrixZonotope",
    "Members",
    "Pairs",
    "rounding_of",
]

"""The old home of the forms, until its callers have moved."""

from . import MAX_ENTRIES, MAX_VERTICES, Form, Generators, Interval, Listed, Members, Pairs, rounding_of  # noqa: F401

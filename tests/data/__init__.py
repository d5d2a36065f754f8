"""Reference values for tests and benchmarks. Each file says under "source" where its numbers come from."""

import json
from pathlib import Path


def read_cases(filename):
    """The cases of one file, by name."""
    cases = json.loads(Path(__file__).with_name(filename).read_text("utf-8"))["cases"]
    return {name: {"name": name, **case} for name, case in cases.items()}


def each_case(filename, keep=lambda case: True):
    """Parametrise a test's `case` over one file."""
    import pytest

    cases = {name: case for name, case in read_cases(filename).items() if keep(case)}
    return pytest.mark.parametrize("case", cases.values(), ids=cases)

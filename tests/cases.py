"""Optional reference cases, kept in a folder beside the checkout."""

import json
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "cases"


def read_cases(filename):
    """The cases of one file, or none when it is absent."""
    path = FOLDER / filename
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else []


def each_case(filename, keep=lambda case: True):
    """Parametrise a test's `case` over one file. pytest skips the test when there are none."""
    cases = [case for case in read_cases(filename) if keep(case)]
    names = [case.get("name", f"{case.get('operation')}-{index}") for index, case in enumerate(cases)]
    return pytest.mark.parametrize("case", cases, ids=names)

import warnings

import pytest


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes, exactly as given, and returns the path."""

    def write(content, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def quietly():
    """Calls a loader, and fails if it warns."""

    def quietly(load, *arguments, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            return load(*arguments, **options)

    return quietly

import json

import pytest
from click.testing import CliRunner

from setvalued._cli.program import program


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs the command in an empty folder, after writing `files`: text as it is, anything else as JSON."""
    monkeypatch.chdir(tmp_path)

    def run(line, files=()):
        for name, content in dict(files).items():
            (tmp_path / name).write_text(
                content if isinstance(content, str) else json.dumps(content), "utf-8"
            )
        return CliRunner().invoke(program, line.split(), catch_exceptions=False)

    return run

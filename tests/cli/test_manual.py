"""The commands that the README and the manual show run as they are typed."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from setvalued._cli.program import program

ROOT = Path(__file__).parents[2]


def shown_commands(page, language):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.M | re.S)
    return [line for block in blocks for line in block.splitlines() if line.startswith("setvalued ")]


@pytest.mark.parametrize("page", ["README.md", "docs/command-line.md"])
def test_each_command_runs_in_a_fresh_clone(tmp_path, monkeypatch, page):
    shutil.copytree(ROOT / "samples", tmp_path / "samples")
    monkeypatch.chdir(tmp_path)
    lines = shown_commands(page, "sh")
    assert lines
    for line in lines:
        stated = re.search(r"#.*exits with (\d)", line)
        result = CliRunner().invoke(program, shlex.split(line, comments=True)[1:], catch_exceptions=False)
        assert result.exit_code == (int(stated[1]) if stated else 0), f"{line}\n{result.output}"
        assert "Warning" not in result.stderr, f"{line}\n{result.stderr}"


def test_the_manual_names_the_options_that_there_are():
    page = "docs/command-line.md"
    shown = {name: set() for name in program.commands}
    for line in shown_commands(page, "text"):
        shown[line.split()[1]] |= set(re.findall(r"--[-\w]+", line))
    shared = {"--example", "--variable", "--json"}
    for name, command in program.commands.items():
        options = {flag for option in command.params for flag in option.opts if flag.startswith("--")}
        assert options - shared == shown[name]

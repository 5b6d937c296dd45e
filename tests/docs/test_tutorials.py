"""Follow each tutorial as a reader would: save the titled blocks, and run the code and the commands."""

import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from eqframe.cli import app

ROOT = Path(__file__).parents[2]
PAGES = [*sorted((ROOT / "docs/tutorials").glob("*.md")), ROOT / "docs/how-to/periods.md"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_block_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks, names = re.findall(r'```(\w+)(?: title="(.+?)")?\n(.*?)```', page.read_text("utf-8"), re.S), {}
    assert blocks
    for language, title, code in blocks:
        if title:
            Path(title).parent.mkdir(exist_ok=True)
            Path(title).write_text(re.sub(r'--8<-- "(.+)"', lambda found: (ROOT / found[1]).read_text(), code))
        elif language == "python":
            exec(code, names)
        else:
            for command, *arguments in map(shlex.split, code.splitlines()):
                done = CliRunner().invoke(app, arguments, catch_exceptions=False)
                assert command == "eqframe" and done.exit_code == 0, done.output

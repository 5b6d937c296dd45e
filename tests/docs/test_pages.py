"""Follow each page as a reader would, and hold the gallery to its published answers."""

import re
import shlex
from unittest.mock import Mock

import pytest
from typer.testing import CliRunner

from docs.running import BLOCK, ROOT, run_page
from eqframe import Model
from eqframe.cli import app

DOCS = ROOT / "docs"
# Half of the last digit that the source prints, or less where its answer is exact.
GALLERY = {
    "power-network": 5e-3,
    "network-market-power": 1e-7,
    "gas-market": 5e-3,
    "general-equilibrium": 5e-4,
    "risk-aversion": 5e-6,
    "strategic-bidder": 1e-4,
    "start-up-costs": 5.001e-4,
    "pass-through": 5e-4,
    "regulator": 5e-4,
}
# The tutorials' 12 weeks are slow, and the plugin's own tests solve as many.
SHORTER = {"ammonia": "--set profiles.weeks=[3,5]", "own-site": "--set profiles.weeks=[3,19]"}
PAGES = [
    page for page in sorted(DOCS.rglob("*.md")) if page.stem not in GALLERY and "```python" in page.read_text("utf-8")
]


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=pytest.mark.slow) if page.stem == "ammonia-offtake" else page for page in PAGES],
    ids=lambda page: page.stem,
)
def test_every_block_runs_and_the_page_shows_something(page):
    outputs, _ = run_page(page, SHORTER.get(page.stem, ""))
    assert any(output.text for output in outputs)


@pytest.mark.parametrize(("name", "count"), [("investment", 6), ("sweeps", 2)])
def test_each_command_of_a_how_to_gets_as_far_as_solving(name, count, tmp_path, monkeypatch):
    markdown = (DOCS / f"how-to/{name}.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Model, "solve", solve := Mock(side_effect=KeyboardInterrupt))
    monkeypatch.setattr("eqframe.workers._connect", lambda address: None)
    for block in BLOCK.finditer(markdown):
        if block["title"]:
            (tmp_path / block["title"]).write_text(block["code"], "utf-8")
    for command in re.findall(r"eqframe ((?:run|study|sweep) [^`\n]+)", markdown):
        done = CliRunner().invoke(app, [*shlex.split(command), "--set", "profiles.weeks=[3]"])
        assert "Interrupted" in done.stderr, done.output
    assert solve.call_count == count


@pytest.mark.parametrize(("name", "tolerance"), GALLERY.items())
def test_the_gallery_gives_the_known_answers(name, tolerance):
    [output], names = run_page(DOCS / f"gallery/{name}.md")
    ours, known = names["answer"].to_numpy().T
    assert ours == pytest.approx(known, abs=tolerance)
    assert len(output.figures) == 1 and "locally" not in output.text
    if name == "pass-through":
        ours, known = names["shares"].to_numpy().T
        assert ours == pytest.approx(known, abs=1e-7)


def test_the_readme_shows_what_its_game_prints():
    [shown] = [
        block["code"]
        for block in BLOCK.finditer((ROOT / "README.md").read_text("utf-8"))
        if block["language"] == "text"
    ]
    outputs, _ = run_page(ROOT / "README.md")
    assert outputs[0].text == shown.rstrip()


def test_the_readmes_links_lead_somewhere():
    links = re.findall(r"\]\(([^)#]+)", (ROOT / "README.md").read_text("utf-8"))
    assert links and [link for link in links if not (ROOT / link).exists()] == []

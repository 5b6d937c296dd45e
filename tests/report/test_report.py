import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from rich.console import Console

from eqframe.errors import InputError
from eqframe.report import graphs, wording
from eqframe.report.figures import render
from eqframe.report.page import report_files
from eqframe.report.terminal import print_result
from eqframe.results.findings import Chart, Panel, Table
from tests.results.samples import oddly_named, sample, with_tables


def printed(result):
    stream = io.StringIO()
    print_result(result, Console(file=stream, width=80))
    return stream.getvalue()


def test_a_column_shares_its_decimals_and_hides_noise():
    assert wording.column([12_345_678.9, -1e-9, np.nan]) == ["12,345,679", "0", "–"]
    assert wording.column([0.25, 1.5]) == ["0.25", "1.50"]


def test_wide_tables_keep_their_numbers_whole():
    text = printed(with_tables(wide=pd.DataFrame({f"column {n}": [123_456_789.0 + n] for n in range(12)})))
    assert all(f"{123_456_789 + n:,}" in text for n in range(12))
    assert max(map(len, text.splitlines())) <= 80


@pytest.mark.parametrize(("kind", "words"), [("run", "NOT an equilibrium"), ("sweep", "some points failed")])
def test_an_uncertified_result_says_so_first(kind, words):
    result = sample(kind=kind, certified=False)
    for text in (printed(result), report_files(result)["report.html"].decode().partition("<body")[2], repr(result)):
        assert text.index(words) < text.index("A duopoly")


@pytest.mark.filterwarnings("error")
def test_names_stay_text():
    files = report_files(oddly_named())
    assert set(files) == {"report.html", "figures/a_b_c.png", "figures/a_b_c.svg"}
    page, text = files["report.html"].decode(), printed(oddly_named())
    assert "<script" not in page and "&lt;script" in page and "http:" not in page
    assert "[bold]x[/red] :smile:" in text and "\x1b" not in text + page


@pytest.mark.parametrize("where", [{}, {"x": 1}, {"x": 99}])
def test_every_kind_of_panel_takes_gaps_and_few_rows(where):
    table = Table(pd.DataFrame({"x": [1, 2, np.nan], "a": [1, np.nan, -2], "b": [np.nan] * 3}))
    panels = [Panel(kind, ["a", "b"], kind) for kind in ("line", "bar", "stack", "area", "graph")]
    assert render(Chart("Gaps", "t", "x", panels, where), table)["png"].startswith(b"\x89PNG")


def test_a_missing_column_is_named():
    with pytest.raises(InputError, match="Did you mean 'wind'"):
        render(Chart("Typo", "hourly", "hour", [Panel("", ["wnd"])]), sample().sections["run"].tables["hourly"])


@pytest.mark.parametrize("seed", range(5))
def test_no_line_of_a_tree_runs_through_a_node(seed):
    drawing = graphs.lay_out(graphs.read_graph(pd.DataFrame(nx.random_labeled_tree(60, seed=seed).edges)), 6.8)
    assert len(set(drawing.nodes.values())) == 60
    for (x, start), (_, end), *_ in drawing.paths:
        assert not any(at == x and min(start, end) < y < max(start, end) for at, y in drawing.nodes.values())

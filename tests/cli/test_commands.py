import json
import re
import runpy
import subprocess
import sys
from dataclasses import replace
from importlib.metadata import EntryPoint
from pathlib import Path

import pytest
from typer.testing import CliRunner

from eqframe import InputError, load_result, save_result
from eqframe.cases import discovery
from eqframe.cli import app, values, work
from eqframe.cli.options import METHOD_HELP
from eqframe.kinds import METHODS

ROOT = Path(__file__).parents[2]
KINDS = Path(__file__).parent / "kinds"
PUBLISHED = ["ammonia_carbon", "--scenario", "published"]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def eqframe(*arguments, status=0):
    done = CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "eqframe", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imported and not any(name in imported for name in ("numpy", "pyomo", "pandas", "matplotlib"))


def test_help_lists_every_method():
    assert [name for name in METHODS if not re.search(rf"\b{name}\b", METHOD_HELP)] == []


def test_exit_statuses():
    assert "Did you mean 'cost'" in eqframe("run", *PUBLISHED, "--set", "players.ga.cots=1", status=2).stderr
    assert "thousands" in eqframe("sweep", *PUBLISHED, "--vary", "players.ga.cost=1,900,2,000", status=2).stderr
    failed = eqframe("run", *PUBLISHED, "--set", "markets.carbon.cap_t=1", "--json", status=3)
    assert json.loads(failed.stdout)["certified"] is False and not Path("results").exists()


def test_an_unknown_method_is_refused_with_the_names_of_all():
    refused = eqframe("run", *PUBLISHED, "--set", "profiles.weeks=[3]", "--method", "?", status=2)
    assert set(METHODS) <= set(re.findall(r"\w+", refused.stderr))


def test_a_failure_shows_what_was_tried():
    failed = eqframe("run", *PUBLISHED, "--set", "markets.carbon.cap_t=1", "--json", status=3)
    first = json.loads(failed.stdout)["attempts"][0]
    assert f"What was tried:\n  {first['method']} ({first['step']})" in failed.stderr


@pytest.mark.parametrize(
    "text", ["%", "万kW", "km/h", "Wind: A", "#1 turbine", "a #2", "+08:00", "[MW] wind", "*", "@"]
)
def test_set_takes_text_as_it_is(text):
    case = work.read_case("ammonia_carbon", None, None, [f"profiles.time_column={text}", "profiles.weeks=[3, 5]"])
    assert (case.get("profiles.time_column"), case.get("profiles.weeks")) == (text, [3, 5])


def test_a_range_is_counted_in_decimals():
    assert list(values._values("key", "0.3:0:-0.1")) == [0.3, 0.2, 0.1, 0]


def test_a_different_job_takes_another_default_folder():
    def folder(*arguments):
        return json.loads(eqframe(*arguments, *PUBLISHED, "--no-report", "--json").stdout)["folder"]

    jobs = [["run"], ["run", "--set", "players.ga.cost=1900"]]
    jobs += [["sweep", "--vary", f"players.ga.cost={costs}"] for costs in ("1900", "1800")]
    folders = [folder(*job) for job in jobs]
    assert len(set(folders)) == 4 and [folder(*job) for job in jobs] == folders
    assert load_result(folders[2]).tables["sweep"]["players.ga.cost"].tolist() == [1900]


def test_a_leader_is_proved_or_named_as_local_in_every_output():
    command = [KINDS, "--scenario", "leader", "--json", "--no-report"]
    proved = json.loads(eqframe("run", *command).stdout)
    assert proved["summary"]["power_price"] == pytest.approx(32.5) and not proved["local"]
    local = json.loads(eqframe("run", *command, "--method", "local_search").stdout)
    assert local["unproved"] == ["coal"] and any("was local" in notice for notice in local["notices"])
    saved = load_result(local["folder"])
    assert saved.certificate.local and saved.attempts[0]["method"] == "local_search"
    swept = eqframe("sweep", *command, "--method", "local_search", "--vary", "players.gas.cost=10")
    (row,) = json.loads(swept.stdout)["tables"]["sweep"]
    assert (row["certified"], row["local"], row["unproved"]) == (True, True, "coal")


def test_a_case_can_ask_for_the_efficient_outcome_where_no_prices_clear():
    command = [KINDS, "--scenario", "lumpy"]
    assert "pricing: hull" in eqframe("run", *command, status=3).stderr
    shown = eqframe("run", *command, "--set", "pricing=hull", "--out", "near", status=3).stdout
    for text in shown, *(Path("near", name).read_text("utf-8") for name in ("report.html", "result.json")):
        assert "forgoes" in text and "equilibri" not in text.replace("NOT an equilibrium", "")
    # The plant's average cost at capacity is 20, at which 60 units repay only 600 of its start-up cost of 1,000.
    assert load_result("near").tables["shortfalls"].shortfall.tolist() == pytest.approx([400, 0], abs=1e-4)

    sweep = ["sweep", KINDS, "--config", "near/case.yaml", "--vary", "players.town.most=60,100"]
    rows = json.loads(eqframe(*sweep, "--json", "--no-report", status=3).stdout)["tables"]["sweep"]
    assert [(row["certified"], round(row["total_shortfall"])) for row in rows] == [(False, 400), (True, 0)]


def test_a_saved_result_is_drawn_again():
    eqframe("run", *PUBLISHED, "--no-report", "--out", "saved")
    eqframe("report", "saved")
    assert "Certificate" in Path("saved/report.html").read_text()


def test_a_new_plugin_runs_sweeps_and_passes_its_own_tests():
    eqframe("new", "my plugin")
    Path("odd.yaml").write_text("players: {'=<b>$风/[red]$': {type: firm, cost: 5}}", "utf-8")
    assert "=<b>$风/[red]$" in eqframe("run", "my plugin", "--config", "odd.yaml", "--out", "out").stdout
    assert "=&lt;b&gt;$风" in Path("out/report.html").read_text("utf-8")
    eqframe("sweep", "my plugin", "--vary", "players.gas.cost=10:40:15", "--out", "swept", "--no-report")
    assert list(load_result("swept").tables["sweep"].power_price) == pytest.approx([40, 45, 50])
    hours = "markets.power={index: [1, 2], intercept: {1: 100, 2: 100}}"
    assert "Mean price of power" in eqframe("run", "my plugin", "--set", hours, "--no-report").stdout
    own = runpy.run_path(str(Path("my plugin/tests/test_my_plugin.py").resolve()))
    assert len([test() for name, test in own.items() if name.startswith("test_")]) == 2


def test_blue_ammonia_joins_the_totals_and_the_report():
    blue = ROOT / "docs/examples/blue_ammonia"
    summary = json.loads(eqframe("run", blue, "--scenario", "published", "--json", "--out", "out").stdout)["summary"]
    assert summary["blue_t"] > 0 and summary["emissions_t"] == pytest.approx(
        3 * summary["gray_t"] + 0.45 * summary["blue_t"]
    )
    assert "Blue ammonia" in Path("out/report.html").read_text()


def test_a_shadow_price_with_no_upper_end_is_the_worth_of_one_more_allowance():
    command = ["run", ROOT / "docs/examples/blue_ammonia", "--scenario", "published", "--scenario", "m2", "--json"]
    none, one = (
        json.loads(eqframe(*command, "--no-report", "--set", f"players.blue.allowance_t={t}").stdout) for t in (0, 1)
    )
    assert none["summary"]["carbon_price"] == pytest.approx(one["profits"]["blue"], rel=1e-3)


def test_a_broken_plugin_takes_no_other_down(monkeypatch):
    real = list(discovery.entry_points(group=discovery.GROUP))
    broken = EntryPoint("broken", "no_such_module:plugin", discovery.GROUP)
    monkeypatch.setattr(discovery, "entry_points", lambda group: [*real, broken])
    listed = eqframe("plugins").stdout
    assert "'broken'" in listed and all(name in listed for name in ("gray_ammonia", "bus57", "withholding"))
    eqframe("run", *PUBLISHED, "--no-report")


def test_check_export_and_schema():
    assert "convex potential" in eqframe("check", *PUBLISHED, "--kkt").stdout
    eqframe("export", *PUBLISHED, "game.lp")
    assert "ga.sales(1)" in Path("game.lp").read_text()
    assert (
        "min_load"
        in json.loads(eqframe("schema", "ammonia_carbon").stdout)["$defs"]["players.green_ammonia.Synthesis"][
            "properties"
        ]
    )


@pytest.mark.parametrize("kind", ["blue_ammonia", "gray_ammonia"])
def test_an_installed_extension_adds_a_type_but_cannot_take_one(monkeypatch, tmp_path, kind):
    source = (ROOT / "docs/examples/blue_ammonia/__init__.py").read_text()
    (tmp_path / f"adds_{kind}.py").write_text(source.replace('player("blue_ammonia"', f'player("{kind}"'))
    monkeypatch.syspath_prepend(tmp_path)
    entries = [*discovery.entry_points(group=discovery.GROUP), EntryPoint(kind, f"adds_{kind}:plugin", discovery.GROUP)]
    monkeypatch.setattr(discovery, "entry_points", lambda group: entries)
    command = ["run", *PUBLISHED, "--no-report"]
    if kind == "blue_ammonia":
        assert "Blue ammonia" in eqframe(*command, "--set", "players.blue.type=blue_ammonia").stdout
    else:
        assert "'gray_ammonia', which is taken" in eqframe("plugins").stdout
        assert "Blue ammonia" not in eqframe(*command).stdout


def test_a_failed_recipe_is_shown_as_no_equilibrium():
    steep = ["markets.ammonia.demand_response=1", "players.ga=null", "profiles.weeks=[3]"]
    settings = [word for setting in steep for word in ("--set", setting)]
    done = eqframe("run", "ammonia_carbon", *settings, "--method", "hierarchical", "--no-report", status=3)
    assert "NOT an equilibrium" in done.stdout


def test_a_wrong_chart_does_not_lose_the_tables():
    result = load_result(ROOT / "tests/released/data/run")
    section = result.sections["run"]
    wrong = replace(section, charts={"weekly": replace(section.charts["weekly"], x="weak")})
    with pytest.raises(InputError, match=r"'weak'.*tables are saved"):
        save_result(replace(result, sections={"run": wrong}), "out")
    assert load_result("out").summary == result.summary


@pytest.mark.parametrize("scenario", ["pcim", "invest", "project"])
def test_a_run_takes_one_screen_and_verbose_gives_the_rest(scenario):
    command = "run", "ammonia_carbon", "--scenario", scenario, "--set", "profiles.weeks=[2]", "--no-report"
    command += "--set", "currency=USD", "--set", "exchange_rate=7.2"
    brief = eqframe(*command, "--out", "brief").output
    assert len(brief.splitlines()) <= 33 and brief.count("Certified equilibrium") == 1
    full = eqframe(*command, "--out", "full", "--verbose").output
    for words in "Profit by market", "Consumer surplus", "stationarity", "Method:":
        assert words in full and words not in brief
    saved = load_result("brief").sections["run"]
    assert "Money is in USD" in full and "Money is in" not in brief
    assert saved.routine and set(saved.routine) <= set(saved.notices) and not saved.summary["total_profit"].headline

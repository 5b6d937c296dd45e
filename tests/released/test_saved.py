"""Results saved by releases 62b7370 and e0ccbbc, and plugins written against them, still work."""

import shutil
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

from eqframe import load_case, load_result, run, save_result, study, sweep
from eqframe.testing import check_plugin, solve_case

DATA = Path(__file__).parent / "data"
RESULTS = ["run", "study", "sweep", "run_e0ccbbc", "run_invest_e0ccbbc", "run_regulator_e0ccbbc", "study_e0ccbbc"]


@pytest.fixture
def saved(request, tmp_path):
    folder = shutil.copytree(DATA / request.param, tmp_path / "saved")
    if not (folder / "inputs").exists():  # it is the shipped weather, which is not kept twice
        weather = load_case("ammonia_carbon").get("profiles.file")
        (folder / "inputs").mkdir()
        (folder / "inputs" / weather.name).write_bytes(weather.content)
    return folder


def determined(profits, case):
    """Where batteries and tanks are open, either of two owners may build them, so only the chain's total is unique."""
    if not case.get("players.rg.battery.open"):
        return profits
    return {"chain": profits["rg"] + profits["hp"] + profits["ra"], "ga": profits["ga"]}


SLOW_TO_RUN = ("study_e0ccbbc", "run_regulator_e0ccbbc", "run_invest_e0ccbbc")


@pytest.mark.parametrize(
    "saved", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW_TO_RUN)) for name in RESULTS], indirect=True
)
def test_a_result_loads_draws_and_runs_again(saved):
    result = load_result(saved)
    assert result.certified and result.certificate.ok
    save_result(result, saved)
    assert "Certificate" in (saved / "report.html").read_text("utf-8") and list(saved.glob("figures/*.png"))
    assert not list(saved.rglob("*.kept-*"))

    case = load_case("ammonia_carbon", config=saved / "case.yaml")
    if result.kind == "run":
        again = run(case)
        assert {key: again.summary[key] for key in result.summary} == pytest.approx(result.summary)
        assert determined(again.profits, case) == pytest.approx(determined(result.profits, case))
        return
    name, table = next(iter(result.tables.items()))
    key = table.columns[0]
    again = study(case, name) if result.kind == "study" else sweep(case, {key: table[key]})
    table = table.drop(columns=["certificate_error", "error"], errors="ignore")
    assert_frame_equal(again[table.columns], table, check_dtype=False, rtol=1e-6, atol=1e-3)


@pytest.mark.parametrize("saved", ["run"], indirect=True)
def test_a_verdict_that_was_local_stays_local(saved):
    assert not load_result(saved).certificate.local
    manifest = saved / "result.json"
    manifest.write_text(manifest.read_text().replace('"name": "market clearing"', '"name": "local convexity"'))
    assert load_result(saved).certificate.unproved == ("rg", "hp", "ra", "ga")


def test_a_plugin_of_its_own():
    assert check_plugin(DATA / "duopoly").summary["power_price"] == pytest.approx((100 + 10 + 25) / 3)
    assert solve_case(DATA / "duopoly", {"players.coal.capacity": 5}).value("coal.output") == pytest.approx(5)


def test_a_plugin_that_extends_ammonia():
    summary = run(load_case(DATA / "blue", "published")).summary
    assert summary["blue_t"] > 0
    assert summary["emissions_t"] == pytest.approx(3 * summary["gray_t"] + 0.45 * summary["blue_t"])


def test_a_plugin_with_a_yes_or_no_decision():
    cheap = solve_case(DATA / "entrant", scenario="published")
    dear = solve_case(DATA / "entrant", {"players.newcomer.entry_cost": 2e7}, "published")
    assert cheap.value("newcomer.enters") == 1 and cheap.profit("newcomer") > 0
    assert dear.value("newcomer.enters") == 0

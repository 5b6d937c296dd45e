"""The scenario project. The reference values are from a separate LP with one battery and one tank."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

from eqframe import InfeasibleError, InputError, UnboundedError, load_case, load_result, run, save_result, sweep
from eqframe.cli import app
from tests.ammonia_carbon.solved import result, said, studied

PRICE, OUTPUT, UTILITY = "markets.ammonia.fixed_price", "players.ra.annual_output_t", "players.rg.utility"
WEEK = {"profiles.weeks": (19,), PRICE: 4000}
CONNECTED = {f"{UTILITY}.buy_price": 450, f"{UTILITY}.sell_price": 150, f"{UTILITY}.max_mw": 50}
BUILT = "wind_mw", "solar_mw", "electrolyser_mw", "synthesis_t_per_h", "battery_mwh", "tank_nm3", "investment", "npv"
TWELVE_WEEKS = {"profiles.weeks": "auto", PRICE: 4000}


def project(changes):
    return result("project", changes)


def findings(changes):
    return project(changes).sections["run"]


@pytest.mark.parametrize(
    ("changes", "cost", "built", "irr"),
    [
        (TWELVE_WEEKS, 3678.4, (242.83, 276.05, 182.67, 16.55, 160.97, 137_610, 2936.9e6, 315.7e6), 0.09424),
        pytest.param(
            {PRICE: 4000},
            3689.9,
            (238.37, 276.20, 183.18, 15.87, 173.84, 229_940, 2939.6e6, 304.4e6),
            0.09373,
            marks=pytest.mark.slow,
        ),
        pytest.param(
            {PRICE: 4000} | CONNECTED,
            3347.9,
            (260.57, 265.68, 185.13, 15.89, 0, 123_310, 2812.9e6, 640.2e6),
            0.10934,
            marks=pytest.mark.slow,
        ),
    ],
    ids=["12 weeks", "the year", "the year with a connection"],
)
def test_the_reference_values(changes, cost, built, irr):
    summary = project(changes).summary
    assert summary["levelised_cost"] == approx(cost, rel=1e-4) == summary["break_even_price"]
    assert [summary[key] for key in BUILT] == approx(built, rel=1e-3)
    assert summary["irr"] == approx(irr, abs=1e-5) and summary["annual_green_t"] == approx(100_000)
    if changes.keys() >= CONNECTED.keys():
        assert [summary["annual_bought_mwh"], summary["annual_sold_mwh"]] == approx([10_871, 85_705], rel=1e-3)
    assert ("likely too small" in said(project(changes))) == (changes is TWELVE_WEEKS)


@pytest.mark.slow
def test_tax_changes_the_cash_flow_and_not_the_plant():
    summary = project({PRICE: 4000, "finance.income_tax": 0.25}).summary
    assert [summary["levelised_cost"], summary["break_even_price"]] == approx([3689.9, 4196.4], rel=1e-4)
    assert [summary["npv"], summary["irr"]] == approx([-144.6e6, 0.07327], rel=1e-3)


@pytest.mark.parametrize(("price", "verdict"), [(9000, "pays"), (4000, "does not pay"), (500, "does not pay")])
def test_the_first_sentence_is_the_verdict(price, verdict):
    found = findings(WEEK | {PRICE: price})
    first = found.statements[0].split(". ")[0]
    assert first.startswith(f"At {price:,} CNY/t the plant {verdict},")
    assert first.endswith(f"at {found.summary['break_even_price'].value:,.0f} CNY/t")
    never = price == 500
    assert ("never earns back" in found.statements[0]) == never
    assert ("irr" in found.summary) == ("payback_years" in found.summary) == (not never)


def test_the_tables_add_up():
    found = project(WEEK | CONNECTED)
    tables, summary = found.tables, found.summary
    assert tables["cost_of_a_tonne"].cost_per_t.sum() == approx(summary["levelised_cost"], rel=1e-4)
    assert tables["cash_flow"].discounted.sum() == approx(summary["npv"])
    hourly = tables["hourly"]
    sources = ["wind_mw", "solar_mw", "backup_mw", "rg_battery_mw", "hp_battery_mw", "utility_mw"]
    assert hourly[[*sources, "electrolyser_mw", "synthesis_mw"]].sum(axis=1).abs().max() < 1e-4
    value = tables["operation"].set_index("quantity").value
    assert value["Full-load hours of the synthesis"] == approx(100_000 / summary["synthesis_t_per_h"])
    supplied = value["Wind and PV available"] * (1 - value["Curtailment"] / 100) + value["Power bought"]
    used = value["Power used by the electrolyser and the synthesis"] + value["Power sold"]
    assert supplied + value["Backup and emergency power"] == approx(used - 8760 * hourly.rg_battery_mw.mean(), rel=1e-5)


def test_owners_who_pay_one_another_their_break_even_prices_all_break_even():
    found = project(WEEK)
    power, hydrogen, ammonia = found.tables["owners"].itertuples()
    assert ammonia.break_even_price == approx(found.summary["levelised_cost"])
    assert power.break_even_price == approx(power.mean_price, rel=1e-5)  # it takes prices, so it earns no more
    assert hydrogen.sold == approx(100_000 * 1980 / 11.126) and hydrogen.break_even_price > 0


def test_a_minimum_load_of_ours_that_costs_much_is_named_with_a_bound_on_its_cost():
    key = "players.hp.electrolyser.min_load"
    usual, free = project(TWELVE_WEEKS), project(TWELVE_WEEKS | {key: 0})
    bound = int(re.search(rf"\({key}\) adds up to (\d+) %", said(usual))[1])
    assert 0.5 * bound < 100 * (1 - free.summary["levelised_cost"] / usual.summary["levelised_cost"]) < bound + 0.5
    assert key not in said(free)


def test_stacks_count_in_the_sizing_as_a_dearer_electrolyser_would():
    key = "players.hp.electrolyser"
    stacks = project(WEEK | {f"{key}.stack_share": 0.4, f"{key}.stack_life_years": 7.5}).summary
    charge = [0.08 / (1 - 1.08**-life) + 0.02 for life in (20, 7.5)]
    dearer = project(WEEK | {f"{key}.capital_cost": 2500 * (0.6 + 0.4 * charge[1] / charge[0])}).summary
    for name in "levelised_cost", "electrolyser_mw", "break_even_price":
        assert stacks[name] == approx(dearer[name], rel=1e-5)
    assert stacks["investment"] < dearer["investment"]


def test_the_second_stores_are_left_out_only_where_that_costs_nothing():
    usual = project(WEEK).summary["levelised_cost"]
    # A limit on the first stores keeps the second in the game.
    both = project(WEEK | {"players.rg.battery.max_capacity": 1e5, "players.ra.tank.max_capacity": 1e8})
    assert both.summary["levelised_cost"] == approx(usual, rel=1e-7) and both.tables["costs"].chosen.sum() == 8
    cavern = project(WEEK | {"players.hp.tank.capital_cost": 25})
    assert cavern.summary["levelised_cost"] < usual
    assert cavern.tables["costs"].set_index("item").capacity["Hydrogen tank of ra"] == 0


def test_hourly_prices_come_from_a_file_and_a_sale_never_beats_a_purchase(tmp_path):
    prices = np.random.default_rng(0).uniform(-200, 900, 8784).round(2)
    times = pd.date_range("2012-01-01", periods=8784, freq="h")
    pd.DataFrame({"time": times, "price (CNY/MWh)": prices}).to_csv(tmp_path / "prices.csv", index=False)
    utility = {"buy_price": str(tmp_path / "prices.csv"), "sell_price": 100, "max_mw": 30, "emission_factor": 0.5}
    found = run(load_case("ammonia_carbon", "project", changes=WEEK | {UTILITY: utility}))
    hourly, week = found.tables["hourly"], prices[times >= "2012-05-07"][:168]
    assert hourly.utility_buy_price.tolist() == approx(week)
    assert hourly.utility_sell_price.tolist() == approx(np.minimum(week, 100))
    assert hourly.utility_mw[week < 0].tolist() == approx([30] * (week < 0).sum(), abs=1e-4)
    assert f"In {(week < 100).sum()} of 168 hours {UTILITY}.sell_price is above buy_price" in said(found)
    outside = found.summary["annual_bought_mwh"] + 8760 * hourly.backup_mw.mean()
    assert found.summary["footprint"] == approx(0.5 * outside / 100_000, rel=1e-4)

    save_result(found, tmp_path / "saved", report=False)
    (tmp_path / "prices.csv").unlink()
    again = run(load_case("ammonia_carbon", config=tmp_path / "saved/case.yaml"))
    assert again.summary["npv"] == approx(load_result(tmp_path / "saved").summary["npv"], rel=1e-6)


def test_with_no_stated_output_the_plant_makes_what_pays():
    free = WEEK | {OUTPUT: None}
    nothing = project(free)
    assert nothing.summary["annual_green_t"] == 0 and "irr" not in nothing.summary
    assert nothing.summary["break_even_price"] == approx(project(WEEK).summary["levelised_cost"], rel=1e-6)
    assert "does not pay, and would at" in nothing.sections["run"].statements[0]
    # Power alone pays here, and its profit is no reason to make ammonia.
    selling = project(free | {PRICE: 100, f"{UTILITY}.sell_price": 900, f"{UTILITY}.max_mw": 500})
    assert selling.summary["npv"] > 0 and selling.summary["break_even_price"] > 100
    limited = project(free | {PRICE: 9000, "players.ra.synthesis.max_capacity": 20})
    assert limited.summary["synthesis_t_per_h"] == approx(20)
    assert "players.ra.synthesis.max_capacity" in said(limited)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        (CONNECTED | {f"{UTILITY}.sell_price": 500}, InputError, r"sell_price \(500\) is above buy_price \(450\)"),
        (
            {"players.ra.synthesis.max_capacity": 5},
            InfeasibleError,
            "43,800 t.*raise players.ra.synthesis.max_capacity",
        ),
        ({"players.rg.wind.max_capacity": 50, "players.rg.solar": None}, InfeasibleError, "raise players.rg.wind.max"),
        (
            {"players.ra.synthesis.min_capacity": 50},
            InfeasibleError,
            "at least about 131,400 t.*synthesis.min_capacity",
        ),
        (
            {"players.rg.battery": None, "players.hp.battery": None},
            InfeasibleError,
            "lower players.hp.electrolyser.min_l",
        ),
        ({OUTPUT: None, PRICE: 9000}, UnboundedError, "give players.ra.annual_output_t or"),
        ({f"{UTILITY}.sell_price": 2000}, UnboundedError, "give players.rg.utility.max_mw"),
    ],
)
def test_bad_input_names_the_key(changes, error, words):
    with pytest.raises(error, match=words):
        project(WEEK | changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({PRICE: 100, f"{UTILITY}.sell_price": 900, f"{UTILITY}.max_mw": 2000}, "It is the sale of power that pays"),
        ({f"{UTILITY}.buy_price": 200}, f"has no limit ({UTILITY}.max_mw)"),
        (
            {OUTPUT: None, PRICE: 5600, "players.ra.synthesis.max_capacity": 9, "finance.build_years": 4},
            "before tax and",
        ),
    ],
)
def test_what_qualifies_the_verdict_follows_it(changes, words):
    assert words in findings(WEEK | changes).statements[1]
    assert words not in said(project(WEEK | CONNECTED))


def test_a_cost_in_another_unit_gets_a_warning():
    found = findings(WEEK | {"players.rg.solar.capital_cost": 3e6})
    assert any("players.rg.solar.capital_cost is 3e+06" in each for each in set(found.notices) - set(found.routine))


def test_a_saved_project_runs_again_as_it_was_and_a_fault_is_found_in_the_users_file(tmp_path):
    site = Path(__file__).parents[2] / "docs/examples/site.yaml"
    first = run(load_case("ammonia_carbon", "project", site, {"profiles.weeks": [19]}))
    save_result(first, tmp_path / "saved", report=False)
    again = run(load_case("ammonia_carbon", "project", tmp_path / "saved/case.yaml"))
    assert again.summary["npv"] == approx(first.summary["npv"], rel=1e-7) and "has no effect" not in said(again)
    (file := tmp_path / "wrong.yaml").write_text("players:\n  ra:\n    annual_output_t: 200,000")
    with pytest.raises(InputError, match=r"wrong\.yaml, line 3"):
        load_case("ammonia_carbon", "project", file)


def test_the_users_file_stands_over_the_scenario(tmp_path):
    (file := tmp_path / "site.yaml").write_text(
        "profiles: {weeks: [19]}\nmarkets: {ammonia: {fixed_price: 4000}}\n"
        "players: {ra: {annual_output_t: 5000}, rg: {battery: null, wind: {capital_cost: 4000}}}"
    )
    found = run(load_case("ammonia_carbon", "project", file))
    assert (found.summary["annual_green_t"], found.summary["ammonia_price"]) == approx((5000, 4000))
    assert "drops or replaces" not in said(found)
    ours = found.sections["run"].statements[1]
    assert "profiles.file" in ours and "rg.solar" in ours and "rg.wind" not in ours and "fixed_price" not in ours


@pytest.mark.slow
def test_the_sensitivity_of_a_project():
    found = studied("sensitivity", "project", WEEK)
    swings = found.tables["swings"].set_index("input")
    annuities = sum(1.08**-year for year in range(1, 21))
    assert swings.npv_higher["Ammonia price"] == approx(400 * 100_000 * annuities, rel=1e-5)
    assert swings.break_even_price_higher["Ammonia price"] == 0 < swings.break_even_price_higher["Tank capital cost"]
    assert list(found.sections["sensitivity"].charts) == ["tornado_break_even_price", "tornado_npv"]


def test_a_study_of_the_markets_refuses_a_project():
    with pytest.raises(InputError, match="The study sensitivity suits that"):
        studied("policy", "project", WEEK)


def test_a_sweep_over_weather_files_ranks_the_sites(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hours = np.arange(168)
    sun = np.sin(np.pi * (hours % 24 - 6) / 12).clip(0)
    for name, wind in ("calm", 0.2), ("stormy", 0.6), ("usual", 0.4):
        pd.DataFrame({"wind": wind * (1 + np.sin(hours / 9) / 2), "solar": sun}).to_csv(f"{name}.csv", index=False)
    command = "sweep ammonia_carbon --scenario project --vary profiles.file=*.csv --jobs 1 --no-report --out sites"
    done = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    assert "Break-even price is lowest for stormy.csv" in done.output
    found = load_result("sites")
    assert found.tables["overview"]["profiles.file"].tolist() == ["stormy.csv", "usual.csv", "calm.csv"]
    assert found.sections["sweep"].charts["sweep"].table == "overview"
    alone = sweep(load_case("ammonia_carbon", "project"), {"profiles.file": ["usual.csv"]}, workers=1)
    assert alone.break_even_price[0] == approx(found.tables["sweep"].break_even_price[2])

"""Costs and capacities, against a separate single-bus model with the exact cone."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from ammonia_carbon.findings.costs import EQUIPMENT
from eqframe import InfeasibleError, InputError, load_case, run
from tests.ammonia_carbon.solved import MECHANISM, SUBSIDY, result, said, studied

OUTCOME = ["green_t", "gray_t", "ammonia_price", "carbon_price", "levelised_cost"]
CAPACITIES = ["wind_mw", "solar_mw", "electrolyser_mw", "synthesis_t_per_h", "battery_mwh", "tank_nm3"]
TABLE = {
    "intensity": (
        {},
        [16895.4, 152058.6, 2497.73, 452.3, 3664.9],
        [178.27, 202.66, 134.10, 12.15, 118.17, 68110],
    ),
    "subsidy": (
        {MECHANISM: "m1", SUBSIDY: 1300},
        [30262.1, 157852.8, 2452.11, 0, 3671.0],
        [319.31, 362.99, 240.19, 21.77, 211.66, 148210],
    ),
    "tax": (
        {MECHANISM: "tax", "markets.carbon.tax": 100, SUBSIDY: 1200},
        [33573.2, 109212.7, 2560.03, 100, 3671.8],
        [354.24, 402.71, 266.47, 24.15, 234.82, 168040],
    ),
}
WEEK = {"profiles.weeks": (10,)}


def test_the_papers_plant_does_not_pay():
    found = result("pcim")
    profits = found.tables["profits"].set_index("player")
    assert -profits.capital.sum() == approx(76.331e6, rel=1e-5)
    assert found.summary["levelised_cost"] == approx(4161, abs=0.5)
    assert found.summary["chain_net_profit"] == approx(50.681e6 - 76.331e6, rel=1e-4)
    assert found.tables["costs"].cost_per_t.sum() == approx(found.summary["levelised_cost"])
    assert "assumed" in said(found)


def test_the_default_weeks_are_a_fair_sample_and_need_no_notice():
    findings = result("pcim").sections["run"]
    assert not findings.notices
    assert "not the paper's site" in " ".join(findings.assumptions)


@pytest.mark.parametrize(("week", "verdict"), [(3, "flatter the site"), (2, "understate the site")])
def test_unusual_weeks_get_a_notice(week, verdict):
    assert verdict in said(result("pcim", {"profiles.weeks": (week,)}))


def test_capital_follows_the_rate_the_life_and_what_was_there_already():
    changes = {"finance": {"discount_rate": 0, "upkeep": 0}, "players.rg.grid.capital_cost": 8760e3}
    changes |= {"players.rg.wind.life_years": 10, "profiles.weeks": [3]}
    costs = run(load_case("ammonia_carbon", "m1", changes=changes)).tables["costs"].set_index("item").cost
    assert (costs["Wind"], costs["Grid"]) == approx((300e3 * 4500 / 10 * 168 / 8760, 168e3 / 20))


@pytest.mark.parametrize("policy", TABLE)
def test_what_is_built(policy):
    changes, outcome, capacities = TABLE[policy]
    found = result("invest", changes)
    assert found.certified and [found.summary[key] for key in OUTCOME] == approx(outcome, rel=2e-3)
    assert [found.summary[key] for key in CAPACITIES] == approx(capacities, rel=1e-2)
    assert "flatter" not in said(found)


def linepack_rent(found):
    """The cost of the tank that the pipeline's linepack saves building, if its whole range of pressure can be used."""
    tank = found.tables["costs"].set_index("item").loc["Hydrogen tank of hp"]
    return 13_200 * (3 - 1) / (0.9 - 0.1) * tank.cost / tank.capacity


@pytest.mark.parametrize("policy", TABLE)
def test_price_takers_just_cover_their_costs(policy):
    """HP keeps the rent of its pipeline, which is there already: that of its linepack, and some for congestion."""
    found = result("invest", TABLE[policy][0])
    net, costs = found.tables["profits"].set_index("player").net_profit, found.tables["costs"].set_index("item")
    assert net["rg"] == 0 and net["hp"] > linepack_rent(found)
    assert net["ra"] > 0 and found.summary["chain_profit"] == approx(net[:3].sum() + costs.cost[costs.chosen].sum())


def test_a_pipe_too_wide_to_congest_earns_the_rent_of_its_linepack():
    changes = {"profiles.weeks": (2,), "players.hp.pipelines.pipes.0.flow_constant": 821_000}
    found = result("invest", changes)
    assert found.tables["profits"].set_index("player").net_profit["hp"] == approx(linepack_rent(found), rel=1e-3)


@pytest.mark.slow
def test_the_papers_mechanism_builds_nothing():
    found = result("invest", {MECHANISM: "pcim"})
    assert found.certified and "levelised_cost" not in found.summary and "No green ammonia is made" in said(found)
    assert [found.summary[key] for key in OUTCOME[:4]] == approx([0, 137805.5, 2571.89, 81.26], rel=2e-3, abs=1e-3)
    assert [found.summary[key] for key in CAPACITIES] == [0] * 6
    assert found.summary["traded_t"] == approx(68902.75)  # the free allowances follow the stated capacity


def test_at_another_site_the_chosen_plant_runs_as_it_would_if_stated(tmp_path):
    hours, random = np.arange(168), np.random.default_rng(1)
    wind = np.clip(0.45 + 0.3 * np.sin(hours / 9) + random.normal(0, 0.08, 168), 0, 1)
    pd.DataFrame({"wind": wind, "solar": np.maximum(0.8 * np.sin((hours % 24 - 6) * np.pi / 12), 0)}).to_csv(
        tmp_path / "site.csv", index=False
    )
    site = {"profiles.file": tmp_path / "site.csv", "players.hp.pipelines": None}
    case = load_case("ammonia_carbon", "invest", changes=site | {"markets.carbon.intensity": 2.5})
    chosen = run(case)
    net = chosen.tables["profits"].set_index("player").net_profit
    assert chosen.summary["green_t"] > 0 and (net["rg"], net["hp"]) == (0, 0)

    costs, stated = chosen.tables["costs"], {}
    for row in costs[costs.chosen].itertuples():
        name = next(name for name, (label, *_) in EQUIPMENT.items() if row.item.startswith(label))
        key = getattr(case.players[row.player], name).KEY
        stated[f"players.{row.player}.{name}"] = {"open": False, key: (1 + 1e-7) * row.capacity}
    assert len(stated) == 8
    again = run(case.changed(stated)).summary
    assert [again[key] for key in ("green_t", "levelised_cost")] == approx(
        [chosen.summary[key] for key in ("green_t", "levelised_cost")], rel=1e-3
    )


def test_limits_on_an_open_capacity_hold():
    limits = {"players.rg.solar.max_capacity": 20, "players.ra.tank.min_capacity": 3e5, "players.hp.battery": None}
    capacity = result("invest", WEEK | limits).tables["costs"].set_index("item").capacity
    assert list(capacity[["PV", "Hydrogen tank of ra", "Battery of hp"]]) == approx([20, 3e5, 0], rel=1e-5)
    with pytest.raises(InputError, match=r"min_capacity \(9\) is above max_capacity"):
        load_case("ammonia_carbon", changes={"players.rg.wind": {"min_capacity": 9, "max_capacity": 8}})


@pytest.mark.slow
def test_the_policy_study_finds_the_subsidy_that_builds_the_first_tonne():
    found = studied("policy", changes=WEEK)
    frame = found.tables["policy"].set_index("policy")
    assert frame.certified.all() and frame.wind_mw["Traded cap (PCIM)"] == 0 < frame.wind_mw["Intensity 2.7"]
    assert "Subsidy 1,300" in frame.index
    taxed = frame.loc["Tax 100"]
    assert taxed.government == approx(100 * taxed.emissions_t) and taxed.consumers < 0
    # With no green ammonia, the tonnes given up were worth the mean of the two prices, and cost 2,000 to make.
    worth = (taxed.ammonia_price + frame.ammonia_price["No policy"]) / 2
    assert taxed.cost_per_t_avoided == approx((worth - 2000) / 3, rel=1e-4)

    first = found.summary["first_subsidy"]
    real = WEEK | {MECHANISM: "m1", "players.hp.pipelines": None}  # a plant that pays for all of its storage
    below, above = (result("invest", real | {SUBSIDY: first + step}).summary for step in (-2, 2))
    assert below["synthesis_t_per_h"] == 0 < above["synthesis_t_per_h"]


@pytest.mark.parametrize("wind", [{"max_capacity": 400}, {"capacity_mw": 0}])
def test_some_capacities_may_be_open_and_the_rest_stated(wind):
    changes = {"players.rg.wind.open": True, "players.rg.battery": None, "players.hp.battery.open": True}
    changes |= {"profiles.weeks": (10,), SUBSIDY: 2000}
    plain = result("m1", changes).summary
    found = result("m1", changes | {f"players.rg.wind.{key}": value for key, value in wind.items()}).summary
    assert (found["solar_mw"], found["electrolyser_mw"]) == (100, 150)
    assert found["wind_mw"] == approx(min(plain["wind_mw"], wind.get("max_capacity", np.inf)), rel=1e-4)


def test_a_site_with_pv_alone_is_sized_as_on_a_single_bus():
    """The branches to the missing wind farm carry nothing."""
    changes = {"profiles.weeks": (20,), "players.rg.wind": None, "players.rg.battery": None}
    found, single = result("invest", changes), result("invest", changes | {"players.rg.grid": None})
    assert found.certified and len(found.attempts) == 1
    assert found.summary["solar_mw"] == approx(single.summary["solar_mw"], rel=1e-4)


def test_the_cost_of_building_sets_the_allowance_price_when_gray_is_at_its_least():
    found = result("invest", {"profiles.weeks": (10, 37), "markets.carbon.intensity": 1})
    assert found.summary["green_t"] == approx(2 * 0.3 * 78.3 * 336) and "not unique" not in said(found)


@pytest.mark.slow
def test_power_is_not_blamed_where_no_load_must_be_held():
    with pytest.raises(InfeasibleError, match=r"infeasible.\nAt its minimum load 'ga' needs 1,184 t more"):
        result("invest", WEEK | {"players.ra.synthesis.max_capacity": 0})

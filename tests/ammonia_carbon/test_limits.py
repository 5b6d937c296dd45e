"""A result that rests on a limit or a policy that came with the case says so first, and names the key."""

from pytest import approx

from eqframe import load_case, run
from tests.ammonia_carbon.solved import MECHANISM, result, said

PRICE = "markets.ammonia.fixed_price"
WEEK = {"profiles.weeks": (2,)}
NO_POLICY = WEEK | {MECHANISM: "m1"}
LARGE = NO_POLICY | {PRICE: 9000, "players.ra.synthesis.max_capacity": 250}


def first(changes):
    return result("invest", changes).sections["run"].statements[0]


def test_a_standard_that_forces_the_plant_is_no_verdict_on_it():
    dear = WEEK | {"players.rg.wind.capital_cost": 2e4, "players.rg.solar.capital_cost": 2e4}
    assert "forces a green share of 10 % at any cost" in first(dear) and "markets.carbon.intensity" in first(dear)
    assert "the chain earns" not in said(result("invest", dear))


def test_a_full_pipeline_is_named():
    assert "pipeline is full" in first(LARGE) and "players.hp.pipelines" in first(LARGE)
    assert result("invest", LARGE).summary["synthesis_t_per_h"] < 200


def test_the_grids_rent_is_not_blamed_on_the_pipeline():
    changes = LARGE | {"players.hp.pipelines": None, "players.rg.grid.voltage_kv": 110}
    assert "players.rg.grid" in first(changes)
    everything = said(result("invest", changes))
    assert "(rg) earns a rent" in everything and "on the grid's limits" in everything and "pipeline" not in everything


def test_a_plant_that_pays_only_on_the_pipelines_storage_gets_the_verdict_of_a_real_one():
    real = result("project", WEEK).summary["levelised_cost"]
    ghost = NO_POLICY | {PRICE: 0.98 * real}
    assert 0 < result("invest", ghost).summary["synthesis_t_per_h"] < 5
    assert f"real size does not pay: with storage of its own a tonne costs {real:,.0f} CNY" in first(ghost)


def test_the_papers_plant_rests_on_no_limit():
    found = result(None, {"profiles.weeks": (14, 21)}).sections["run"]
    assert found.statements[0].startswith("Green ammonia takes") and "players." not in " ".join(found.statements)


def test_all_capacities_can_be_opened_under_ones_own_policy(tmp_path):
    (file := tmp_path / "tax.yaml").write_text(
        "profiles: {weeks: [2]}\nmarkets: {carbon: {mechanism: tax, tax: 900}, ammonia: {green_subsidy: 2000}}"
    )
    found = run(load_case("ammonia_carbon", "open", file))
    assert found.summary["carbon_price"] == approx(900) and found.tables["costs"].chosen.sum() == 8
    assert "markets.ammonia.max_price" in said(found) and "drops or replaces" not in said(found)
    replaced = run(load_case("ammonia_carbon", "invest", file, {"markets.ammonia.green_subsidy": 0})).sections["run"]
    assert "replaces what tax.yaml gives for markets.carbon.mechanism" in replaced.notices[0]
    assert replaced.notices[0] not in replaced.routine and "scenario open" in replaced.statements[0]

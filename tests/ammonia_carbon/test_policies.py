"""The policies that are not the paper's, and the regulator."""

import pytest
from pytest import approx

from eqframe import InfeasibleError, InputError, Model, load_case, run
from tests.ammonia_carbon.solved import MECHANISM, SUBSIDY, result, said

REGULATED = ("published", "regulator")


def gray_reply(carbon_cost):
    """GA's Cournot reply to 18,500 t of green ammonia, at this cost of carbon for a tonne of its own."""
    return (12 * 35 * (900 - carbon_cost) - 18500) / 2


def test_a_tax_is_a_cost_and_a_subsidy_an_income():
    plain = result("published", {MECHANISM: "tax", "markets.carbon.tax": 100}).summary
    paid = result("published", {MECHANISM: "tax", "markets.carbon.tax": 100, SUBSIDY: 500}).summary
    assert plain["gray_t"] == approx(gray_reply(300)) and plain["government_revenue"] == approx(300 * gray_reply(300))
    assert paid["chain_profit"] - plain["chain_profit"] == approx(500 * 18500)
    assert paid["government_revenue"] - plain["government_revenue"] == approx(-500 * 18500)


def test_an_intensity_standard_ties_gray_output_to_green():
    summary = result("published", {MECHANISM: "intensity", "markets.carbon.intensity": 2.5}).summary
    assert (summary["gray_t"], summary["traded_t"]) == approx((5 * 18500, 2.5 * 18500))
    assert gray_reply(0.5 * summary["carbon_price"]) == approx(summary["gray_t"])
    assert result("published", {MECHANISM: "intensity", "markets.carbon.intensity": 2.9}).summary["carbon_price"] == 0
    with pytest.raises(InfeasibleError, match=r"Raise markets\.carbon\.intensity"):
        result("published", {MECHANISM: "intensity", "markets.carbon.intensity": 1})


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, {"emissions_t": 322467, "ammonia_price": 2600, "carbon_price": 114.69, "cap_t": 322467}),
        ({"instrument": "tax"}, {"emissions_t": 322467, "ammonia_price": 2600, "tax": 114.69}),
        ({"damage": 100}, {"emissions_t": 473558, "ammonia_price": 2480.09}),
        (
            {"objective": "chain_profit"},
            {"emissions_t": 186319, "ammonia_price": 2708.1, "carbon_price": 186.73, "chain_profit": 55.229e6},
        ),
    ],
    ids=["cap", "tax", "little damage", "chain's profit"],
)
@pytest.mark.slow
def test_the_regulator_of_the_hourly_game(changes, expected):
    model = Model(load_case("ammonia_carbon", "regulator", changes={"players.regulator": changes}))
    model.detailed = False
    eq = model.solve()
    summary = {key: number.value for key, number in model.findings(eq).summary.items()}
    assert {key: summary[key] for key in expected} == approx(expected, rel=1e-3)
    assert eq.profit("regulator") == approx(summary[changes.get("objective", "welfare")])


@pytest.mark.slow
def test_the_report_marks_the_best_cap_and_says_who_gains():
    found = result(REGULATED)
    curve, gains = found.tables["instrument"], found.tables["gains"].set_index("side").gain
    assert curve.cap_t[curve.welfare.idxmax()] == found.summary["cap_t"] == approx(3 * (12 * 35 * 300 - 18500))
    assert found.sections["run"].charts["instrument"].marks["the optimum"] == found.summary["cap_t"]
    assert gains["Consumers"] < 0 < gains["Welfare"] == approx(gains[:-1].sum())
    assert "regulator" not in found.profits
    assert "no cap should bind" in said(result(REGULATED, {"players.regulator.damage": 100}))


@pytest.mark.parametrize("instrument", ["cap", "tax"])
@pytest.mark.slow
def test_a_ceiling_on_the_price_holds_the_regulator_back(instrument):
    changes = {"players.regulator.instrument": instrument, "players.regulator.max_ammonia_price": 2550}
    found = result(REGULATED, changes)
    assert found.summary["ammonia_price"] == approx(2550) and "ceiling" in said(found)
    with pytest.raises(InfeasibleError, match=r"Raise players\.regulator\.max_ammonia_price"):
        result(REGULATED, changes | {"players.regulator.max_ammonia_price": 2400})


@pytest.mark.slow
def test_a_subsidy_is_no_part_of_welfare():
    assert result(REGULATED, {SUBSIDY: 500}).summary["welfare"] == approx(result(REGULATED).summary["welfare"])


def test_a_regulator_needs_a_cap_to_set():
    with pytest.raises(InputError, match=r"players\.regulator\.instrument=tax"):
        run(load_case("ammonia_carbon", REGULATED, changes={MECHANISM: "m1"}))

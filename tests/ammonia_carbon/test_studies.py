import pytest

from eqframe import InputError, load_case, load_result, study
from tests.ammonia_carbon.solved import studied


def test_every_printed_figure_of_the_paper_follows_within_one_per_cent():
    frame = studied("paper", "published").tables["paper"]
    assert len(frame) == 96 and frame.certified.all() and frame.difference.abs().max() < 1


@pytest.mark.parametrize(
    ("name", "holds"),
    [
        ("mechanisms", lambda frame: frame.emissions_t.idxmax() == 0),
        ("cap", lambda frame: frame.carbon_price.is_monotonic_decreasing),
        ("withholding", lambda frame: frame.chain_profit.is_monotonic_decreasing),
        ("green_capacity", lambda frame: frame.carbon_price[frame.growth == "replace"].is_monotonic_increasing),
        ("three_gray", lambda frame: frame.profit_ga3.idxmax() == 1),
        ("stability", lambda frame: (frame.least == frame.greatest).all()),
    ],
)
def test_studies_of_the_outer_game(name, holds):
    frame = studied(name, "published").tables[name]
    assert frame.certified.all() and holds(frame)


@pytest.mark.parametrize(
    ("name", "holds"),
    [
        ("allocation", lambda frame: frame.gain_rg[2] < 0 < frame.gain_rg[1]),
        ("yield_response", lambda frame: frame.deviation.abs().max() < 0.1),
        ("bus57", lambda frame: frame.green_t[1] == pytest.approx(frame.green_t[0], rel=1e-4)),
    ],
)
@pytest.mark.slow
def test_studies_of_the_hourly_game(name, holds):
    frame = studied(name, changes={"profiles.weeks": [3]}).tables[name]
    assert frame.certified.all() and holds(frame)


def test_trade_lowers_the_hourly_hydrogen_price():
    result = studied("mechanisms", changes={"profiles.weeks": [3]})
    means = result.tables["mechanism_prices"].groupby("mechanism").hydrogen_price.mean()
    assert 0.9 < means["PCIM"] / means["M2"] < 1
    assert "mechanism_prices" in result._repr_html_()


def test_a_capacity_that_is_open_cannot_be_multiplied():
    with pytest.raises(InputError, match=r"players\.rg\.wind is open"):
        studied("green_capacity", changes={"profiles.weeks": [3], "players.rg.wind.open": True})


def test_sensitivity_moves_each_input_both_ways(tmp_path):
    frame = study(load_case("ammonia_carbon", "published"), "sensitivity", out=tmp_path / "out")
    assert frame.certified.all() and list(frame.change[frame.input == "Cap"]) == [-10, 10]
    result = load_result(tmp_path / "out")
    swing = result.tables["swings"].set_index("input").loc["Gray cost"]
    # Under a cap that binds, a dearer tonne comes off the price of its three allowances, and off nothing else.
    assert swing.carbon_price_lower == pytest.approx(200 / 3) and swing.ammonia_price_lower == 0
    assert result.sections["sensitivity"].charts["tornado_chain_profit"].panels[0].kind == "ranked"

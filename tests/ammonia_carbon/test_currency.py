import pytest
from pytest import approx

from eqframe import InputError, load_case, run, save_result, sweep
from tests.ammonia_carbon.solved import MECHANISM, result, said, studied

EUROS = {"currency": "EUR", "exchange_rate": 8}
WEEK = {"profiles.weeks": (3,)}


def texts(found):
    """Everything that a reader sees, but the notice of the conversion itself."""
    for section in found.sections.values():
        yield from (section.title, *section.statements, *map(repr, section.summary.values()))
        yield from (each for each in (*section.notices, *section.assumptions) if "Money is in" not in each)
        yield from map(repr, section.charts.values())
        yield from (repr((table.title, table.units, table.labels)) for table in section.tables.values())


@pytest.mark.parametrize(
    ("scenario", "changes"),
    [
        ("pcim", WEEK),
        ("pcim", WEEK | {"players.hp.battery": None, MECHANISM: "m3"}),
        ("published", {MECHANISM: "tax"}),
        pytest.param(("published", "regulator"), {}, marks=pytest.mark.slow),
    ],
)
def test_every_amount_and_label_follows_the_currency(scenario, changes):
    yuan, euros = result(scenario, changes), result(scenario, changes | EUROS)
    for key, number in yuan.sections["run"].summary.items():
        assert euros.summary[key] == approx(number.value / (8 if "CNY" in number.unit else 1), rel=1e-5), key
    assert not [text for text in texts(euros) if "CNY" in text]


def test_a_given_amount_is_taken_as_it_is_and_named():
    found = result("published", EUROS | {MECHANISM: "m3", "markets.carbon.fixed_price": 50})
    assert found.summary["carbon_price"] == 50 and "in EUR already: markets.carbon.fixed_price = 50." in said(found)
    assert load_case("ammonia_carbon", changes=EUROS | {"players.ga.cost": "2400 CNY"}).get("players.ga.cost") == 300


def test_a_case_saved_in_yuan_is_not_relabelled(tmp_path):
    save_result(result("published"), tmp_path / "out", report=False)
    with pytest.raises(InputError, match=r"at their defaults in CNY.*players\.ga\.cost"):
        run(load_case("ammonia_carbon", config=tmp_path / "out/case.yaml", changes=EUROS))


def test_nothing_is_converted_twice(tmp_path):
    found = result("published", EUROS)
    save_result(found, tmp_path / "out", report=False)
    assert run(load_case("ammonia_carbon", config=tmp_path / "out/case.yaml")).summary == approx(found.summary)
    frame = sweep(load_case("ammonia_carbon", "published", changes=EUROS), {"exchange_rate": [4, 8]})
    assert list(frame.ammonia_price / found.summary["ammonia_price"]) == approx([2, 1])


@pytest.mark.parametrize("name", ["mechanisms", "fixed_price"])
def test_studies_follow_the_currency(name):
    yuan, euros = studied(name, "published"), studied(name, "published", EUROS)
    assert list(8 * euros.tables[name].chain_profit) == approx(list(yuan.tables[name].chain_profit), rel=1e-5)
    assert not [text for text in texts(euros) if "CNY" in text]


@pytest.mark.parametrize(
    ("changes", "advice"), [({"currency": "EUR"}, "exchange_rate"), ({"exchange_rate": 8}, "currency")]
)
def test_a_currency_and_its_rate_go_together(changes, advice):
    with pytest.raises(InputError, match=f"set {advice}"):
        load_case("ammonia_carbon", changes=changes)

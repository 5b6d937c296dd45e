import numpy as np
import pytest
from pytest import approx

from ammonia_carbon.cash_flow import Purchase, Venture
from ammonia_carbon.money import Finance


def drawn(seed, **finance):
    """Lives that are whole and broken, and shorter and longer than the project."""
    random = np.random.default_rng(seed)
    finance = {"discount_rate": random.choice([0.0, 0.03, 0.12]), "project_years": random.integers(1, 40)} | finance
    lives = [10, 10 / 3, 0.4, 60, random.uniform(1, 30)]
    purchases = tuple(Purchase(random.uniform(1, 1e6), life) for life in lives)
    return Venture(Finance(**finance), purchases, random.uniform(1, 1e3), random.uniform(-1e4, 1e5))


def test_a_cash_flow_worked_by_hand():
    finance = Finance(discount_rate=0.1, upkeep=0.05, project_years=3, build_years=2, income_tax=0.25)
    venture = Venture(finance, (Purchase(100, 2),), output=10, running_costs=15, other_income=10)
    table = venture.table(price=10)
    # The margin is 100 + 10 - 15 - 5, and 50 is written off. The second item has one annuity of 57.62 left.
    assert table.tax.tolist() == approx([0, 0, -10, -10, -10])
    assert table.investment.tolist() == approx([-100, 0, 0, -100, 0])
    assert table.net.tolist() == approx([-100, 0, 80, -20, 80 + 57.619048 / 1.1])
    assert table.loc[:, "sales":"tax"].sum(axis=1).tolist() == approx(table.net.tolist())
    assert venture.npv(10) == approx(41.5074, abs=1e-4) == table.cumulative_discounted.iloc[-1]
    assert venture.payback_years(10) == approx(3.5)


@pytest.mark.parametrize("seed", range(12))
def test_with_no_tax_and_one_year_of_building_the_break_even_price_is_the_levelised_cost(seed):
    venture = drawn(seed)
    capital = sum(each.cost * venture.finance.charge(each.life_years, 8760) for each in venture.purchases)
    assert venture.break_even_price() == approx((capital + venture.running_costs) / venture.output, rel=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_at_the_break_even_price_the_return_is_the_discount_rate(seed):
    venture = drawn(seed, discount_rate=0.07, income_tax=0.3, build_years=1 + seed % 3)
    price = venture.break_even_price()
    assert venture.irr(price) == approx(0.07, abs=1e-9)
    assert venture.irr(1.01 * price) > 0.07 and venture.npv(0.99 * price) < 0


def test_a_loss_pays_no_tax_and_has_no_return():
    venture = Venture(Finance(income_tax=0.25), (Purchase(1000, 20),), output=1, running_costs=0)
    assert not venture.table(60).tax.any()
    assert venture.irr(60) is None and venture.payback_years(60) is None
    assert venture.payback_years(70) == approx(20)


def test_what_sells_nothing_has_no_break_even_price_and_what_costs_nothing_no_return():
    assert Venture(Finance(), (Purchase(1, 20),), output=0, running_costs=0).break_even_price() is None
    assert Venture(Finance(), (), output=1, running_costs=0).irr(5) is None


def test_power_sold_may_make_the_break_even_price_negative():
    assert Venture(Finance(), (), output=2, running_costs=-100).break_even_price() == approx(-50)


def test_the_final_credit_counts_for_the_return_and_not_for_the_payback():
    venture = Venture(Finance(project_years=5), (Purchase(1000, 20),), output=1, running_costs=0)
    price = venture.break_even_price()
    assert venture.irr(price) == approx(0.08) and venture.payback_years(price) is None

"""Period blocks, against the same game written out in full."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from eqframe import Game, InfeasibleError, InputError, NoEquilibriumError
from tests.known_games import close, duopoly

HOURS = range(3)
WIND = pd.DataFrame([[9, 2, 6], [1, 7, 3], [4, 4, 12]], index=["mon", "tue", "wed"])


def generate(day, wind):
    day.power = pyo.Var(HOURS, bounds=lambda _, t: (0, wind[t]))
    day.minimize(sum((1 + t) * day.power[t] for t in HOURS))


def convert(day, least):
    day.use = pyo.Var(HOURS, bounds=(least, 8))
    day.ramp = pyo.Constraint(HOURS[1:], rule=lambda _, t: (-3, day.use[t] - day.use[t - 1], 3))


def in_periods(intercept, least=0):
    game = Game()
    days, farm, plant = game.periods("day", WIND.index), game.player("farm"), game.player("plant")
    power = game.market("power", index=HOURS, periods=days)
    power.sell(farm, days.block(farm, "hourly", lambda day: generate(day, day.wind), data={"wind": WIND}).power)
    power.buy(plant, use := days.block(plant, "hourly", convert, least).use)
    plant.made = days.link(sum(use.values()), worth=20)
    game.cournot_market("fuel", index=days.labels, intercept=intercept, slope=1).sell(plant, plant.made)
    return game


def written_out(intercept, day):
    game = Game()
    farm, plant, power = game.player("farm"), game.player("plant"), game.market("power", index=HOURS)
    generate(farm, list(WIND.loc[day]))
    convert(plant, 0)
    power.sell(farm, farm.power)
    power.buy(plant, plant.use)
    game.cournot_market("fuel", intercept=intercept, slope=1).sell(plant, sum(plant.use.values()))
    return game.solve().price("fuel")


@pytest.mark.parametrize("method", ["decomposition", "qp"])
@pytest.mark.parametrize("intercept", [0.5, 9, 17, 100])
def test_periods_equal_the_game_written_out(intercept, method):
    prices = in_periods(intercept).solve(method).price("fuel")
    assert prices.to_dict() == close({day: written_out(intercept, day) for day in WIND.index})


def test_the_hierarchical_method_holds_only_if_no_plan_responds():
    exact, recipe = (in_periods(100).solve(method) for method in ("qp", "hierarchical"))
    assert np.array(recipe.value("plant.made")) == close(np.array(exact.value("plant.made")))
    with pytest.raises(NoEquilibriumError, match="responds to prices"):
        in_periods(9).solve("hierarchical")


def test_the_hierarchical_method_is_not_offered_without_periods_but_runs_by_name():
    known = duopoly()
    assert known.game.check().obstacles["hierarchical"] == "the game has no period blocks"
    assert in_periods(100).check().obstacles["hierarchical"] is None
    eq = known.game.solve("hierarchical")
    known.verify(eq)
    assert "solved it whole" in eq.notes[0]


def test_every_infeasible_period_is_named():
    with pytest.raises(InfeasibleError, match="day mon, day tue") as caught:
        in_periods(100, least=3).solve()
    assert list(caught.value.periods) == ["mon", "tue"]


def test_no_period_stands_in_for_the_others():
    game = Game()
    days, farm = game.periods("day", WIND.index), game.player("farm")

    def frozen(day):
        day.power = pyo.Var()
        day.power.fix(day.wind[0])

    with pytest.raises(InputError, match="not in fix"):
        days.block(farm, "frozen", frozen, data={"wind": WIND})
    with pytest.raises(InputError, match="no repeated label"):
        days.block(farm, "twice", frozen, data={"wind": pd.concat([WIND, WIND])})
    day = days.block(farm, "hourly", lambda day: generate(day, day.wind), data={"wind": WIND})
    assert list(game.solve().value(day.wind[0] - day.power[0])) == close(list(WIND[0]))
    farm.x = pyo.Var(bounds=(0, day.wind[0]))
    with pytest.raises(InputError, match="inside its periods"):
        game.solve()


def test_a_market_within_periods_needs_a_counterparty_too():
    game = Game()
    days, farm, neighbour = game.periods("day", WIND.index), game.player("farm"), game.player("neighbour")
    power = game.market("power", index=HOURS, periods=days)
    day = days.block(farm, "hourly", lambda day: generate(day, day.wind), data={"wind": WIND})
    power.sell(farm, day.power)
    power.sell(neighbour, day.wind)
    with pytest.raises(InputError, match="'power' has no counterparty"):
        game.solve()


def test_each_entry_of_each_period_keeps_its_own_name_and_data():
    def operate(day):
        day.x, day.spare, day.y = pyo.Var(HOURS, bounds=(0.1, 20)), pyo.Var(bounds=(1, 1)), pyo.Var([0, 1])
        day.follows = pyo.Constraint([0, 1], rule=lambda _, t: day.y[t] == 2 * day.x[t])
        day.minimize(sum(day.x[t] - day.wind[t] * pyo.log(day.x[t]) for t in HOURS))

    game = Game()
    day = game.periods("day", WIND.index).block(game.player("farm"), "hourly", operate, data={"wind": WIND})
    eq = game.solve()
    assert eq.value(day.x).to_dict() == close(WIND.stack().to_dict())
    assert eq.value(day.y[1]).to_dict() == eq.value(2 * day.x[1]).to_dict() == close((2 * WIND[1]).to_dict())
    for label, t in WIND.stack().index:
        moved = eq.value(day.x)
        moved[label, t] = 25
        assert eq.check([(day.x, moved)]).checks[0].where in (
            f"the bounds of farm.hourly.x[{label},{t}]",
            f"farm.hourly.follows[{label},{t}]",
        )

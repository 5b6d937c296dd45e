"""Markets with `weights=`, whose answers follow by hand. Each builder returns a `Known` game."""

import pyomo.environ as pyo
from pytest import approx

from eqframe import Game
from tests.known_games import POTENTIAL, Known

HOURS = {"peak": 1000, "base": 7760}
CHOKE_PRICES = {"peak": 150, "base": 80}


def peak_load():
    """The peak pays for all capacity: its price is the running cost of 20, plus 30,000 over its 1,000 hours."""
    game = Game()
    power = game.market("power", index=list(HOURS), weights=HOURS)
    plant = game.player("plant")
    plant.capacity = pyo.Var(bounds=(0, None))
    plant.output = pyo.Var(list(HOURS), bounds=(0, None))
    plant.limit = pyo.Constraint(list(HOURS), rule=lambda _, time: plant.output[time] <= plant.capacity)
    plant.minimize(30_000 * plant.capacity + sum(hours * 20 * plant.output[time] for time, hours in HOURS.items()))
    power.sell(plant, plant.output)
    town = game.player("town")
    town.use = pyo.Var(list(HOURS), bounds=(0, None))
    for time, hours in HOURS.items():
        town.maximize(hours * (CHOKE_PRICES[time] - town.use[time] / 2) * town.use[time], time)
    power.buy(town, town.use)

    def verify(eq):
        assert list(eq.price("power")) == approx([50, 20])
        assert eq.value(plant.capacity) == approx(100)

    return Known(game, verify, POTENTIAL)


def seasonal_duopoly():
    """In each season a Cournot firm sells (choke price - 2 x its cost + the rival's cost) / 3."""
    game = Game()
    power = game.cournot_market("power", index=list(HOURS), intercept=CHOKE_PRICES, slope=1, weights=HOURS)
    for name, cost in ("cheap", 10), ("dear", 20):
        firm = game.player(name)
        firm.output = pyo.Var(list(HOURS), bounds=(0, None))
        firm.minimize(sum(hours * cost * firm.output[time] for time, hours in HOURS.items()))
        power.sell(firm, firm.output)

    def verify(eq):
        assert list(eq.value("cheap.output")) == approx([50, 80 / 3])
        assert list(eq.value("dear.output")) == approx([40, 50 / 3])

    return Known(game, verify, POTENTIAL)


WEIGHTED = (peak_load, seasonal_duopoly)

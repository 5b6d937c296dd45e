"""Prices at fixed commitments are moved within their ranges only where a convex potential allows it."""

import pyomo.environ as pyo
from pytest import approx

from eqframe import Game


def test_without_a_convex_potential_a_note_says_that_the_ranges_are_unknown():
    """Each plant's output raises the other's cost, so the cheaper one serves all demand, at its marginal cost."""
    game = Game()
    market = game.market("power")
    plants = [game.player(name) for name in ("cheap", "dear")]
    for plant in plants:
        plant.on = pyo.Var(domain=pyo.Binary)
        plant.q = pyo.Var(bounds=(0, 10))
        plant.limit = pyo.Constraint(expr=plant.q <= 10 * plant.on)
        market.sell(plant, plant.q)
    cheap, dear = plants
    for plant, cost in (cheap, 10), (dear, 20):
        plant.minimize(5 * plant.on + cost * plant.q + cheap.q * dear.q)
    market.buy(game.player("load"), 6)
    near = game.near_equilibrium("fixed")
    assert (near.value("cheap.q"), near.price("power")) == approx((6, 10))
    assert any("no convex potential" in note for note in near.notes)

"""Tanks: for hydrogen from hour to hour, and for ammonia from week to week."""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo
from pydantic import Field, NonNegativeFloat

from ..fields import Limits, Share
from ..hours import HOURS, before

AMMONIA_TANK = Field(1000, description="Capacity of the ammonia tank, t.")


class HydrogenTank(Limits):
    capacity_nm3: NonNegativeFloat = Field(description="Capacity, Nm3.")
    max_rate: NonNegativeFloat = Field(0.5, description="Most inflow or outflow, share of capacity an hour.")
    min_state: Share = Field(0.1, description="Lowest state, share of capacity.")
    max_state: Share = Field(0.9, description="Highest state, share of capacity.")


def add_hydrogen_tank(owner: Any, spec: HydrogenTank) -> Any:
    """Add `owner.tank`. It loses nothing, so one net flow stands for inflow and outflow."""
    tank = owner.tank = pyo.Block()
    size = spec.capacity_nm3
    tank.inflow = pyo.Var(HOURS, bounds=(-spec.max_rate * size, spec.max_rate * size))
    tank.state = pyo.Var(HOURS, bounds=(spec.min_state * size, spec.max_state * size))
    tank.balance = pyo.Constraint(HOURS, rule=lambda _, t: tank.state[t] == tank.state[before(t)] + tank.inflow[t])
    return tank


def add_ammonia_tank(player: Any, weeks: Sequence[int], made: Any, capacity_t: float) -> None:
    """Add `player.sales` and `player.stock`, the tank's state after each week. It is cyclic over the horizon."""
    previous = dict(zip(weeks, [weeks[-1], *weeks[:-1]], strict=True))
    player.sales = pyo.Var(weeks, bounds=(0, None))
    player.stock = pyo.Var(weeks, bounds=(0, capacity_t))
    player.stock_balance = pyo.Constraint(
        weeks, rule=lambda _, w: player.stock[w] == player.stock[previous[w]] + made[w] - player.sales[w]
    )

"""HP: an electrolyser with its compressor, a battery, a tank and the pipelines. It buys power and sells hydrogen."""

from typing import Any

import pyomo.environ as pyo
from pydantic import Field, NonNegativeFloat, PositiveFloat

from eqframe import Model, Parameters, Player

from ..equipment.battery import Battery, add_battery
from ..equipment.tanks import HydrogenTank, add_hydrogen_tank
from ..fields import CHAIN, Limits, Share
from ..hours import HOURS
from ..markets.chain import chain_of
from ..networks.pipelines import Pipelines, add_pipelines
from ..registry import plugin


class Electrolyser(Limits):
    capacity_mw: PositiveFloat = Field(150, description="Capacity, MW.")
    min_load: Share = Field(0.05, description="Lowest load, share of capacity.")
    max_load: Share = Field(1.0, description="Highest load, share of capacity.")
    yield_nm3_per_mwh: PositiveFloat = Field(200, description="Hydrogen made, Nm3/MWh.")
    compressor_mwh_per_nm3: NonNegativeFloat = Field(1.5e-4, description="The compressor's use of power, MWh/Nm3.")

    @property
    def draw(self) -> float:
        """Power for the electrolyser and its compressor, for each MW of load."""
        return 1 + self.yield_nm3_per_mwh * self.compressor_mwh_per_nm3


class Hydrogen(Parameters):
    """HP, the hydrogen producer."""

    chain: str = CHAIN
    electrolyser: Electrolyser = Electrolyser()
    battery: Battery = Battery(capacity_mwh=50)
    tank: HydrogenTank = HydrogenTank(capacity_nm3=1e5)
    pipelines: Pipelines = Pipelines()
    emergency_power_price: PositiveFloat | None = Field(
        None, description="The price of unlimited power from outside the chain, CNY/MWh. Empty for no such supply."
    )


def operate(week: Any, spec: Hydrogen) -> None:
    unit, price = spec.electrolyser, spec.emergency_power_price
    week.electrolyser = pyo.Block()
    load = week.electrolyser.load = pyo.Var(
        HOURS, bounds=(unit.min_load * unit.capacity_mw, unit.max_load * unit.capacity_mw)
    )
    battery, tank = add_battery(week, spec.battery), add_hydrogen_tank(week, spec.tank)
    week.power_bought = pyo.Var(HOURS, bounds=(0, None))
    week.emergency_power = pyo.Var(HOURS, bounds=(0, None if price else 0))
    week.hydrogen_sold = pyo.Var(HOURS, bounds=(0, None))
    if price:
        week.minimize(price * pyo.quicksum(week.emergency_power.values()), "emergency_power")

    @week.Constraint(HOURS)
    def power_balance(_: Any, t: int) -> Any:
        supply = week.power_bought[t] + week.emergency_power[t] + battery.discharge[t]
        return supply == battery.charge[t] + unit.draw * load[t]

    sent = [unit.yield_nm3_per_mwh * load[t] - tank.inflow[t] for t in HOURS]
    add_pipelines(week, spec.pipelines, sent, week.hydrogen_sold)


@plugin.player("hydrogen", Hydrogen)
def build_hydrogen(player: Player, spec: Hydrogen, model: Model) -> None:
    chain = chain_of(model, player, spec.chain)
    week = chain.weeks.block(player, "hourly", operate, spec, reuse=True)
    chain.electrolyser_power.buy(player, week.power_bought)
    chain.hydrogen.sell(player, week.hydrogen_sold)
    chain.join("hydrogen", player, spec, week)

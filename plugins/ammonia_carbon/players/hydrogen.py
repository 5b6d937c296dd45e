"""HP: an electrolyser with its compressor, a battery, a tank and the pipelines. It buys power and sells hydrogen."""

from typing import Annotated, Any

import pyomo.core as pyo
from pydantic import Field, NonNegativeFloat, PositiveFloat

from eqframe import Model, Parameters, Player

from ..equipment.battery import Battery, add_battery
from ..equipment.capacity import Equipment, Lives, capacity, limited, own
from ..equipment.tanks import HydrogenTank, add_hydrogen_tank
from ..fields import CHAIN, Share, needed, or_none
from ..hours import HOURS, NOTHING
from ..markets.chain import chain_of
from ..money import Default, Money, PositiveMoney
from ..networks.pipelines import Pipelines, add_pipelines
from ..project import needless_stores
from ..registry import plugin


class Electrolyser(Equipment):
    KEY, UNIT, PRICED_PER = "capacity_mw", "MW", 1000

    capacity_mw: PositiveFloat = Field(150, description="Capacity, MW.")
    capital_cost: Money = Field(Default(2500), description="Capital cost, CNY/kW.")
    min_load: Share = Field(0.05, description="Lowest load, share of capacity.")
    max_load: Share = Field(1.0, description="Highest load, share of capacity.")
    yield_nm3_per_mwh: PositiveFloat = Field(200, description="Hydrogen made, Nm3/MWh.")
    compressor_mwh_per_nm3: NonNegativeFloat = Field(1.5e-4, description="The compressor's use of power, MWh/Nm3.")
    stack_share: Share = Field(0, description="The share of the capital cost that is stacks, which wear out sooner.")
    stack_life_years: PositiveFloat = Field(
        10, le=100, description="Years, not hours, after which the stacks are replaced."
    )

    @property
    def lives(self) -> Lives:
        if not self.stack_share:
            return super().lives
        return (1 - self.stack_share, self.life_years), (self.stack_share, self.stack_life_years)

    @property
    def draw(self) -> float:
        """Power for the electrolyser and its compressor, for each MW of load."""
        return 1 + self.yield_nm3_per_mwh * self.compressor_mwh_per_nm3


class Hydrogen(Parameters):
    """HP, the hydrogen producer."""

    chain: str = CHAIN
    electrolyser: Annotated[Electrolyser, needed("a chain has no other source of hydrogen")] = Electrolyser()
    battery: Annotated[Battery, or_none(Battery(capacity_mwh=0))] = Battery(capacity_mwh=50)
    tank: Annotated[HydrogenTank, or_none(HydrogenTank(capacity_nm3=0))] = HydrogenTank(capacity_nm3=1e5)
    pipelines: Annotated[Pipelines, or_none(Pipelines(pipes=(), delivery="electrolyser"))] = Pipelines()
    emergency_power_price: PositiveMoney | None = Field(
        None, description="The price of unlimited power from outside the chain, CNY/MWh. Empty for no such supply."
    )


def operate(week: Any, spec: Hydrogen, electrolyser_mw: Any, battery_mwh: Any, tank_nm3: Any) -> None:
    unit, emergency = spec.electrolyser, NOTHING
    week.electrolyser = pyo.Block()
    load = limited(week.electrolyser, "load", electrolyser_mw, unit.min_load, unit.max_load)
    charge, discharge = add_battery(week, spec.battery, battery_mwh)
    stored = add_hydrogen_tank(week, spec.tank, tank_nm3)
    week.power_bought = pyo.Var(HOURS, bounds=(0, None))
    week.hydrogen_sold = pyo.Var(HOURS, bounds=(0, None))
    if spec.emergency_power_price:
        emergency = week.emergency_power = pyo.Var(HOURS, bounds=(0, None))
        week.minimize(spec.emergency_power_price * pyo.quicksum(week.emergency_power.values()), "emergency_power")

    @week.Constraint(HOURS)
    def power_balance(_: Any, t: int) -> Any:
        return week.power_bought[t] + emergency[t] + discharge[t] == charge[t] + unit.draw * load[t]

    sent = [unit.yield_nm3_per_mwh * load[t] - stored[t] for t in HOURS]
    add_pipelines(week, spec.pipelines, sent, week.hydrogen_sold)


@plugin.player("hydrogen", Hydrogen)
def build_hydrogen(player: Player, spec: Hydrogen, model: Model) -> None:
    chain = chain_of(model, player, spec.chain)
    for store in needless_stores(model.case):
        spec = spec.model_copy(update={store: getattr(spec, store).model_copy(update={"max_capacity": 0})})
    sizes = [capacity(model, player, name, getattr(spec, name)) for name in ("electrolyser", "battery", "tank")]
    if not spec.electrolyser.stack_share:
        key = f"players.{player.name}.electrolyser"
        model.ignores(f"{key}.stack_life_years", f"{key}.stack_share is 0")
    own(model, player, "pipelines", 1, "", spec.pipelines.capital_cost, spec.pipelines.life_years)
    week = chain.join("hydrogen", player, spec, operate, *sizes)
    chain.electrolyser_power.buy(player, week.power_bought)
    chain.hydrogen.sell(player, week.hydrogen_sold)

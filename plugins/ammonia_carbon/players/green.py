"""RA: a hydrogen tank, a synthesis loop with backup power, and an ammonia tank. It sells green ammonia."""

from typing import Any

import pyomo.environ as pyo
from pydantic import Field, NonNegativeFloat, PositiveFloat

from eqframe import Model, Player

from ..equipment.synthesis import Synthesis, add_synthesis
from ..equipment.tanks import AMMONIA_TANK, HydrogenTank, add_ammonia_tank, add_hydrogen_tank
from ..fields import CHAIN
from ..hours import HOURS
from ..markets.carbon import Entitled
from ..markets.chain import chain_of
from ..registry import plugin


class Green(Entitled):
    """RA, the green ammonia producer."""

    chain: str = CHAIN
    synthesis: Synthesis = Synthesis(capacity_t_per_h=15.66)
    hydrogen_nm3_per_t: PositiveFloat = Field(1980, description="Hydrogen used, Nm3/t of ammonia.")
    power_mwh_per_t: NonNegativeFloat = Field(0.95, description="Power used, MWh/t of ammonia.")
    backup_power_price: NonNegativeFloat = Field(600, description="The cost of backup power for synthesis, CNY/MWh.")
    tank: HydrogenTank = HydrogenTank(capacity_nm3=2e5)
    ammonia_tank_t: NonNegativeFloat = AMMONIA_TANK

    def entitlement(self, player: str) -> tuple[str, float, float]:
        return self.chain, self.synthesis.capacity_t_per_h, 0.0


def operate(week: Any, spec: Green) -> None:
    rate, tank = add_synthesis(week, spec.synthesis).rate, add_hydrogen_tank(week, spec.tank)
    week.hydrogen_bought = pyo.Var(HOURS, bounds=(0, None))
    week.power_bought = pyo.Var(HOURS, bounds=(0, None))
    week.backup_power = pyo.Var(HOURS, bounds=(0, None))
    week.hydrogen_balance = pyo.Constraint(
        HOURS, rule=lambda _, t: week.hydrogen_bought[t] == spec.hydrogen_nm3_per_t * rate[t] + tank.inflow[t]
    )
    week.power_balance = pyo.Constraint(
        HOURS, rule=lambda _, t: week.power_bought[t] + week.backup_power[t] == spec.power_mwh_per_t * rate[t]
    )
    week.minimize(spec.backup_power_price * pyo.quicksum(week.backup_power.values()), "backup_power")


@plugin.player("green_ammonia", Green)
def build_green(player: Player, spec: Green, model: Model) -> None:
    chain, ammonia = chain_of(model, player, spec.chain), model.markets["ammonia"]
    week = chain.weeks.block(player, "hourly", operate, spec, reuse=True)
    chain.synthesis_power.buy(player, week.power_bought)
    chain.hydrogen.buy(player, week.hydrogen_bought)
    chain.join("green_ammonia", player, spec, week)

    player.made = chain.weeks.link(pyo.quicksum(week.synthesis.rate.values()), worth=ammonia.parameters.reference_price)
    add_ammonia_tank(player, ammonia.weeks, player.made, spec.ammonia_tank_t)
    ammonia.sell(player, player.sales, "green")

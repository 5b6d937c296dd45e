"""RA: a hydrogen tank, a synthesis loop with backup power, and an ammonia tank. It sells green ammonia."""

from functools import partial
from typing import Annotated, Any

import pyomo.core as pyo
from pydantic import Field, NonNegativeFloat, PositiveFloat

from eqframe import Model, Player

from ..equipment.capacity import LIFE, capacity, own
from ..equipment.synthesis import Synthesis, add_synthesis
from ..equipment.tanks import AMMONIA_TANK, HydrogenTank, add_ammonia_tank, add_hydrogen_tank
from ..fields import CHAIN, Size, needed, or_none
from ..hours import HOURS, NOTHING
from ..markets.carbon import Entitled
from ..markets.chain import chain_of
from ..money import HOURS_PER_YEAR, Default, Money
from ..most_output import refuse_output_out_of_reach
from ..registry import plugin


class Green(Entitled):
    """RA, the green ammonia producer."""

    chain: str = CHAIN
    synthesis: Annotated[Synthesis, needed("it is what makes the ammonia")] = Synthesis(capacity_t_per_h=15.66)
    annual_output_t: PositiveFloat | None = Field(
        None, description="What must be made in a year, t. The modelled weeks make their share. Empty for what pays."
    )
    hydrogen_nm3_per_t: PositiveFloat = Field(1980, description="Hydrogen used, Nm3/t of ammonia.")
    power_mwh_per_t: NonNegativeFloat = Field(0.95, description="Power used, MWh/t of ammonia.")
    backup_power_price: Money | None = Field(
        Default(600), description="The cost of backup power for synthesis, CNY/MWh. Empty for no such supply."
    )
    tank: Annotated[HydrogenTank, or_none(HydrogenTank(capacity_nm3=0))] = HydrogenTank(capacity_nm3=2e5)
    ammonia_tank_t: Size = AMMONIA_TANK
    ammonia_tank_capital_cost: Money = Field(Default(0), description="Capital cost of the ammonia tank, CNY/t.")
    ammonia_tank_life_years: PositiveFloat = Field(20, description=LIFE)

    def entitlement(self, player: str) -> tuple[str, float, float]:
        return self.chain, self.synthesis.capacity_t_per_h, 0.0


def operate(week: Any, spec: Green, synthesis_t_per_h: Any, tank_nm3: Any) -> None:
    rate, stored = add_synthesis(week, spec.synthesis, synthesis_t_per_h), add_hydrogen_tank(week, spec.tank, tank_nm3)
    week.hydrogen_bought = pyo.Var(HOURS, bounds=(0, None))
    week.power_bought = pyo.Var(HOURS, bounds=(0, None))
    backup = NOTHING
    if spec.backup_power_price is not None:
        backup = week.backup_power = pyo.Var(HOURS, bounds=(0, None))
        week.minimize(spec.backup_power_price * pyo.quicksum(week.backup_power.values()), "backup_power")
    week.hydrogen_balance = pyo.Constraint(
        HOURS, rule=lambda _, t: week.hydrogen_bought[t] == spec.hydrogen_nm3_per_t * rate[t] + stored[t]
    )
    week.power_balance = pyo.Constraint(
        HOURS, rule=lambda _, t: week.power_bought[t] + backup[t] == spec.power_mwh_per_t * rate[t]
    )


@plugin.player("green_ammonia", Green)
def build_green(player: Player, spec: Green, model: Model) -> None:
    chain, ammonia = chain_of(model, player, spec.chain), model.markets["ammonia"]
    sizes = [capacity(model, player, name, getattr(spec, name)) for name in ("synthesis", "tank")]
    week = chain.join("green_ammonia", player, spec, operate, *sizes)
    chain.synthesis_power.buy(player, week.power_bought)
    chain.hydrogen.buy(player, week.hydrogen_bought)

    worth = ammonia.parameters.reference_price + ammonia.parameters.green_subsidy
    player.made = chain.weeks.link(pyo.quicksum(week.synthesis.rate.values()), worth=worth)
    if spec.annual_output_t is not None:
        output = spec.annual_output_t * ammonia.hours / HOURS_PER_YEAR
        player.annual_output = pyo.Constraint(expr=pyo.quicksum(player.made.values()) == output)
        model.after_players(partial(refuse_output_out_of_reach, chain))
    add_ammonia_tank(player, ammonia.weeks, player.made, spec.ammonia_tank_t)
    own(
        model,
        player,
        "ammonia_tank",
        spec.ammonia_tank_t,
        "t",
        spec.ammonia_tank_capital_cost,
        spec.ammonia_tank_life_years,
    )
    ammonia.sell(player, player.sales, "green")

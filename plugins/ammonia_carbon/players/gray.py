"""GA: gray ammonia from fossil fuel, under a cap on its emissions."""

import pyomo.environ as pyo
from pydantic import Field, NonNegativeFloat

from eqframe import Model, Player

from ..equipment.synthesis import Synthesis
from ..inputs import HOURS_PER_WEEK
from ..markets.carbon import Entitled
from ..registry import plugin


class Gray(Entitled):
    """GA, a gray ammonia producer."""

    synthesis: Synthesis = Synthesis(capacity_t_per_h=78.3)
    cost: NonNegativeFloat = Field(2000, description="The cost of production, CNY/t.")
    emission_factor: NonNegativeFloat = Field(3, description="Emissions, t CO2/t of ammonia.")
    buys_allowances: bool = Field(True, description="Whether it takes part in the allowance market.")

    def entitlement(self, player: str) -> tuple[str, float, float]:
        return player, self.synthesis.capacity_t_per_h, self.emission_factor * self.synthesis.capacity_t_per_h


@plugin.player("gray_ammonia", Gray)
def build_gray(player: Player, spec: Gray, model: Model) -> None:
    # Only the week's total earns or costs anything, and a steady rate makes any total within the load limits
    # with no ramping. So one variable a week is exactly the hourly problem.
    ammonia = model.markets["ammonia"]
    player.sales = pyo.Var(ammonia.weeks, bounds=tuple(HOURS_PER_WEEK * rate for rate in spec.synthesis.rates))
    made = sum(player.sales.values())
    player.minimize(spec.cost * made, "production")
    ammonia.sell(player, player.sales, "gray")
    model.markets["carbon"].comply(player, spec.emission_factor * made, buys=spec.buys_allowances)

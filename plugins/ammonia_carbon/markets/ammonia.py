"""The weekly ammonia market."""

from dataclasses import dataclass
from typing import Any

from pydantic import Field, NonNegativeFloat, PositiveFloat

from eqframe import InputError, Model, Parameters, Player

from ..registry import plugin
from .chain import ChainParameters, hourly_weeks


class AmmoniaParameters(Parameters):
    """Weekly Cournot competition: price = max_price - weekly total / demand_response. It must be named `ammonia`."""

    max_price: PositiveFloat = Field(2900, description="The price when nothing is sold, CNY/t.")
    demand_response: PositiveFloat = Field(35, description="More weekly sales for each CNY/t off the price, t2/CNY.")
    fixed_price: NonNegativeFloat | None = Field(None, description="One price for any quantity instead, CNY/t.")
    reference_price: NonNegativeFloat = Field(
        2500, description="The price at which weeks are first planned, CNY/t. Only `hierarchical` depends on it."
    )


@dataclass(frozen=True)
class Seller:
    player: Player
    sales: Any
    kind: str


class AmmoniaMarket:
    """`model.markets["ammonia"]`.

    Attributes:
        weeks: The numbers of the modelled weeks.
    """

    def __init__(self, parameters: AmmoniaParameters, model: Model) -> None:
        self.weeks = _weeks(model)
        self.parameters = parameters
        self.sellers: list[Seller] = []
        fixed = parameters.fixed_price
        intercept, slope = (parameters.max_price, 1 / parameters.demand_response) if fixed is None else (fixed, 0)
        self._market = model.game.cournot_market("ammonia", index=self.weeks, intercept=intercept, slope=slope)

    def sell(self, player: Player, sales: Any, kind: str) -> None:
        """Let `player` sell `sales[week]` tonnes as a Cournot firm. The summary counts them as `<kind>_t`."""
        self._market.sell(player, sales)
        self.sellers.append(Seller(player, sales, kind))


@plugin.market("ammonia", AmmoniaParameters)
def build_ammonia(name: str, parameters: AmmoniaParameters, model: Model) -> AmmoniaMarket:
    if name != "ammonia":
        raise InputError(f"markets.{name} is of type 'ammonia', of which a case has one, named 'ammonia'. Rename it.")
    return AmmoniaMarket(parameters, model)


def _weeks(model: Model) -> tuple[Any, ...]:
    """The weeks of weather; or, where no chain needs weather, as many as there are given yields."""
    given = [len(yields) for each in model.case.players.values() if (yields := getattr(each, "weekly_yield_t", None))]
    if given and not any(isinstance(each, ChainParameters) for each in model.case.markets.values()):
        return tuple(range(1, given[0] + 1))
    return model.once(hourly_weeks).labels

"""A connection to an outside grid, at which the generator buys and sells power at given prices."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Self

import pandas as pd
import pyomo.core as pyo
from pydantic import Discriminator, Field, NonNegativeFloat, Tag, model_validator

from eqframe import Parameters

from ..hours import HOURS, NOTHING
from ..inputs import PriceFile, Prices, Weather, hourly_prices
from ..money import SignedMoney

AMOUNT = r"[-+$€£ ]*\d[\d., ]*(e[-+]?\d+)? ?([A-Z]{3}|[$€£])?(/[kM]Wh)?"  # such as 450 CNY, or the mistaken $40/MWh


def _form(given: Any) -> str:
    """Whether a price is given as a number or as a file. Text is a file's path, unless it reads as an amount."""
    if isinstance(given, str):
        return "number" if re.fullmatch(AMOUNT, given.strip()) else "hourly"
    return "number" if isinstance(given, int | float) else "hourly"


Price = Annotated[Annotated[SignedMoney, Tag("number")] | Annotated[PriceFile, Tag("hourly")], Discriminator(_form)]


class Utility(Parameters):
    """An outside grid. Each price is a number or an hourly file, and may be negative."""

    buy_price: Price | None = Field(None, description="What power costs, CNY/MWh. Empty to buy none.")
    sell_price: Price | None = Field(None, description="What power sells for, CNY/MWh. Empty to sell none.")
    max_mw: NonNegativeFloat | None = Field(None, description="The most power either way, MW. Empty for no limit.")
    emission_factor: NonNegativeFloat | None = Field(
        None, description="Emissions of the power bought, t CO2/MWh. It only states the ammonia's footprint."
    )

    @model_validator(mode="after")
    def _sells_for_no_more_than_it_buys(self) -> Self:
        buy, sell = self.buy_price, self.sell_price
        if isinstance(buy, float) and isinstance(sell, float) and sell > buy:
            raise ValueError(
                f"sell_price ({sell:g}) is above buy_price ({buy:g}), so the plant would earn by selling back what it "
                "buys; lower the one or raise the other"
            )
        return self


@dataclass(frozen=True)
class Tariff:
    """A connection's hourly prices, each shaped like the weather.

    Attributes:
        prices: By their keys in `Utility`. One that is not given is left out.
        notices: How the files were read.
        warnings: The readings that change the answer.
    """

    prices: dict[str, pd.DataFrame]
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def tariff_of(spec: Utility | None, key: str, weather: Weather, currency: str) -> Tariff:
    """The prices of the connection at the dotted `key`."""
    if spec is None:
        return Tariff({})
    read = {}
    for name, price in ("buy_price", spec.buy_price), ("sell_price", spec.sell_price):
        if isinstance(price, PriceFile):
            read[name] = hourly_prices(price, f"{key}.{name}", weather, currency)
        elif price is not None:
            read[name] = Prices(pd.DataFrame(float(price), weather.wind.index, weather.wind.columns))
    prices = {name: each.by_week for name, each in read.items()}
    notices = [notice for each in read.values() for notice in each.notices]
    warnings = [warning for each in read.values() for warning in each.warnings]

    # One meter cannot run both ways in one hour, but a linear model would let it, and gain the difference.
    if len(prices) == 2:
        is_above = (prices["sell_price"] > prices["buy_price"]).to_numpy()
        if is_above.any():
            prices["sell_price"] = prices["sell_price"].mask(is_above, prices["buy_price"])
            warnings.append(
                f"In {is_above.sum():,} of {is_above.size:,} hours {key}.sell_price is above buy_price. In those, "
                "power sells for the buying price, so that the plant cannot earn by selling back what it buys."
            )
    if not prices:
        warnings.append(f"{key} has neither a buy_price nor a sell_price, so no power is traded there.")
    return Tariff(prices, tuple(notices), tuple(warnings))


def add_utility(week: Any, spec: Utility | None) -> tuple[Any, Any]:
    """Add `week.utility`, and return what is bought and what is sold. The prices are the week's data."""
    bought = sold = NOTHING
    if spec is None:
        return bought, sold
    utility = week.utility = pyo.Block()
    if spec.buy_price is not None:
        bought = utility.bought = pyo.Var(HOURS, bounds=(0, spec.max_mw))
        week.minimize(pyo.quicksum(week.buy_price[t] * bought[t] for t in HOURS), "power_bought")
    if spec.sell_price is not None:
        sold = utility.sold = pyo.Var(HOURS, bounds=(0, spec.max_mw))
        week.maximize(pyo.quicksum(week.sell_price[t] * sold[t] for t in HOURS), "power_sold")
    return bought, sold

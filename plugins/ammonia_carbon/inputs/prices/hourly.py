"""Hourly prices of power from a file, for the hours of the weather."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from eqframe import DataFile, InputError, Parameters, read_columns

from .profiles import HOURS_PER_WEEK
from .weather import Weather

_PER_MWH = {"per MWh": 1.0, "per kWh": 1000.0, "ct/kWh": 10.0}


class PriceFile(Parameters):
    """Hourly prices in a file: price = the file's, per MWh, x factor + adder. A path alone stands for `file`."""

    file: DataFile = Field(description="CSV, Excel or JSON file of prices, as an exchange publishes it.")
    column: str | None = Field(None, description="Header of the prices, or their zone or node, if there are several.")
    timezone: str | None = Field(
        None, description="Time zone of the time stamps, such as `America/Chicago`, if the file states none."
    )
    unit: Literal["per MWh", "per kWh", "ct/kWh"] | None = Field(
        None, description="Unit of the prices, if the file states none."
    )
    factor: float = Field(1.0, gt=0, description="Multiplies the file's prices, as an exchange rate does.")
    adder: float = Field(0.0, description="Added to each price, such as grid fees, in the case's currency per MWh.")

    @model_validator(mode="before")
    @classmethod
    def _from_a_path(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str | Path | DataFile) else given


@dataclass(frozen=True)
class Prices:
    """Prices in the case's currency per MWh. They may be negative.

    Attributes:
        by_week: Shaped and labelled like `Weather.wind`.
        notices: What was chosen and done to the data.
        warnings: The readings that change the answer.
    """

    by_week: pd.DataFrame
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def hourly_prices(source: PriceFile, key: str, weather: Weather, currency: str) -> Prices:
    """The price in each modelled hour. `key` is the case key of `source`, for messages."""
    names = [source.column] if source.column else []
    columns = read_columns(source.file, *names, expected="price", key=f"{key}.{{}}".format)
    columns = [column for column in columns if "price" in column.name.lower()] or columns
    if len(columns) != 1:
        raise InputError(f"{source.file.name} has several columns of numbers. Set {key}.column to that of the prices.")
    hours = columns[0].hourly(timezone=source.timezone).to_numpy()
    rows = (np.array(weather.wind.index, dtype=int)[:, None] - 1) * HOURS_PER_WEEK + np.arange(HOURS_PER_WEEK)
    if rows.max() >= len(hours):
        raise InputError(f"{source.file.name} holds {len(hours):,} hours. Set {key}.file to a whole year of prices.")
    prices = hours[rows] * _PER_MWH[source.unit or "per MWh"] * source.factor + source.adder
    warning = f"The prices in {key}.file were matched to the weather row by row, and taken to be in {currency}."
    return Prices(pd.DataFrame(prices, weather.wind.index), tuple(columns[0].notices), (warning,))

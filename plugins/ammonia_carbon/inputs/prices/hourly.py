"""Hourly prices of power from a file, for the hours of the weather."""

from dataclasses import dataclass

import pandas as pd

from ..weather import Weather
from .matching import Matching
from .reading import read_prices
from .source import PriceFile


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
    """The price in each modelled hour. `key` is the case key of `source`, for messages.

    Raises:
        InputError: If the file cannot be read, is in another currency, or lacks prices for hours that are modelled.
    """
    calendar = weather.calendar
    # How the same file was read as weather, if it holds that too.
    own = next((each for each in calendar.files if each.file and each.file.content == source.file.content), None)
    read = read_prices(source, key, currency, own)
    weather_has_zone = calendar.times is not None and calendar.times.tz is not None
    if read.local_column and not (read.zone or weather_has_zone or own or source.time_column):
        # Only local times can be matched to weather that has no zone.
        read = read_prices(source.model_copy(update={"time_column": read.local_column}), key, currency, own)

    matching = Matching(read, weather, key, source.fill_gaps, one_file=own is not None)
    prices = matching.prices()
    by_week = pd.DataFrame(prices.reshape(weather.wind.shape), weather.wind.index, weather.wind.columns)
    summary = (
        f"{key} is {read.place}. In the modelled hours its mean is {prices.mean():,.1f} {currency}/MWh, "
        f"and it runs from {prices.min():,.1f} to {prices.max():,.1f}."
    )
    notices = [summary, *read.notices, *matching.notices]
    warnings = [*read.warnings, *matching.warnings]
    return Prices(by_week, tuple(dict.fromkeys(notices)), tuple(dict.fromkeys(warnings)))

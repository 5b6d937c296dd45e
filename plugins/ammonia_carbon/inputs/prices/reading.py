"""A file's prices by the hour, on its own clock and in the case's currency per MWh."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from eqframe import DataColumn, InputError

from ..formats import weather_columns
from ..names import EXPECTED
from ..profiles import HOURS_PER_YEAR
from ..reading import place_of, plain_notices
from ..timing import WeatherFile, standard_time
from ..units import folded
from .choice import PRICE, choose_column
from .exchanges import Exchange, exchange_of
from .source import PriceFile
from .units import PriceUnit, unit_in

YEAR_LENGTHS = (HOURS_PER_YEAR, HOURS_PER_YEAR + 24)
_START_IN_UTC = r"^(?!.*(updat|publi|end|offset)).*(utc|gmt)\W*$"  # as in Datetime (UTC) and HourUTC
_FILL_VALUES = (-999, -9999, -99999)  # stand for no value. Other negative prices are real.
_SHORT_STEPS = (30, 15, 5)  # minutes: the markets' time units below an hour
_USUAL_QUANTILE = 0.75  # of the prices' sizes, which neither a few spikes nor many hours at 0 can move
# No market's usual price is as low as this per MWh in any currency, and in most it is below it per kWh.
_LOWEST_USUAL_PRICE = 3.0


@dataclass(frozen=True)
class FilePrices:
    """The prices of all of a file's hours. They are shared between callers: do not change them.

    Attributes:
        hours: By each hour's start, or by its number from 0 if the file has no dates. NaN where there is no price.
            Times without a zone have no clock changes.
        place: The file and column, for messages.
        zone: The market's own time zone, if it is known. The file's stamps may be in UTC all the same.
        local_column: The header of a column of local times that was not used, if there is one.
        notices: What was chosen and done to the data.
        warnings: The readings that change the answer.
    """

    hours: pd.Series
    place: str
    zone: tzinfo | None
    local_column: str | None
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@lru_cache(maxsize=8)
def read_prices(source: PriceFile, key: str, currency: str, weather: WeatherFile | None) -> FilePrices:
    """`weather` says how the file was read as weather, if it holds that too."""
    options = source.model_dump(include={"sheet", "time_column", "day_first", "decimal_mark"})
    for name, value in options.items():
        if weather and value is None:
            options[name] = getattr(weather.sources, name, None)
    expected = f"{PRICE}|/ ?[km]wh|{EXPECTED}"  # a word for a price, a unit such as €/MWh, or the weather
    columns = weather_columns(source.file, expected=expected, key=lambda option: f"{key}.{option}", **options)
    column = choose_column(columns, source.column, source.file.name, key)
    exchange = exchange_of(column)
    times = [name for name in column.header if re.search("time|date|hour|stamp|zeit", folded(name))]
    in_utc = next((name for name in times if re.search(_START_IN_UTC, folded(name))), None)
    if in_utc and in_utc != times[0] and not (source.time_column or weather):
        # Of two clocks, UTC is the one that leaves no doubt.
        return read_prices(source.model_copy(update={"time_column": in_utc}), key, currency, weather)

    # The weather's own clock holds for every column of its file.
    if weather:
        hours = _by_the_hour(column, weather.timezone or source.timezone, weather.step_minutes)
    elif in_utc and folded(source.time_column or in_utc) == folded(in_utc):
        hours = _by_the_hour(column, "UTC")
    else:
        hours = _on_its_clock(column, source.timezone, exchange)
    notices = plain_notices(column)
    warnings = list(column.warnings)

    unit = _unit(column, source, exchange, titled=not weather, key=key, warnings=warnings)
    _check_unit(unit, hours, place_of(column), source, key, currency, warnings)
    prices = hours * unit.scale() * source.factor + source.adder
    prices.attrs = hours.attrs

    zone = hours.attrs["timezone"]
    if zone is None or _is_utc(zone):
        zone = ZoneInfo(exchange.zone) if exchange else None
    local = next((name for name in times if "local" in folded(name)), None)
    return FilePrices(prices, place_of(column), zone, local, notices, warnings)


def _on_its_clock(column: DataColumn, given: str | None, exchange: Exchange | None) -> pd.Series:
    """A zone that the file states counts first, then the case's, then the exchange's, then the stamps' own changes."""
    if given is None and exchange:
        # A file that was tidied to 24 hours a day does not fit its exchange's clock.
        with suppress(InputError):
            return _by_the_hour(column, exchange.zone)
    hours = _by_the_hour(column, given or "local")
    if exchange and isinstance(hours.index, pd.DatetimeIndex) and hours.index.tz is None:
        hours.index = hours.index.tz_localize(standard_time(ZoneInfo(exchange.zone)))
    return hours


def _by_the_hour(column: DataColumn, zone: str | None, step: int | None = None) -> pd.Series:
    """A list without dates that holds a whole year of half hours, quarter hours or five minutes is read as such."""

    def without_fill_values(numbers: np.ndarray, _: int) -> np.ndarray:
        return np.where(np.isin(numbers, _FILL_VALUES), np.nan, numbers)

    hours = column.hourly(without_fill_values, zone, step_minutes=step, keep_gaps=True)
    if step is None and not isinstance(hours.index, pd.DatetimeIndex):
        for minutes in _SHORT_STEPS:
            if len(hours) * minutes / 60 in YEAR_LENGTHS:
                return column.hourly(without_fill_values, zone, step_minutes=minutes, keep_gaps=True)
    return hours


def _is_utc(zone: tzinfo) -> bool:
    return str(zone).upper().removeprefix("ETC/") in ("UTC", "GMT")


def _unit(
    column: DataColumn, source: PriceFile, exchange: Exchange | None, titled: bool, key: str, warnings: list[str]
) -> PriceUnit:
    """The case's unit counts first; then that in the cells, the header, a column of units and the title."""
    texts = [column.unit, column.name]
    texts += [text for name, text in column.labels.items() if re.search("currency|unit|uom|währung|单位", folded(name))]
    if titled:
        texts.append(" ".join(cell for cells in column.preamble for cell in cells))
    if exchange:
        texts.append(exchange.unit)
    marked = PriceUnit()
    for text in texts:
        marked = marked.completed_by(unit_in(text))
    if source.unit is None:
        return marked

    given = unit_in(source.unit)
    # If the case names another amount of energy than the file, only the file's currency still holds.
    same_energy = marked.energy in (None, given.energy)
    unit = given.completed_by(marked if same_energy else PriceUnit(marked.currencies))
    other_money = marked.currencies and not marked.currencies & unit.currencies
    if other_money or (marked.energy and marked.scale() != unit.scale()):
        warnings.append(f"{place_of(column)} states another unit, but was read in {source.unit}, as {key}.unit says.")
    return unit


def _check_unit(
    unit: PriceUnit, hours: pd.Series, place: str, source: PriceFile, key: str, currency: str, warnings: list[str]
) -> None:
    """Refuse another currency without a rate, and prices too small to be per MWh. Warn of what is only assumed."""
    if hours.isna().all():
        raise InputError(f"{place} holds no prices. Check {key}.file and {key}.column.")
    ours = unit_in(currency).currencies or {currency.upper()}
    if unit.currencies and not unit.currencies & ours and source.factor == 1:
        theirs = unit.written or " or ".join(sorted(unit.currencies))
        raise InputError(
            f"{place} is in {theirs}, and the case is in {currency}. "
            f"Set {key}.factor to what 1 {theirs} is worth in {currency}, or change the case's currency."
        )
    usual = hours.abs().quantile(_USUAL_QUANTILE)
    if unit.energy is None and (unit.fraction or 0 < usual < _LOWEST_USUAL_PRICE):
        raise InputError(
            f"{place} does not say for how much energy its prices are, and at about {usual:.3g} they do not look "
            f"like whole {unit.written or currency} per MWh. Set {key}.unit to per kWh, ct/kWh or per MWh."
        )
    mean = f"a mean of {hours.mean() * unit.scale() * source.factor:,.1f} {currency}/MWh"
    if unit.energy is None:
        lacks = "unit of energy" if unit.currencies else "unit"
        warnings.append(f"{place} states no {lacks}, and was read as {mean}. If that is wrong, set {key}.unit.")
    elif not (unit.currencies or source.unit or source.factor != 1):
        warnings.append(f"{place} states no currency, and was read as {mean}. If that is wrong, set {key}.factor.")
    elif unit.currencies <= ours and unit.currencies and source.factor != 1:
        warnings.append(f"{place} is in {currency} already, and was multiplied by {key}.factor, {source.factor:g}.")

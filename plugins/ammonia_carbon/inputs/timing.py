"""When the hours of a site's weather are, so that other series can be matched to them."""

from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo

import pandas as pd

from eqframe import DataFile

from .profiles import Sources

_ANY_YEAR = 2001  # as `DataColumn.hourly` labels a typical year; the year before it is a leap year


def hours_of(year: int | None = None, leap_day: bool = False) -> pd.DatetimeIndex:
    """The start of each hour of a year, or of no particular one."""
    if year is None or not 1900 <= year <= 2200:
        year = _ANY_YEAR - leap_day
    hours = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:00", freq="h")
    return hours if leap_day else hours[(hours.month != 2) | (hours.day != 29)]


def standard_time(zone: tzinfo) -> timezone:
    """A zone's clock in its winter."""
    return timezone(min(zone.utcoffset(datetime(2020, month, 1)) or timedelta() for month in (1, 7)))


@dataclass(frozen=True)
class WeatherFile:
    """How a file of the weather was read. Another column of it is read in the same way."""

    file: DataFile | None
    sources: Sources
    timezone: str | None
    step_minutes: int | None


@dataclass(frozen=True)
class Calendar:
    """The hours of a site's weather.

    Attributes:
        times: The start of every hour in the files, with their zone if it is known. None if they have no dates.
        typical: Whether the weather is of no particular year.
        longitude: The site's, if it is known.
        section: The case key of the weather, for advice.
        files: The weather's files.
    """

    times: pd.DatetimeIndex | None = None
    typical: bool = False
    longitude: float | None = None
    section: str = "profiles"
    files: tuple[WeatherFile, ...] = ()

"""When the hours of a site's weather are, so that other series can be matched to them."""

from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from eqframe import DataFile

from .profiles import Sources

DEGREES_AN_HOUR = 15  # of longitude, that the sun moves
# The labels that `DataColumn.hourly` gives to a typical year.
_ANY_YEAR = 2001
_ANY_LEAP_YEAR = 2000
_PLAUSIBLE_YEARS = range(1900, 2201)  # any other number in a file's place for the year stands for none


def hours_of(year: int | None = None, leap_day: bool = False) -> pd.DatetimeIndex:
    """The start of each hour of a year, or of no particular one."""
    if year not in _PLAUSIBLE_YEARS:
        year = _ANY_LEAP_YEAR if leap_day else _ANY_YEAR
    hours = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:00", freq="h")
    return hours if leap_day else hours[~is_leap_day(hours)]


def is_leap_day(times: pd.DatetimeIndex) -> np.ndarray:
    """Whether each time is on 29 February."""
    return (times.month == 2) & (times.day == 29)


def standard_time(zone: tzinfo) -> timezone:
    """A zone's clock in its winter, which is in January or in July. Any recent year will do."""
    return timezone(min(zone.utcoffset(datetime(2020, month, 1)) or timedelta() for month in (1, 7)))


def hours_ahead_at(longitude: float) -> int:
    """The offset from UTC of the 15-degree band that a longitude lies in."""
    return round(longitude / DEGREES_AN_HOUR)


def band_clock(longitude: float) -> timezone:
    """The clock of the 15-degree band that a longitude lies in."""
    return timezone(timedelta(hours=hours_ahead_at(longitude)))


def middle_of_daylight(sun: np.ndarray, hours: np.ndarray) -> float:
    """The hour, from -12 to 12, about which the sun is centred, if each value of `sun` is at that hour of the day.

    Hours lie on a circle, so this is their circular mean: the angle of the sum of sun x exp(2 pi i hour / 24).
    """
    angle = np.angle(sun @ np.exp(2j * np.pi * hours / 24))
    return float(angle * 24 / (2 * np.pi))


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

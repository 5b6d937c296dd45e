"""Wind and solar output side by side, hour by hour."""

from dataclasses import replace
from datetime import timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from eqframe import InputError

from .profiles import HOURS_PER_WEEK
from .series import Series
from .statements import statements


def pair(wind: Series, solar: Series, notices: list[str], warnings: list[str]) -> pd.DataFrame:
    """Matched by time where both have dates, by the time of year where one is a typical year, or else by row."""
    first, second = wind.reading, solar.reading
    files = f"{first.column.place} and {second.column.place}"
    one_table = first.column.place == second.column.place and first.file == second.file
    if one_table and first.column.name == second.column.name:
        raise InputError(
            f"{first.place} would be both wind and solar output. "
            f"Set {first.key}.column and {second.key}.column, or the two files, to different series."
        )
    if not (one_table and wind.hours.index.equals(solar.hours.index)) and len(wind.hours) and len(solar.hours):
        if all(isinstance(series.hours.index, pd.DatetimeIndex) for series in (wind, solar)):
            return _by_time(wind, solar, files, notices, warnings)
        # The shipped year stands in for a series that the user did not give, and may be cut to fit.
        same_weeks = len(wind.hours) // HOURS_PER_WEEK == len(solar.hours) // HOURS_PER_WEEK
        if not (same_weeks or max(wind, solar, key=lambda series: len(series.hours)).shipped):
            raise InputError(
                f"{files} hold {len(wind.hours):,} and {len(solar.hours):,} hours, and without dates in both they "
                "cannot be matched. Give both a time column, or the same rows."
            )
        notices.append(f"{files} do not both have dates, so their first hours were taken to be the same hour.")
    count = min(len(wind.hours), len(solar.hours))
    times = wind.hours.index if isinstance(wind.hours.index, pd.DatetimeIndex) else solar.hours.index
    return pd.DataFrame({"wind": wind.hours.to_numpy()[:count], "solar": solar.hours.to_numpy()[:count]}, times[:count])


def _by_time(wind: Series, solar: Series, files: str, notices: list[str], warnings: list[str]) -> pd.DataFrame:
    # The dated series leads, and each of its hours is looked up in the other.
    lead, other = (solar, wind) if _yearless(wind) and (wind.shipped or not _yearless(solar)) else (wind, solar)
    lead, other = _on_one_clock(lead, other, files, notices, warnings)
    zoned = [series for series in (lead, other) if _zone(series)]
    times, others = (_times(series, in_utc=len(zoned) == 2) for series in (lead, other))
    spans = " and ".join(f"{each.min():%Y-%m-%d %H:%M} to {each.max():%Y-%m-%d %H:%M}" for each in (times, others))
    spans = f"{lead.reading.column.place} and {other.reading.column.place} run from {spans}{' UTC' * (len(zoned) == 2)}"
    if yearless := _yearless(other):
        notices.append(f"{other.reading.column.place} is of no particular year, and was matched by the time of year.")
    lookup = pd.Series(other.hours.to_numpy(), _hours_of_year(others) if yearless else others)
    matched = lookup[~lookup.index.duplicated()].reindex(_hours_of_year(times) if yearless else times).to_numpy()
    shared = np.flatnonzero(~np.isnan(matched))
    breaks = np.flatnonzero(np.diff(times[shared]) != np.timedelta64(1, "h")) + 1
    torn = (_jumps(times) or _jumps(others)) and (breaks % HOURS_PER_WEEK).any()
    if torn or len(shared) < min(HOURS_PER_WEEK, len(times), len(others)):
        raise InputError(
            f"{files} do not cover the same whole weeks: {spans}. Set {wind.reading.key}.file and "
            f"{solar.reading.key}.file to files of the same period."
        )
    if len(shared) < max(len(times), 0 if yearless else len(others)):
        notices.append(
            f"{spans}. Only the {len(shared):,} hours that they share were used, "
            f"so week 1 begins at {times[shared[0]]:%Y-%m-%d %H:%M}."
        )
    return lead.hours.to_frame(lead.reading.series).assign(**{other.reading.series: matched}).iloc[shared]


def _on_one_clock(
    lead: Series, other: Series, files: str, notices: list[str], warnings: list[str]
) -> tuple[Series, Series]:
    """If only one series has a time zone, take the other to be on the site's clock."""
    if bool(_zone(lead)) == bool(_zone(other)):
        return lead, other
    known, unknown = (lead, other) if _zone(lead) else (other, lead)
    remedy = f"Set {unknown.reading.key}.timezone to that of {unknown.reading.column.place}, such as UTC or UTC+8."
    # Release e0ccbbc did not read the zone of a WIND Toolkit file, and its cases must still run.
    from_toolkit = statements(known.reading.column).provider == "WIND Toolkit"
    if not (_yearless(unknown) or _is_local(known) or from_toolkit):
        raise InputError(f"Only one of {files} states its time zone, so their hours cannot be matched. {remedy}")
    in_utc = not (_is_local(known) or known.hours.index[0].utcoffset())
    longitude = statements(unknown.reading.column).longitude
    if in_utc and longitude is not None and _yearless(unknown):
        band = timezone(timedelta(hours=round(longitude / 15)))
        notices.append(f"{unknown.reading.column.place} is in local time, taken as {band} from its longitude.")
        unknown = replace(unknown, hours=unknown.hours.tz_localize(band))
    else:
        said = warnings if in_utc else notices
        said.append(f"{files} were taken to be in the same time zone. If they are not: {remedy}")
    return (known, unknown) if known is lead else (unknown, known)


def _zone(series: Series) -> tzinfo | None:
    return pd.DatetimeIndex(series.hours.index).tz


def _is_local(series: Series) -> bool:
    """Whether a series is on the site's own clock, as a file without a zone is: PVWatts, or UTC near Greenwich."""
    if statements(series.reading.column).provider == "PVWatts":
        return True
    times = pd.DatetimeIndex(series.hours.index)
    noon = np.angle(series.hours.to_numpy() @ np.exp(1j * np.pi * (times.hour.to_numpy() - 12) / 12)) * 12 / np.pi
    is_solar_in_utc = series.reading.series == "solar" and not times[0].utcoffset()
    return bool(is_solar_in_utc and series.hours.any() and -1 < noon < 0.5)


def _yearless(series: Series) -> bool:
    return series.shipped is not None or series.hours.attrs["yearless"]


def _times(series: Series, in_utc: bool) -> pd.DatetimeIndex:
    """When each hour begins. Some providers' irradiance is the mean of the hour before its time stamp."""
    index = pd.DatetimeIndex(series.hours.index)
    late = series.reading.series == "solar" and statements(series.reading.column).sun_of_hour_before
    return (index.tz_convert(None) if in_utc else index.tz_localize(None)).floor("h") - pd.Timedelta(hours=int(late))


def _hours_of_year(times: pd.DatetimeIndex) -> pd.Index:
    """29 February counts as a second 28 February."""
    return 24 * (times.day_of_year - (times.is_leap_year & (times.day_of_year > 59))) + times.hour


def _jumps(times: pd.DatetimeIndex) -> bool:
    """Whether these are separate weeks, rather than a run of hours that at most leaves out 29 February."""
    return not np.isin(np.diff(times) / np.timedelta64(1, "h"), (0, 1, 2, 25)).all()

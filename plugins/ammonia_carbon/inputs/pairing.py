"""Wind and solar output side by side, hour by hour."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from eqframe import InputError

from .profiles import HOURS_PER_WEEK
from .series import Series
from .statements import statements
from .timing import band_clock, middle_of_daylight

# Hours from 12:00 between which the sun is centred on a site's own clock, if each hour counts by its start.
_EARLIEST_NOON = -1.0
_LATEST_NOON = 0.5
_LAST_OF_FEBRUARY = 59  # the day of the year that the 28th is
# Hours from one row to the next: the usual one, those of a clock change, and that across a missing 29 February.
_UNBROKEN = (1, 0, 2, 25)


def pair(wind: Series, solar: Series, notices: list[str], warnings: list[str]) -> pd.DataFrame:
    """Matched by time where both have dates, by the time of year where one is a typical year, or else by row."""
    first = wind.reading
    second = solar.reading
    files = f"{first.column.place} and {second.column.place}"
    one_table = first.column.place == second.column.place and first.file == second.file
    if one_table and first.column.name == second.column.name:
        raise InputError(
            f"{first.place} would be both wind and solar output. "
            f"Set {first.key}.column and {second.key}.column, or the two files, to different series."
        )
    same_rows = one_table and wind.hours.index.equals(solar.hours.index)
    if same_rows or wind.hours.empty or solar.hours.empty:
        return _by_row(wind, solar)
    if _dated(wind) and _dated(solar):
        return _by_time(wind, solar, files, notices, warnings)

    # The shipped year stands in for a series that the user did not give, and may be cut to fit.
    same_weeks = len(wind.hours) // HOURS_PER_WEEK == len(solar.hours) // HOURS_PER_WEEK
    longer = max(wind, solar, key=lambda series: len(series.hours))
    if not (same_weeks or longer.shipped):
        raise InputError(
            f"{files} hold {len(wind.hours):,} and {len(solar.hours):,} hours, and without dates in both they "
            "cannot be matched. Give both a time column, or the same rows."
        )
    notices.append(f"{files} do not both have dates, so their first hours were taken to be the same hour.")
    return _by_row(wind, solar)


def _by_row(wind: Series, solar: Series) -> pd.DataFrame:
    count = min(len(wind.hours), len(solar.hours))
    times = wind.hours.index if _dated(wind) else solar.hours.index
    return pd.DataFrame({"wind": wind.hours.to_numpy()[:count], "solar": solar.hours.to_numpy()[:count]}, times[:count])


def _by_time(wind: Series, solar: Series, files: str, notices: list[str], warnings: list[str]) -> pd.DataFrame:
    """The series of a particular year leads, and each of its hours is looked up in the other."""
    solar_leads = _yearless(wind) and (wind.shipped or not _yearless(solar))
    lead = solar if solar_leads else wind
    other = wind if solar_leads else solar
    lead, other = _on_one_clock(lead, other, files, notices, warnings)
    in_utc = bool(_zone(lead) and _zone(other))
    times = _times(lead, in_utc)
    other_times = _times(other, in_utc)
    if _yearless(other):
        notices.append(f"{other.reading.column.place} is of no particular year, and was matched by the time of year.")
        matched = _looked_up(other.hours, _hours_of_year(other_times), _hours_of_year(times))
    else:
        matched = _looked_up(other.hours, other_times, times)
    shared = np.flatnonzero(~np.isnan(matched))

    spans = f"{lead.reading.column.place} and {other.reading.column.place} run from "
    spans += f"{_span(times)} and {_span(other_times)}"
    if in_utc:
        spans += " UTC"
    breaks = np.flatnonzero(np.diff(times[shared]) != np.timedelta64(1, "h")) + 1
    weeks_are_torn = (_jumps(times) or _jumps(other_times)) and (breaks % HOURS_PER_WEEK).any()
    if weeks_are_torn or len(shared) < min(HOURS_PER_WEEK, len(times), len(other_times)):
        raise InputError(
            f"{files} do not cover the same whole weeks: {spans}. Set {wind.reading.key}.file and "
            f"{solar.reading.key}.file to files of the same period."
        )
    # The unused hours of a typical year are not worth a notice.
    if len(shared) < len(times) or (len(shared) < len(other_times) and not _yearless(other)):
        notices.append(
            f"{spans}. Only the {len(shared):,} hours that they share were used, "
            f"so week 1 begins at {times[shared[0]]:%Y-%m-%d %H:%M}."
        )
    both = lead.hours.to_frame(lead.reading.series)
    both[other.reading.series] = matched
    return both.iloc[shared]


def _looked_up(values: pd.Series, labels: pd.Index, wanted: pd.Index) -> np.ndarray:
    """The first of the values that has each wanted label; NaN where none has it."""
    labelled = pd.Series(values.to_numpy(), labels)
    return labelled[~labels.duplicated()].reindex(wanted).to_numpy()


def _span(times: pd.DatetimeIndex) -> str:
    return f"{times.min():%Y-%m-%d %H:%M} to {times.max():%Y-%m-%d %H:%M}"


def _on_one_clock(
    lead: Series, other: Series, files: str, notices: list[str], warnings: list[str]
) -> tuple[Series, Series]:
    """If only one series has a time zone, take the other to be on the site's clock."""
    if bool(_zone(lead)) == bool(_zone(other)):
        return lead, other
    known = lead if _zone(lead) else other
    unknown = other if _zone(lead) else lead
    remedy = f"Set {unknown.reading.key}.timezone to that of {unknown.reading.column.place}, such as UTC or UTC+8."
    # Release e0ccbbc did not read the zone of a WIND Toolkit file, and its cases must still run.
    from_toolkit = statements(known.reading.column).provider == "WIND Toolkit"
    if not (_yearless(unknown) or _is_local(known) or from_toolkit):
        raise InputError(f"Only one of {files} states its time zone, so their hours cannot be matched. {remedy}")
    in_utc = not (_is_local(known) or known.hours.index[0].utcoffset())
    longitude = statements(unknown.reading.column).longitude
    if in_utc and longitude is not None and _yearless(unknown):
        band = band_clock(longitude)
        notices.append(f"{unknown.reading.column.place} is in local time, taken as {band} from its longitude.")
        unknown = replace(unknown, hours=unknown.hours.tz_localize(band))
    else:
        said = warnings if in_utc else notices
        said.append(f"{files} were taken to be in the same time zone. If they are not: {remedy}")
    return (known, unknown) if known is lead else (unknown, known)


def _dated(series: Series) -> bool:
    return isinstance(series.hours.index, pd.DatetimeIndex)


def _zone(series: Series) -> tzinfo | None:
    return pd.DatetimeIndex(series.hours.index).tz


def _is_local(series: Series) -> bool:
    """Whether a series is on the site's own clock, as a file without a zone is: PVWatts, or UTC near Greenwich."""
    if statements(series.reading.column).provider == "PVWatts":
        return True
    times = pd.DatetimeIndex(series.hours.index)
    noon = middle_of_daylight(series.hours.to_numpy(), times.hour.to_numpy() - 12)
    is_solar_in_utc = series.reading.series == "solar" and not times[0].utcoffset()
    return bool(is_solar_in_utc and series.hours.any() and _EARLIEST_NOON < noon < _LATEST_NOON)


def _yearless(series: Series) -> bool:
    return series.shipped is not None or series.hours.attrs["yearless"]


def _times(series: Series, in_utc: bool) -> pd.DatetimeIndex:
    """When each hour begins. Some providers' irradiance is the mean of the hour before its time stamp."""
    index = pd.DatetimeIndex(series.hours.index)
    stamps = index.tz_convert(None) if in_utc else index.tz_localize(None)
    late = series.reading.series == "solar" and statements(series.reading.column).sun_of_hour_before
    return stamps.floor("h") - pd.Timedelta(hours=1 if late else 0)


def _hours_of_year(times: pd.DatetimeIndex) -> pd.Index:
    """29 February counts as a second 28 February."""
    from_leap_day = times.is_leap_year & (times.day_of_year > _LAST_OF_FEBRUARY)
    days = times.day_of_year - from_leap_day.astype(int)
    return 24 * days + times.hour


def _jumps(times: pd.DatetimeIndex) -> bool:
    """Whether these are separate weeks, rather than a run of hours that at most leaves out 29 February."""
    return not np.isin(np.diff(times) / np.timedelta64(1, "h"), _UNBROKEN).all()

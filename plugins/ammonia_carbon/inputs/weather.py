"""Hourly wind and solar output for the weeks that a case asks for."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pandas as pd

from eqframe import InputError

from .names import SERIES, weather_in
from .pairing import pair
from .profiles import DARK, HOURS_PER_WEEK, Profiles, Sources
from .series import Series, read_series
from .shipped import EARLIER, TEXAS, ShippedYear, has_shipped_weeks, shipped_year
from .site import Site
from .statements import statements
from .steps import check_step
from .timing import Calendar, WeatherFile
from .weeks import choose_weeks

_MOST_DAYLIGHT = 0.85  # share of all hours. Solar output that is seldom dark is probably another series.
_SAME_START_DAYS = 2  # by which the same start may differ between two files, through time zones and leap years
_SLOW_WEEKS = 26  # above half a year, the user is told how to model fewer weeks
_MOST_LISTED = 52  # weeks in one notice


@dataclass(frozen=True)
class Weather:
    """Output per unit of capacity, between 0 and 1. The frames are shared between callers: do not change them.

    Attributes:
        wind: One row for each chosen week, labelled with its number, and one column for each of its 168 hours.
        solar: The same for solar output.
        file_means: The mean of each series over all of the file's weeks.
        notices: What was chosen, assumed and done to the data, for the user to read.
        assumptions: Whose data these are.
        starts: When each chosen week begins, on the file's clock. Empty if the file has no dates.
        file_weeks: The number of whole weeks in the file.
        calendar: When all of the file's hours are, for matching prices to them.
        warnings: The readings that change the answer. They are among the `notices` too.
    """

    wind: pd.DataFrame
    solar: pd.DataFrame
    file_means: dict[str, float]
    notices: tuple[str, ...]
    assumptions: tuple[str, ...]
    starts: dict[int, pd.Timestamp] = field(default_factory=dict)
    file_weeks: int = 0
    calendar: Calendar = field(default_factory=Calendar)
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Record:
    """All the whole weeks in a site's files."""

    series: list[Series]
    hours: pd.DataFrame
    notices: list[str]
    warnings: list[str]

    @property
    def files(self) -> str:
        return " and ".join(dict.fromkeys(each.reading.column.place for each in self.series))

    @property
    def count(self) -> int:
        return len(self.hours) // HOURS_PER_WEEK

    def calendar(self) -> Calendar:
        readings = [each.reading for each in self.series]
        times = self.hours.index
        return Calendar(
            times=times if isinstance(times, pd.DatetimeIndex) else None,
            typical=all(each.hours.attrs["yearless"] for each in self.series),
            longitude=next((each.longitude for each in readings if each.longitude is not None), None),
            section=readings[0].section,
            files=tuple(WeatherFile(each.file, each.sources, each.timezone(), each.step_minutes) for each in readings),
        )

    def by_week(self, name: str) -> np.ndarray:
        """A row for each week. A series that was not read is 0."""
        hours = self.hours[name].to_numpy() if name in self.hours else np.zeros(len(self.hours))
        return hours[: self.count * HOURS_PER_WEEK].reshape(self.count, HOURS_PER_WEEK)


def load_weather(profiles: Profiles) -> Weather:
    """The weather of a site with both wind and PV, from a case's `settings.profiles`."""
    return load_sites(profiles, (Site(),))["chain"]


@lru_cache(maxsize=16)
def load_sites(profiles: Profiles, sites: tuple[Site, ...]) -> dict[str, Weather]:
    """Each chain's weather, for the same week numbers.

    Raises:
        InputError: With every fault found in a site's files, and the setting that mends each.
    """
    records = {site.chain: _read(site, site.sources or profiles) for site in sites}
    shortest = min(records.values(), key=lambda record: record.count)
    means = [record.by_week(name)[: shortest.count].mean(axis=1) for record in records.values() for name in SERIES]
    shipped = has_shipped_weeks(_only_year(records.values()), profiles)
    weeks = choose_weeks(np.column_stack(means), profiles, shipped, shortest.files)
    return {chain: _in_weeks(record, weeks, profiles, shipped, shortest) for chain, record in records.items()}


def _in_weeks(record: _Record, weeks: list[int], profiles: Profiles, shipped: bool, shortest: _Record) -> Weather:
    """One site's weather in the chosen weeks. `shortest` is the site with fewest weeks, which limits the choice."""
    notices = list(record.notices)
    # The hours after the last whole week are missed only if the weeks stand for the whole file.
    rest = len(record.hours) % HOURS_PER_WEEK
    if rest and (len(weeks) == record.count or profiles.weeks == "typical"):
        notices.append(f"{record.files}: dropped a partial last week of {rest} hours, after week {record.count}.")
    if not shipped or profiles.weeks == "typical":
        notices.append(_weeks_in_words(record, weeks, profiles))
    warnings = tuple(dict.fromkeys([*record.warnings, *_mismatch(record, shortest)]))
    credits = [credit for credit in map(_credit, record.series) if credit]

    # An object index hands out Python's own ints, which go on to label periods and results.
    labels = pd.Index(weeks, dtype=object, name="week")
    positions = np.array(weeks) - 1
    calendar = record.calendar()
    times = calendar.times
    return Weather(
        wind=pd.DataFrame(record.by_week("wind")[positions], labels),
        solar=pd.DataFrame(record.by_week("solar")[positions], labels),
        file_means={name: float(record.by_week(name).mean()) for name in SERIES},
        notices=tuple(dict.fromkeys([*warnings, *notices])),
        assumptions=tuple(dict.fromkeys(credits)),
        starts={} if times is None else {week: times[(week - 1) * HOURS_PER_WEEK] for week in weeks},
        file_weeks=record.count,
        calendar=calendar,
        warnings=warnings,
    )


def _only_year(records: Iterable[_Record]) -> ShippedYear | None:
    """The shipped year that every series comes from, if there is one. A copy under another name is the user's file."""
    series = [each for record in records for each in record.series]
    year = series[0].shipped
    if year and all(each.shipped is year and each.reading.column.place == year.name for each in series):
        return year
    return None


def _read(site: Site, sources: Sources) -> _Record:
    """A series that no farm needs is kept if the user gave a sound one, so that a sweep from 0 MW keeps its weeks."""
    files = {name: getattr(sources, name).file or sources.file for name in SERIES}
    needed = site.series or ("wind",)
    both = []
    if len(needed) == 1 and len(set(map(shipped_year, files.values()))) == 1:
        with suppress(InputError):
            both = read_series(site, sources, SERIES)
    if both:
        # The sun tells the length of the rows even for a plant without PV.
        if files["wind"] == files["solar"]:
            _check_steps(both)
        with suppress(InputError):
            return _paired(both)
    series = read_series(site, sources, needed)
    _check_steps(series)
    return _paired(series)


def _check_steps(series: list[Series]) -> None:
    """In one table, the solar series answers for both."""
    one_table = len({(each.reading.file, each.reading.column.place) for each in series}) == 1
    for each in series[-1:] if one_table else series:
        check_step(each)


def _paired(series: list[Series]) -> _Record:
    notices = [notice for each in series for notice in each.reading.notices]
    warnings = [warning for each in series for warning in each.reading.warnings]
    places = [each.reading.column.place for each in series]
    years = {each.shipped for each in series}
    default = TEXAS if TEXAS in years else EARLIER
    if len(years) == 2 and default in years:
        ours = next(each.reading for each in series if each.shipped is default)
        warnings.append(
            f"The {ours.series} series is not your site's: it comes from the shipped year, for {default.site}. "
            f"To use your own, set {ours.key}.file."
        )
    for reading in (each.reading for each in series if not each.shipped):
        plain = reading.column.name.lower() == reading.series and len(set(places)) == 1
        if not (plain or weather_in(reading.column.name)):
            notices.append(f"The {reading.series} series is {reading.place}.")
    if len(series) == 2:
        hours = pair(series[0], series[1], notices, warnings)
    else:
        hours = series[0].hours.to_frame(series[0].reading.series)
    record = _Record(series, hours, notices, warnings)
    if not record.count:
        raise InputError(f"The weather in {record.files} covers {len(hours)} hours. Give at least a whole week of 168.")
    if (record.by_week("solar") > DARK).mean() > _MOST_DAYLIGHT:
        warnings.append(
            f"The solar output in {places[-1]} hardly stops at night. "
            f"Check that it is not the wind, or set {series[-1].reading.key}.column."
        )
    return record


def _mismatch(record: _Record, shortest: _Record) -> list[str]:
    """Chains share their week numbers, whatever their files cover."""
    warnings = []
    if record.count > shortest.count:
        warnings.append(
            f"{shortest.files} ends with week {shortest.count}, so later weeks of {record.files} cannot be used."
        )
    start = record.hours.index[0]
    other_start = shortest.hours.index[0]
    if isinstance(start, pd.Timestamp) and isinstance(other_start, pd.Timestamp):
        days_apart = abs(start.day_of_year - other_start.day_of_year)
        if min(days_apart, 365 - days_apart) > _SAME_START_DAYS:
            warnings.append(
                f"Week 1 begins on {start:%d %B} in {record.files}, but on {other_start:%d %B} in {shortest.files}. "
                "The chains sell in the same weeks, so give them files that begin on the same day of the year."
            )
    return warnings


def _weeks_in_words(record: _Record, weeks: list[int], profiles: Profiles) -> str:
    series = {each.reading.series: record.by_week(each.reading.series) for each in record.series}
    if len(weeks) == record.count:
        means = ", ".join(f"{name} {shares.mean():.4f}" for name, shares in series.items())
        if record.count > 1:
            notice = f"All {record.count} weeks of {record.files} are modelled. Capacity factors: {means}."
        else:
            notice = f"The one week of {record.files} is modelled. Capacity factors: {means}."
        if profiles.weeks == "auto" and record.count > _SLOW_WEEKS:
            notice += " For a quicker run, set profiles.weeks to typical."
        return notice
    means = ", ".join(
        f"{name} {shares[np.array(weeks) - 1].mean():.4f} against {shares.mean():.4f}"
        for name, shares in series.items()
    )
    which = "Typical weeks, equally weighted" if profiles.weeks == "typical" else "Weeks modelled"
    listed = ", ".join(map(str, weeks[:_MOST_LISTED]))
    if len(weeks) > _MOST_LISTED:
        listed += ", ..."
    return f"{which}: {listed}. Their capacity factors, against all {record.count} weeks of {record.files}: {means}."


def _credit(series: Series) -> str | None:
    if series.shipped:
        return series.shipped.credit
    provider = statements(series.reading.column).provider
    if provider in (None, "SAM"):  # SAM's is a format, which anyone may write
        return None
    return f"The weather in {series.reading.column.place} is from {provider}."

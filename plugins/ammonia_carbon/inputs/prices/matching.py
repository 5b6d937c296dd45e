"""The price of each modelled hour: a file's prices, matched to the weather by time, by time of year or by row."""

from datetime import UTC, timezone

import numpy as np
import pandas as pd

from eqframe import InputError

from ..profiles import HOURS_PER_WEEK, HOURS_PER_YEAR
from ..timing import band_clock, hours_of, is_leap_day, middle_of_daylight, standard_time
from ..weather import Weather
from .reading import YEAR_LENGTHS, FilePrices
from .time_of_year import EDGE, at_time_of_year, last_whole_year

SHORT_GAP = 3  # hours: up to this a straight line is drawn unasked, as for an hour lost at a clock change
# The hours between which the sun is highest on a site's own standard time, from Tokyo to Urumqi.
_EARLIEST_NOON = 10.5
_LATEST_NOON = 15.0


class Matching:
    """Finds the prices for the weather's chosen weeks, and gathers what the user must be told of how."""

    def __init__(self, prices: FilePrices, weather: Weather, key: str, fill_gaps: bool, one_file: bool) -> None:
        self.notices: list[str] = []
        self.warnings: list[str] = []
        self._prices = prices
        self._place = prices.place
        self._weather = weather
        self._calendar = weather.calendar
        self._key = key
        self._longest_gap = HOURS_PER_WEEK if fill_gaps else SHORT_GAP
        self._one_file = one_file
        weeks = np.array(weather.wind.index, dtype=int)
        # The position of each modelled hour in the weather's files.
        self._rows = ((weeks[:, None] - 1) * HOURS_PER_WEEK + np.arange(HOURS_PER_WEEK)).ravel()

    def prices(self) -> np.ndarray:
        """One for each modelled hour, in order."""
        hours = self._prices.hours
        times = self._calendar.times
        dated = isinstance(hours.index, pd.DatetimeIndex)
        if dated and times is None and self._weather.file_weeks == HOURS_PER_YEAR // HOURS_PER_WEEK:
            times = hours_of()
            self.warnings.append(
                f"The weather has no dates, so for the prices in {self._key}.file it was taken to begin on 1 January."
            )
        is_a_year = len(hours) in YEAR_LENGTHS and not self._one_file
        if times is None or not (dated or is_a_year):
            return self._by_row(hours)
        if not dated:
            hours = self._as_a_year(hours, times)
        hours, times = self._on_one_clock(hours, times)
        yearless = not dated or self._prices.hours.attrs["yearless"]
        return self._by_time(hours, times[self._rows], yearless)

    def _by_row(self, hours: pd.Series) -> np.ndarray:
        if isinstance(hours.index, pd.DatetimeIndex):
            hours = hours.asfreq("h")
        if self._rows.max() >= len(hours):
            raise InputError(
                f"{self._place} holds {len(hours):,} hours, and the weeks that are modelled reach to hour "
                f"{self._rows.max() + 1:,} of the weather. Set {self._key}.file to prices for all of that time."
            )
        if not self._one_file:
            # A list that is no whole number of days has probably lost a row.
            same_length = len(hours) // HOURS_PER_WEEK == self._weather.file_weeks and len(hours) % 24 == 0
            said = self.notices if same_length else self.warnings
            said.append(
                f"The weather and {self._key}.file do not both have dates, so the first of its {len(hours):,} "
                "prices was taken for the weather's first hour."
            )
        return self._without_gaps(hours, self._rows)

    def _as_a_year(self, hours: pd.Series, times: pd.DatetimeIndex) -> pd.Series:
        """A list as long as a year begins on 1 January."""
        year = hours_of(leap_day=len(hours) > HOURS_PER_YEAR)
        zone = hours.attrs["timezone"]
        if zone:
            year = year.tz_localize(standard_time(zone))
        said = self.notices if times[0].day_of_year == 1 else self.warnings
        said.append(
            f"{self._place} has no dates, so {self._key}.file was read as one year from 1 January at 0:00, "
            "and matched to the weather by the time of year."
        )
        return pd.Series(hours.to_numpy(), year)

    def _on_one_clock(self, hours: pd.Series, times: pd.DatetimeIndex) -> tuple[pd.Series, pd.DatetimeIndex]:
        """Both without a zone, on the weather's standard time. One that has no zone is on the site's own clock."""
        stamps = pd.DatetimeIndex(hours.index)
        if times.tz is None and stamps.tz is not None:
            times = times.tz_localize(self._clock_of_the_weather(times))
        elif times.tz is not None and stamps.tz is None:
            stamps = stamps.tz_localize(self._clock_of_the_prices(standard_time(times.tz)))
        elif times.tz is None and not self._one_file:
            self._note_local_time(times, "the same local standard time as the prices")
        if times.tz is not None:
            clock = standard_time(times.tz)
            times = times.tz_convert(clock).tz_localize(None)
            stamps = stamps.tz_convert(clock).tz_localize(None)
        hours = pd.Series(hours.to_numpy(), stamps.floor("h")).sort_index()
        return hours[~hours.index.duplicated()].asfreq("h"), times.floor("h")

    def _clock_of_the_weather(self, times: pd.DatetimeIndex) -> timezone:
        if self._prices.zone:
            clock = standard_time(self._prices.zone)
            self._note_local_time(times, f"the market's standard time, {clock}")
            return clock
        clock = self._band()
        self.warnings.append(
            f"The prices in {self._key}.file are in UTC and the weather states no time zone, so it was taken to be "
            f"in {clock}. If it is not, prices and sunshine are hours apart: set {self._calendar.section}.timezone."
        )
        return clock

    def _clock_of_the_prices(self, of_the_weather: timezone) -> timezone:
        if of_the_weather != UTC:
            self.notices.append(
                f"{self._place} states no time zone, so it was taken to be in the weather's, {of_the_weather}. "
                f"If that is wrong, set {self._key}.timezone."
            )
            return of_the_weather
        clock = self._band()
        self.warnings.append(
            f"The weather is in UTC and {self._place} states no time zone, so it was taken to be in {clock}. "
            f"If it is not, prices and sunshine are hours apart: set {self._key}.timezone."
        )
        return clock

    def _band(self) -> timezone:
        """The zone of the site's 15-degree band; UTC if the longitude is not known."""
        return band_clock(self._calendar.longitude or 0.0)

    def _note_local_time(self, times: pd.DatetimeIndex, clock: str) -> None:
        """It is a warning if the sun shows that the weather is not on a local clock."""
        sun = self._weather.solar.to_numpy().ravel()
        middles = times.hour.to_numpy()[self._rows] + 0.5
        noon = middle_of_daylight(sun, middles) % 24
        taken = f"The weather states no time zone, so it was taken to be on {clock}"
        remedy = f"set {self._calendar.section}.timezone"
        if sun.any() and not _EARLIEST_NOON < noon < _LATEST_NOON:
            self.warnings.append(f"{taken}, but its sun is highest at about {noon:.0f}:00. To mend that, {remedy}.")
        else:
            self.notices.append(f"{taken}. If that is wrong, {remedy}.")

    def _by_time(self, hours: pd.Series, wanted: pd.DatetimeIndex, yearless: bool) -> np.ndarray:
        """`hours` are on an even grid. Those before the first price and after the last do not count."""
        hours = hours.loc[hours.first_valid_index() : hours.last_valid_index()]
        stamps = pd.DatetimeIndex(hours.index)
        same_time = stamps[0] - EDGE <= wanted.min() and wanted.max() <= stamps[-1] + EDGE
        year = last_whole_year(stamps)

        def look_up(times: pd.DatetimeIndex) -> np.ndarray:
            return stamps.get_indexer(times) if same_time else at_time_of_year(stamps, year, times)

        positions = look_up(wanted)  # -1 for an hour that the file lacks
        beyond = positions < 0
        if beyond.sum() <= EDGE / pd.Timedelta(hours=1):
            # Up to a day's hours may take the prices of the day after or before.
            for shift in (EDGE, -EDGE):
                positions = np.where(positions < 0, look_up(wanted + shift), positions)
        if (positions < 0).any():
            first = np.flatnonzero(beyond)[0]
            raise InputError(
                f"{self._place} runs from {_day(stamps[0])} to {_day(stamps[-1])}, so it has no price for "
                f"{beyond.sum():,} of the modelled hours, the first on {wanted[first].day} {wanted[first]:%B} "
                f"(week {self._rows[first] // HOURS_PER_WEEK + 1}). Set {self._key}.file to a whole year of prices."
            )
        if beyond.any():
            self.notices.append(
                f"{self._place} stops {beyond.sum()} h short of the weather; the nearest day's prices stand in."
            )
        if not (same_time or yearless):
            self._warn_of_other_years(stamps[positions], wanted)
        # A file of a leap year may leave out 29 February, and 28 February then stands in.
        left_out = is_leap_day(stamps[positions]) & hours.isna().to_numpy()[positions] & (positions >= 24)
        return self._without_gaps(hours, np.where(left_out, positions - 24, positions))

    def _warn_of_other_years(self, used: pd.DatetimeIndex, wanted: pd.DatetimeIndex) -> None:
        no_year = self._calendar.typical or self._calendar.times is None
        self.warnings.append(
            f"The prices in {self._key}.file are of {_years(used)} and the weather is of "
            f"{'no particular year' if no_year else _years(wanted)}, so they were matched by the time of year. "
            "Windy hours then lack their low prices and calm ones their high prices, which tends to flatter the plant."
        )

    def _without_gaps(self, hours: pd.Series, positions: np.ndarray) -> np.ndarray:
        """The prices at these positions. A short gap gets a straight line, and a long one the days around it."""
        values = pd.Series(hours.to_numpy())
        missing = values.isna()
        # The length of the gap that each hour is in, or 0. The count of prices so far is the same all through a gap.
        lengths = missing.groupby((~missing).cumsum()).transform("sum").where(missing, 0)
        needed = lengths.to_numpy()[positions]
        if (needed > self._longest_gap).any():
            inside = positions[np.argmax(needed > self._longest_gap)]  # an hour of the first gap that is too long
            edges_so_far = np.flatnonzero(np.diff(missing.to_numpy()[: inside + 1], prepend=False))
            first = edges_so_far[-1]
            remedy = "Add them, or use another year."
            if needed.max() <= HOURS_PER_WEEK:
                remedy = f"Add them, or set {self._key}.fill_gaps to true to fill them from the days around."
            start = hours.index[first]
            when = f"{_day(start)} at about {start:%H:%M}" if isinstance(start, pd.Timestamp) else f"hour {first + 1:,}"
            raise InputError(f"{self._place} has no prices for {lengths[inside]:,} hours from {when}. {remedy}")
        if needed.any():
            said = self.warnings if needed.max() > SHORT_GAP else self.notices
            said.append(
                f"{self._key}.file has no price for {np.count_nonzero(needed):,} of the modelled hours, at most "
                f"{needed.max()} in a row. They were interpolated."
            )
            by_day = values.groupby(values.index % 24).transform(pd.Series.interpolate, limit_direction="both")
            values = by_day.where(lengths > SHORT_GAP).fillna(values.interpolate(limit_direction="both"))
        return values.to_numpy()[positions]


def _years(times: pd.DatetimeIndex) -> str:
    """The years that these hours are of, but for a few at an edge."""
    counts = times.year.value_counts()
    years = sorted(counts.index[counts > EDGE / pd.Timedelta(hours=1)]) or [counts.idxmax()]
    return str(years[0]) if len(years) == 1 else f"{years[0]} to {years[-1]}"


def _day(time: pd.Timestamp) -> str:
    return f"{time.day} {time:%B %Y}"

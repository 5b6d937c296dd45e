"""Hourly wind and solar output for the weeks that a case asks for."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
import pandas as pd

from eqframe import DataFile, InputError

from .clock import Clock, read_clock
from .dates import spelled
from .hourly import Grid, check_blanks, lay_out, to_hours
from .layout import find_table, locate
from .messages import Log, counted, quoted
from .profiles import HOURS_PER_WEEK, Profiles, Source
from .table import Table, check_widths, read_sheets
from .values import read_shares
from .weeks import choose_weeks


@dataclass(frozen=True)
class Weather:
    """Output per unit of capacity, between 0 and 1. The frames are shared between callers: do not change them.

    Attributes:
        wind: One row for each chosen week, labelled with its number, and one column for each of its 168 hours.
        solar: The same for solar output.
        notices: What was done to the data, for the user to read.
    """

    wind: pd.DataFrame
    solar: pd.DataFrame
    notices: tuple[str, ...]


@dataclass(frozen=True)
class _Series:
    name: str
    table: Table
    column: int
    clock: Clock
    grid: Grid
    hours: pd.Series


@lru_cache(maxsize=16)
def load_weather(profiles: Profiles) -> Weather:
    """Read the weather that a case names.

    Raises:
        InputError: With every fault found in the files, and the setting that mends each.
    """
    log = Log()
    wind, solar = _read_both(profiles, log)
    files = " and ".join(dict.fromkeys([wind.table.place, solar.table.place]))
    if (profiles.wind.file is None) != (profiles.solar.file is None):
        log.notice(f"Wind comes from {wind.table.place} and solar from {solar.table.place}.")
    if wind.table is solar.table and wind.column == solar.column:
        raise InputError(
            f"{files}, column {quoted(wind.table.header[wind.column])} would be both wind and solar output. "
            "Set profiles.wind.column and profiles.solar.column, or the two files, to different series."
        )

    both = _pair(wind, solar, log)
    count, rest = divmod(both.shape[1], HOURS_PER_WEEK)
    if not count:
        raise InputError(
            f"The weather in {files} covers {counted(rest, 'hour')}. Give at least one whole week of 168 hours."
        )
    if rest and (not isinstance(profiles.weeks, tuple) or count in profiles.weeks):
        log.notice(f"{files}: dropped a partial last week of {counted(rest, 'hour')}, after week {count}.")
    if (both[1] > 0.01).mean() > 0.85:
        log.notice(f"The solar output in {solar.table.place} hardly stops at night. Check that it is not the wind.")
    by_week = both[:, : count * HOURS_PER_WEEK].reshape(2, count, HOURS_PER_WEEK)
    weeks = choose_weeks(by_week[0], by_week[1], profiles, files, log)
    # An object index hands out Python's own ints, which go on to label periods and results.
    frames = [
        pd.DataFrame(series[np.array(weeks) - 1], pd.Index(weeks, dtype=object, name="week")) for series in by_week
    ]
    return Weather(frames[0], frames[1], tuple(log.notices))


def _read_both(profiles: Profiles, log: Log) -> list[_Series]:
    """Read each series as far as its faults allow, so that the user sees all of them at once."""
    names = [name for name in (profiles.wind.column, profiles.solar.column, profiles.time_column) if name]

    @cache
    def tables_in(file: DataFile) -> list[Table]:
        tables = [table for sheet in read_sheets(file) if (table := find_table(sheet, names))]
        if not tables:
            raise InputError(
                f"{file.name} has no header row with rows of numbers below it. "
                "Start the table with a row of names, such as time,wind,solar."
            )
        return tables

    timed: dict[tuple[Table, str | None], tuple[Clock | None, Grid | None]] = {}
    found = []
    for name in ("wind", "solar"):
        source: Source = getattr(profiles, name)
        try:
            if (file := source.file or profiles.file) is None:
                raise InputError(f"There is no file of {name} output. Set profiles.file or profiles.{name}.file.")
            table, column = locate(tables_in(file), name, source)
            if (table, source.timezone) not in timed:
                check_widths(table, log)
                clock = read_clock(table, name, profiles, log)
                grid = lay_out(table, clock, profiles.fill_gaps, log) if clock else None
                timed[table, source.timezone] = clock, grid
        except InputError as error:
            log.fault([str(error)])
            continue
        clock, grid = timed[table, source.timezone]
        shares = read_shares(table, column, name, profiles, clock.step / 60 if clock else None, log)
        check_blanks(table, column, shares, clock.step if clock else 60, profiles.fill_gaps, log)
        if clock and grid:
            found.append(_Series(name, table, column, clock, grid, to_hours(table, column, shares, clock, grid, log)))
    log.raise_faults()
    return found


def _pair(wind: _Series, solar: _Series, log: Log) -> np.ndarray:
    """The two series side by side: hour by hour where both have dates, and row by row otherwise."""
    files = f"{wind.table.place} and {solar.table.place}"
    if wind.clock is solar.clock or wind.hours.empty or solar.hours.empty:
        count = min(len(wind.hours), len(solar.hours))
    elif wind.clock.dated and solar.clock.dated:
        return _pair_by_time(wind, solar, files, log)
    elif len(wind.hours) // HOURS_PER_WEEK != len(solar.hours) // HOURS_PER_WEEK:
        raise InputError(
            f"{files} hold {len(wind.hours):,} and {len(solar.hours):,} hours, and without dates in both they cannot "
            "be matched. Give both a time column, or the same rows."
        )
    else:
        log.notice(f"{files} do not both have dates, so their first hours were taken to be the same hour.")
        count = min(len(wind.hours), len(solar.hours))
    return np.array([wind.hours.to_numpy()[:count], solar.hours.to_numpy()[:count]])


def _pair_by_time(wind: _Series, solar: _Series, files: str, log: Log) -> np.ndarray:
    if wind.clock.zoned != solar.clock.zoned:
        known, unknown = (wind, solar) if wind.clock.zoned else (solar, wind)
        raise InputError(
            f"The time zone of {known.table.place} is known and that of {unknown.table.place} is not, so their hours "
            f"cannot be matched. Set profiles.{unknown.name}.timezone, for example to Asia/Shanghai or UTC."
        )
    shared = wind.hours.index[wind.hours.index.isin(solar.hours.index)]
    zone = " UTC" if wind.clock.zoned else ""
    spans = " and ".join(
        f"{spelled(60 * series.hours.index.min())} to {spelled(60 * series.hours.index.max())}{zone}"
        for series in (wind, solar)
    )
    breaks = np.flatnonzero(np.diff(shared) != 1) + 1
    torn = (wind.grid.jumps or solar.grid.jumps) and (breaks % HOURS_PER_WEEK).any()
    if torn or len(shared) < min(HOURS_PER_WEEK, len(wind.hours), len(solar.hours)):
        raise InputError(
            f"{files} do not cover the same whole weeks: they run from {spans}. Set profiles.wind.file and "
            "profiles.solar.file to files of the same period, or delete one's time column to pair them row by row."
        )
    if len(shared) < max(len(wind.hours), len(solar.hours)):
        log.notice(
            f"{files} run from {spans}. Only the {len(shared):,} hours that they share were used, "
            f"so week 1 begins at {spelled(60 * shared[0])}{zone}."
        )
    return np.array([wind.hours.loc[shared].to_numpy(), solar.hours.loc[shared].to_numpy()])

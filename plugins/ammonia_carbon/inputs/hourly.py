"""From a table's rows to whole hours: order, duplicates, gaps and averages."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .clock import Clock
from .dates import DAY, spelled
from .limits import MAX_ROWS
from .messages import Log, counted, quoted
from .profiles import HOURS_PER_WEEK
from .table import Table

WEEK = 60 * HOURS_PER_WEEK
# Longer gaps are bridged from the same time on other days, so that the sun does not shine at night.
_SHORT_GAP = 3 * 60
_FILL = "Add what is missing, or set profiles.fill_gaps to true to interpolate gaps of up to 168 hours."
_TOO_LONG = "Check the dates, and add what is missing: profiles.fill_gaps bridges no more than 168 hours."


@dataclass(frozen=True)
class Grid:
    """The evenly spaced intervals that a table covers.

    Attributes:
        starts: When each interval begins, in the minutes of `Clock.starts`.
        rows: The position of the table's row for each interval, or -1 if it has none.
        jumps: Whether the table is made of separate whole weeks.
    """

    starts: np.ndarray
    rows: np.ndarray
    jumps: bool = False


def lay_out(table: Table, clock: Clock, fill_gaps: bool, log: Log) -> Grid | None:
    """Put the rows on a grid; None, with the faults logged, if they do not fit one."""
    starts, step, column = clock.starts, clock.step, clock.column
    rows = np.arange(len(starts))
    breaks = np.flatnonzero(np.diff(starts) != step) + 1
    if column is None or not len(breaks):
        return Grid(starts, rows)

    order = np.argsort(starts, kind="stable")
    distances = np.diff(starts[order])
    per_week = WEEK // step
    if not (len(starts) % per_week or (breaks % per_week).any() or (distances < step).any()):
        log.notice(f"{table.place} holds {len(starts) // per_week} whole weeks with jumps in time between them.")
        return Grid(starts, rows, jumps=True)
    if (order != rows).any():
        log.notice(f"{table.place}: the rows were sorted by time.")

    phases = starts % step
    astray = np.flatnonzero(phases != np.bincount(phases).argmax())
    log.fault(
        (table.about(at, column, f"is out of step with the other rows, {step} minutes apart") for at in astray),
        "Correct the time stamps, so that the rows are evenly spaced.",
    )
    if len(astray):
        return None

    usable, absent = True, []
    for at in np.flatnonzero(distances != step):
        before, after = order[at], order[at + 1]
        missing = distances[at] - step
        begins = starts[before] + step + clock.offsets[before]
        if missing == DAY and clock.dated and "-02-29 00:" in spelled(begins):
            log.notice(f"{table.place} leaves out 29 February {spelled(begins)[:4]}; 1 March follows 28 February.")
            absent.append(starts[before] + step + np.arange(0, DAY, step))
            continue
        if missing < 0:
            complaint = f"is a duplicate of row {table.rows[before][0]}"
            remedy = "Delete or correct one row of each pair."
        else:
            since = f", from {spelled(begins)}" if clock.dated else ""
            complaint = f"comes after a gap of {_duration(missing)}{since}"
            remedy = _FILL if missing <= WEEK else _TOO_LONG
        if missing in (-step, 60) and clock.dated and not clock.zoned and _is_clock_change(begins, missing > 0):
            remedy = (
                "This looks like a clock change. Set profiles.timezone to the file's time zone, such as "
                "Europe/Berlin, or to a fixed offset such as UTC+1 if its clock never changes."
            )
        if not (fill_gaps and remedy == _FILL):
            log.fault([table.about(after, column, complaint)], remedy)
            usable = False
    if usable and np.ptp(starts) // step > 2 * MAX_ROWS:
        log.fault([f"{table.place} has too many gaps: filled, it would pass the limit of {MAX_ROWS:,} rows."], "")
        usable = False
    if not usable:
        return None
    grid = np.setdiff1d(np.arange(starts.min(), starts.max() + 1, step), absent)
    rows = np.full(len(grid), -1)
    rows[np.searchsorted(grid, starts)] = np.arange(len(starts))
    return Grid(grid, rows)


def check_blanks(table: Table, column: int, shares: np.ndarray, step: int, fill_gaps: bool, log: Log) -> None:
    """Log each run of cells without a value, unless it is to be filled."""
    for first, end in _runs(np.isnan(shares)):
        fillable = (end - first) * step <= WEEK and end - first < len(shares)
        if not (fill_gaps and fillable):
            more = f", up to row {table.rows[end - 1][0]}" if end - first > 1 else ""
            cell = table.rows[first][1][column]
            mark = f" ({quoted(cell)})" if cell else ""
            log.fault(
                [f"{table.where(first, column)}: no value{mark}, a gap of {_duration((end - first) * step)}{more}."],
                _FILL if fillable else _TOO_LONG,
            )


def to_hours(table: Table, column: int, shares: np.ndarray, clock: Clock, grid: Grid, log: Log) -> pd.Series:
    """Hourly means, indexed by the hour since 1970 in which each begins."""
    step = clock.step
    place = f"{table.place}, column {quoted(table.header[column])}"
    values = np.where(grid.rows >= 0, shares[grid.rows], np.nan)
    if gaps := _runs(np.isnan(values)):
        near = grid.rows[gaps[0][0]] if grid.rows[gaps[0][0]] >= 0 else grid.rows[gaps[0][0] - 1]
        log.notice(
            f"{place}: filled {counted(len(gaps), 'gap')}, {_duration(np.isnan(values).sum() * step)} in all, "
            f"by interpolation; the first is at row {table.rows[near][0]}."
        )
        # Separate weeks say nothing about one another.
        blocks = values.reshape(-1, WEEK // step) if grid.jumps else [values]
        values = np.concatenate([_filled(block, step) for block in blocks])
        if np.isnan(values).any():
            log.fault([f"{place} has a whole week without a value."], "Add its values, or delete its rows.")
    if step == 60:
        return pd.Series(values, grid.starts // 60)

    # Hours are those of the file's own clock, which in India begin at half past in UTC.
    per_hour = 60 // step
    lead = 0 if grid.jumps else -((grid.starts[0] + clock.offsets[0]) % 60 // step) % per_hour
    end = lead + max(len(values) - lead, 0) // per_hour * per_hour
    log.notice(f"{table.place}: {step}-minute rows were averaged to hours.")
    if left := len(values) - (end - lead):
        log.notice(f"{table.place}: dropped {counted(left, 'row')} of an incomplete first or last hour.")
    return pd.Series(values[lead:end].reshape(-1, per_hour).mean(axis=1), grid.starts[lead:end:per_hour] // 60)


def _filled(values: np.ndarray, step: int) -> np.ndarray:
    filled = _interpolated(values)
    per_day = DAY // step
    by_day = np.empty_like(values)
    for slot in range(per_day):
        by_day[slot::per_day] = _interpolated(values[slot::per_day])
    for first, end in _runs(np.isnan(values)):
        if (end - first) * step > _SHORT_GAP:
            filled[first:end] = np.where(np.isnan(by_day[first:end]), filled[first:end], by_day[first:end])
    return filled


def _interpolated(values: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else values.copy()


def _runs(flags: np.ndarray) -> list[list[int]]:
    """The first position and the end of each run of true flags."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()


def _is_clock_change(minutes: int, forward: bool) -> bool:
    """Clocks change in the small hours of a Sunday in spring or autumn."""
    time = pd.Timestamp(spelled(minutes))
    months = (3, 4, 9, 10) if forward else (3, 4, 10, 11)
    return time.day_of_week == 6 and time.hour <= 4 and time.month in months


def _duration(minutes: int) -> str:
    return counted(minutes, "minute") if minutes < 60 else counted(minutes / 60, "hour")

"""A table's rows on an even grid of times: their order, their duplicates and the gaps between them."""

import numpy as np
import pandas as pd

from eqframe.tables.clock import Clock
from eqframe.tables.dates import DAY, WEEK
from eqframe.tables.messages import MAX_ROWS, Log, duration
from eqframe.tables.options import Options
from eqframe.tables.table import Table

NO_ROW = -1  # in place of a row's position, for an interval that the file lacks
# A year of energy data has 8,760 hours by convention, so such a year needs no notice that it has no 29 February.
_STANDARD_YEAR = 365 * DAY
# Gaps are laid out only up to so many intervals in all, so that a misspelt year cannot use up the memory.
_LARGEST_GRID = 2 * MAX_ROWS
# Clocks change on a Sunday before 5:00, in these months of the northern or the southern spring and autumn.
_SUNDAY = 6
_LAST_HOUR_OF_CHANGES = 4
_MONTHS_FORWARD = (3, 4, 9, 10)
_MONTHS_BACK = (3, 4, 10, 11)


def lay_out(table: Table, clock: Clock, options: Options, log: Log) -> pd.Series | None:
    """The position of the row for each interval, by its start, or `NO_ROW`. None if the rows fit no even grid."""
    place = table.sheet.place
    step = clock.step
    rows = pd.Series(np.arange(len(clock.starts)), clock.starts)[~np.isnan(clock.starts)]
    breaks = np.flatnonzero(np.diff(rows.index) != step) + 1
    if clock.column is None or not len(breaks):
        return rows

    ordered = rows.sort_index(kind="stable")
    rows_a_week = WEEK // step
    whole_weeks = len(rows) % rows_a_week == 0 and (breaks % rows_a_week == 0).all()
    overlapping = (np.diff(ordered.index) < step).any()
    if whole_weeks and not overlapping:
        log.notices.append(f"{place} holds {len(rows) // rows_a_week} whole weeks with jumps in time between them.")
        return rows

    if not rows.index.is_monotonic_increasing:
        log.notices.append(f"{place}: the rows were sorted by time.")
    phases = ordered.index.to_numpy() % step
    astray = ordered[phases != pd.Series(phases).mode()[0]]
    complaint = f"is out of step with the other rows, {step} minutes apart"
    if log.fault((table.about(at, clock.column, complaint) for at in astray), "Space the time stamps evenly."):
        return None
    return _with_gaps(table, clock.column, clock, ordered, options, log)


def how_to_fill(fillable: bool, options: Options) -> str:
    """The remedy for a gap, which is `fillable` if it is short enough to interpolate."""
    if fillable and not options.fill_gaps:
        return f"Add what is missing, or set {options.key('fill_gaps')} to true to interpolate gaps of up to 168 hours."
    return (
        "Check the dates. Add what is missing, or delete such rows at the file's start or end: "
        f"{options.key('fill_gaps')} bridges no more than 168 hours."
    )


def _with_gaps(
    table: Table, column: int, clock: Clock, ordered: pd.Series, options: Options, log: Log
) -> pd.Series | None:
    """The sorted rows, with `NO_ROW` in their gaps. None, with the faults logged, for duplicates or unwanted gaps."""
    step = clock.step
    starts = ordered.index.to_numpy()
    distances = np.diff(starts)
    grid_fits = np.ptp(starts) < _LARGEST_GRID * step
    leap_days = []
    usable = True
    for at in np.flatnonzero(distances != step):
        before = ordered.iloc[at]
        missing = distances[at] - step  # minutes; negative for a duplicate
        begins = pd.Timestamp(starts[at] + step + clock.offsets[before], unit="m")
        if missing == DAY and clock.dated and f"{begins:%m-%d %H}" == "02-29 00":
            if len(ordered) * step != _STANDARD_YEAR:
                log.notices.append(
                    f"{table.sheet.place} leaves out 29 February {begins.year}; 1 March follows 28 February."
                )
            leap_days.append(starts[at] + step + np.arange(0, DAY, step))
            continue

        fillable = 0 < missing <= WEEK
        clock_change = _looks_like_a_clock_change(clock, begins, missing)
        kept = options.keep_gaps and missing > 0
        filled = options.fill_gaps and fillable and not clock_change
        if grid_fits and (kept or filled):
            continue

        if missing < 0:
            complaint = f"is a duplicate of row {table.rows[before][0]}"
            remedy = "Delete or correct one of each pair."
        else:
            since = f", from {begins:%Y-%m-%d %H:%M}" if clock.dated else ""
            complaint = f"comes after a gap of {duration(missing)}{since}"
            remedy = how_to_fill(fillable, options)
        if clock_change:
            remedy = (
                f"This looks like a clock change. Set {options.key('timezone')} to the file's time zone, such as "
                "Europe/Berlin, or to a fixed offset such as UTC+1 if its clock never changes."
            )
        log.fault([table.about(ordered.iloc[at + 1], column, complaint)], remedy)
        usable = False
    if not usable:
        return None
    grid = np.arange(starts[0], starts[-1] + 1, step)
    return ordered.reindex(np.setdiff1d(grid, leap_days), fill_value=NO_ROW)


def _looks_like_a_clock_change(clock: Clock, begins: pd.Timestamp, missing: float) -> bool:
    """Whether a file without a zone repeats a row, or lacks an hour, just when clocks change."""
    if not clock.dated or clock.zone or missing not in (-clock.step, 60):
        return False
    months = _MONTHS_FORWARD if missing > 0 else _MONTHS_BACK
    return begins.day_of_week == _SUNDAY and begins.hour <= _LAST_HOUR_OF_CHANGES and begins.month in months

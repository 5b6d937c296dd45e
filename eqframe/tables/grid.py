"""A table's rows on an even grid of times: their order, their duplicates and the gaps between them."""

import numpy as np
import pandas as pd

from eqframe.tables.clock import Clock
from eqframe.tables.dates import DAY
from eqframe.tables.messages import MAX_ROWS, Log, counted
from eqframe.tables.options import Options
from eqframe.tables.table import Table

WEEK = 7 * DAY
# A year of energy data has 8,760 hours by convention, so such a year needs no notice that it has no 29 February.
_STANDARD_YEAR = 365 * DAY


def lay_out(table: Table, clock: Clock, options: Options, log: Log) -> pd.Series | None:
    """The position of the row for each interval, by its start, or -1. None if the rows fit no even grid."""
    place, step, column = table.sheet.place, clock.step, clock.column
    rows = pd.Series(np.arange(len(clock.starts)), clock.starts)[~np.isnan(clock.starts)]
    breaks = np.flatnonzero(np.diff(rows.index) != step) + 1
    if column is None or not len(breaks):
        return rows
    ordered, per_week = rows.sort_index(kind="stable"), WEEK // step
    starts, distances = ordered.index.to_numpy(), np.diff(ordered.index)
    if not (len(rows) % per_week or (breaks % per_week).any() or (distances < step).any()):
        log.notices.append(f"{place} holds {len(rows) // per_week} whole weeks with jumps in time between them.")
        return rows
    if not rows.index.is_monotonic_increasing:
        log.notices.append(f"{place}: the rows were sorted by time.")
    astray = ordered[starts % step != pd.Series(starts % step).mode()[0]]
    complaint = f"is out of step with the other rows, {step} minutes apart"
    if log.fault((table.about(at, column, complaint) for at in astray), "Space the time stamps evenly."):
        return None

    usable, absent = True, []
    for at in np.flatnonzero(distances != step):
        before, missing = ordered.iloc[at], distances[at] - step
        begins = pd.Timestamp(starts[at] + step + clock.offsets[before], unit="m")
        if missing == DAY and clock.dated and f"{begins:%m-%d %H}" == "02-29 00":
            if len(rows) * step != _STANDARD_YEAR:
                log.notices.append(f"{place} leaves out 29 February {begins.year}; 1 March follows 28 February.")
            absent.append(starts[at] + step + np.arange(0, DAY, step))
            continue
        if options.keep_gaps and missing > 0 and np.ptp(starts) < 2 * MAX_ROWS * step:
            continue
        complaint = f"comes after a gap of {duration(missing)}" + f", from {begins:%Y-%m-%d %H:%M}" * clock.dated
        remedy = how_to_fill(0 < missing <= WEEK, options)
        if missing < 0:
            complaint, remedy = f"is a duplicate of row {table.rows[before][0]}", "Delete or correct one of each pair."
        # Clocks change in the small hours of a Sunday in spring or autumn.
        sunday = begins.day_of_week == 6 and begins.hour <= 4 and begins.month in (3, 4, 10, 9 if missing > 0 else 11)
        if missing in (-step, 60) and clock.dated and not clock.zone and sunday:
            remedy = (
                f"This looks like a clock change. Set {options.key('timezone')} to the file's time zone, such as "
                "Europe/Berlin, or to a fixed offset such as UTC+1 if its clock never changes."
            )
        elif options.fill_gaps and 0 < missing <= WEEK and np.ptp(starts) < 2 * MAX_ROWS * step:
            continue
        usable = not log.fault([table.about(ordered.iloc[at + 1], column, complaint)], remedy)
    return (
        ordered.reindex(np.setdiff1d(np.arange(starts[0], starts[-1] + 1, step), absent), fill_value=-1)
        if usable
        else None
    )


def how_to_fill(fillable: bool, options: Options) -> str:
    if fillable and not options.fill_gaps:
        return f"Add what is missing, or set {options.key('fill_gaps')} to true to interpolate gaps of up to 168 hours."
    return (
        "Check the dates. Add what is missing, or delete such rows at the file's start or end: "
        f"{options.key('fill_gaps')} bridges no more than 168 hours."
    )


def duration(minutes: float) -> str:
    return counted(minutes, "minute") if minutes < 60 else counted(minutes / 60, "hour")

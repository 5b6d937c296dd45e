"""From a column's numbers to whole hours: filling gaps, averaging short rows and holding long ones."""

from functools import partial

import numpy as np
import pandas as pd

from eqframe.tables.clock import Clock
from eqframe.tables.dates import DAY, WEEK
from eqframe.tables.grid import NO_ROW, how_to_fill
from eqframe.tables.messages import Log, counted, duration, quoted
from eqframe.tables.options import Options
from eqframe.tables.table import Table

# Longer gaps are bridged from the same time on other days, so that the daily pattern stays.
_SHORT_GAP = 3 * 60
# Filling more than this share of a series may move its mean by as much, which deserves a warning.
_MUCH_FILLED = 0.01


def check_blanks(table: Table, column: int, blank: np.ndarray, step: int, options: Options, log: Log) -> None:
    """Log each run of cells without a value, unless it is to be filled."""
    for first, end in _runs(blank):
        count = end - first
        fillable = count * step <= WEEK and count < len(blank)
        if options.fill_gaps and fillable:
            continue
        cell = table.rows[first][1][column]
        mark = f" ({quoted(cell)})" if cell else ""
        reach = f", up to row {table.rows[end - 1][0]}" if count > 1 else ""
        fault = f"{table.where(first, column)}: no value{mark}, a gap of {duration(count * step)}{reach}."
        log.fault([fault], how_to_fill(fillable, options))


def to_hours_with_gaps(table: Table, numbers: np.ndarray, clock: Clock, rows: pd.Series, log: Log) -> pd.Series:
    """The mean of the values that each hour has, by the minute at which it begins. NaN for an hour with none."""
    values = _on_the_grid(numbers, rows)
    if clock.step >= 60:
        return _held(values, clock.step)
    log.notices.append(f"{table.sheet.place}: {clock.step}-minute rows were averaged to hours.")
    past_the_hour = (rows.index + clock.offsets[rows.iloc[0]]) % 60
    return values.groupby(rows.index - past_the_hour).mean()


def to_hours(
    table: Table, column: int, numbers: np.ndarray, clock: Clock, rows: pd.Series, options: Options, log: Log
) -> pd.Series:
    """Hourly means, by the minute at which each begins. `rows` is from `lay_out`."""
    step = clock.step
    place = table.sheet.place
    values = _on_the_grid(numbers, rows)
    distances = np.diff(rows.index, prepend=rows.index[0] - step)
    jumps = ~np.isin(distances, (step, DAY + step))  # leaving out 29 February is no jump
    if values.hasnans:
        _tell_of_filling(table, column, values, rows, step, options, log)
        # Separate weeks say nothing about one another.
        values = values.groupby(jumps.cumsum()).transform(_filled, step)
        if values.hasnans:
            log.fault([f"{place} has a whole week without a value."], "Add its values or delete its rows.")
    if step > 60:
        log.warn(
            f"{place}: each row was held for {step // 60} hours, as {options.key('step_minutes')} says. "
            "That hides the swings within them."
        )
    if step >= 60:
        return _held(values, step)

    rows_an_hour = 60 // step
    first = 0  # the row that begins the first whole hour
    if not jumps.any():
        # Hours are those of the file's own clock, which in India begin at half past in UTC.
        past_the_hour = (rows.index[0] + clock.offsets[rows.iloc[0]]) % 60
        first = -int(past_the_hour // step) % rows_an_hour
    whole_hours = max(len(values) - first, 0) // rows_an_hour
    kept = values.iloc[first : first + whole_hours * rows_an_hour]
    log.notices.append(f"{place}: {step}-minute rows were averaged to hours.")
    dropped = len(values) - len(kept)
    if dropped:
        log.notices.append(f"{place}: dropped {counted(dropped, 'row')} of an incomplete first or last hour.")
    return pd.Series(kept.to_numpy().reshape(-1, rows_an_hour).mean(axis=1), kept.index[::rows_an_hour])


def _on_the_grid(numbers: np.ndarray, rows: pd.Series) -> pd.Series:
    """The number for each interval, by its start. NaN where the file has no row."""
    return pd.Series(np.where(rows == NO_ROW, np.nan, numbers[rows]), rows.index)


def _tell_of_filling(
    table: Table, column: int, values: pd.Series, rows: pd.Series, step: int, options: Options, log: Log
) -> None:
    missing = values.isna().to_numpy()
    gaps = _runs(missing)
    first, _ = gaps[0]
    if rows.iloc[first] == NO_ROW:  # name the row before the gap
        first -= 1
    row_number, _ = table.rows[rows.iloc[first]]
    notice = (
        f"{table.sheet.place}, column {quoted(table.header[column])}: filled {counted(len(gaps), 'gap')}, "
        f"{duration(missing.sum() * step)} in all, by interpolation, as "
        f"{options.key('fill_gaps')} allows; the first is at row {row_number}."
    )
    if missing.mean() > _MUCH_FILLED:
        log.warn(notice)
    else:
        log.notices.append(notice)


def _filled(values: pd.Series, step: int) -> pd.Series:
    """A short gap gets a straight line, and a long one a line between the same times of the days around it."""
    interpolated = partial(pd.Series.interpolate, limit_direction="both")
    # The count of values so far stays the same through a gap, so it groups the rows of each.
    gap_minutes = step * values.isna().groupby(values.notna().cumsum()).transform("sum")
    time_of_day = np.arange(len(values)) % (DAY // step)
    from_other_days = values.groupby(time_of_day).transform(interpolated)
    return from_other_days.where(gap_minutes > _SHORT_GAP).fillna(interpolated(values))


def _held(values: pd.Series, step: int) -> pd.Series:
    """Rows of an hour or more, with the value of each in every one of its hours."""
    starts = values.index.to_numpy()[:, None] + np.arange(0, step, 60)
    return pd.Series(values.to_numpy().repeat(step // 60), starts.ravel())


def _runs(flags: np.ndarray) -> list[list[int]]:
    """The first position and the end of each run of true flags."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()

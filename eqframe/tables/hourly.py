"""From a table's rows to whole hours: order, duplicates, gaps and averages."""

from functools import partial

import numpy as np
import pandas as pd

from eqframe.tables.clock import Clock
from eqframe.tables.dates import DAY
from eqframe.tables.grid import WEEK, duration, how_to_fill
from eqframe.tables.messages import Log, counted, quoted
from eqframe.tables.options import Options
from eqframe.tables.table import Table

# Longer gaps are bridged from the same time on other days, so that the daily pattern stays.
_SHORT_GAP = 3 * 60
# Filling more than this share of a series may move its mean by as much, which deserves a warning.
_MUCH_FILLED = 0.01


def check_blanks(table: Table, column: int, blank: np.ndarray, step: int, options: Options, log: Log) -> None:
    """Log each run of cells without a value, unless it is to be filled."""
    for first, end in _runs(blank):
        fillable = (end - first) * step <= WEEK and end - first < len(blank)
        if not (options.fill_gaps and fillable):
            cell, more = table.rows[first][1][column], f", up to row {table.rows[end - 1][0]}" * (end - first > 1)
            gap = f"no value{f' ({quoted(cell)})' * bool(cell)}, a gap of {duration((end - first) * step)}{more}"
            log.fault([f"{table.where(first, column)}: {gap}."], how_to_fill(fillable, options))


def to_hours_with_gaps(table: Table, numbers: np.ndarray, clock: Clock, rows: pd.Series, log: Log) -> pd.Series:
    """The mean of the values that each hour has, by the minute at which it begins. NaN for an hour with none."""
    values = pd.Series(np.where(rows >= 0, numbers[rows], np.nan), rows.index)
    if clock.step >= 60:
        return _held(values, clock.step)
    log.notices.append(f"{table.sheet.place}: {clock.step}-minute rows were averaged to hours.")
    past_the_hour = (rows.index + clock.offsets[rows.iloc[0]]) % 60
    return values.groupby(rows.index - past_the_hour).mean()


def to_hours(
    table: Table, column: int, numbers: np.ndarray, clock: Clock, rows: pd.Series, options: Options, log: Log
) -> pd.Series:
    """Hourly means, by the minute at which each begins."""
    step, place = clock.step, table.sheet.place
    values = pd.Series(np.where(rows >= 0, numbers[rows], np.nan), rows.index)
    jumps = ~np.isin(np.diff(rows.index, prepend=rows.index[0] - step), (step, DAY + step))
    if gaps := _runs(values.isna().to_numpy()):
        near = table.rows[rows.iloc[gaps[0][0]] if rows.iloc[gaps[0][0]] >= 0 else rows.iloc[gaps[0][0] - 1]][0]
        say = log.warn if values.isna().mean() > _MUCH_FILLED else log.notices.append
        say(
            f"{place}, column {quoted(table.header[column])}: filled {counted(len(gaps), 'gap')}, "
            f"{duration(values.isna().sum() * step)} in all, by interpolation, as "
            f"{options.key('fill_gaps')} allows; the first is at row {near}."
        )
        # Separate weeks say nothing about one another.
        values = values.groupby(jumps.cumsum()).transform(_filled, step)
        log.fault([f"{place} has a whole week without a value."] * values.hasnans, "Add its values or delete its rows.")
    if step > 60:
        log.warn(
            f"{place}: each row was held for {step // 60} hours, as {options.key('step_minutes')} says. "
            "That hides the swings within them."
        )
    if step >= 60:
        return _held(values, step)

    # Hours are those of the file's own clock, which in India begin at half past in UTC.
    per_hour = 60 // step
    lead = 0 if jumps.any() else -int((rows.index[0] + clock.offsets[rows.iloc[0]]) % 60 // step) % per_hour
    end = lead + max(len(values) - lead, 0) // per_hour * per_hour
    log.notices.append(f"{place}: {step}-minute rows were averaged to hours.")
    if left := len(values) - (end - lead):
        log.notices.append(f"{place}: dropped {counted(left, 'row')} of an incomplete first or last hour.")
    return pd.Series(values.to_numpy()[lead:end].reshape(-1, per_hour).mean(axis=1), rows.index[lead:end:per_hour])


def _held(values: pd.Series, step: int) -> pd.Series:
    """Rows of an hour or more, with the value of each in every one of its hours."""
    starts = values.index.to_numpy()[:, None] + np.arange(0, step, 60)
    return pd.Series(values.to_numpy().repeat(step // 60), starts.ravel())


def _filled(values: pd.Series, step: int) -> pd.Series:
    lengths = values.isna().groupby(values.notna().cumsum()).transform("sum")
    bridged = partial(pd.Series.interpolate, limit_direction="both")
    by_day = values.groupby(np.arange(len(values)) % (DAY // step)).transform(bridged)
    return by_day.where(lengths * step > _SHORT_GAP).fillna(bridged(values))


def _runs(flags: np.ndarray) -> list[list[int]]:
    """The first position and the end of each run of true flags."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()

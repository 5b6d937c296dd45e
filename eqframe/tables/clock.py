"""The time at which each row of a table begins, through time zones and clock changes."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo

import numpy as np

from eqframe.tables.clock_changes import LocalTimes
from eqframe.tables.dates import DAY, Stamps, read_stamps
from eqframe.tables.messages import Log, counted
from eqframe.tables.options import Options
from eqframe.tables.table import Table, bare, folded
from eqframe.tables.time_columns import DAY_NAMES, MONTH_NAMES, SAMPLE_ROWS, Times, find_times
from eqframe.tables.typical_year import as_typical_year
from eqframe.tables.zones import offsets_in, stated_zone, zone_named

COARSE_STEPS = (120, 180, 240, 360)  # minutes: the longer rows that still show a day's course
# The first rows are numbered if they have at most the digits of a year's hours. With five they may be Excel's days.
_DIGITS_OF_FIRST_NUMBERS = 4
_DIGITS_OF_ANY_NUMBER = 7  # as many as the limit on rows has
# Rows are days or months if such a column has another value in each of so many. In hourly rows it would repeat.
_ROWS_OF_DAYS = 4
_DAY_OR_MONTH_NAMES = re.compile(f"doy|{MONTH_NAMES}|{DAY_NAMES}")
# So many rows at a shorter distance show that a market changed its time unit, and are no slips of the pen.
_ROWS_OF_A_NEW_STEP = 24


@dataclass(frozen=True)
class Clock:
    """When each row of a table begins."""

    column: int | None  # None if the rows are simply counted
    starts: np.ndarray  # minutes since 1970, in UTC if there is a zone; NaN for an empty row that the clocks skip
    offsets: np.ndarray  # minutes by which the file's own clock is ahead of `starts`
    step: int = 60
    dated: bool = False
    zone: tzinfo | None = None
    yearless: bool = False


def read_clock(table: Table, options: Options, log: Log) -> Clock | None:
    """A table's clock; None, with the faults logged, if its time stamps cannot be used."""
    given = None
    if options.timezone and not _is_local(options):
        given = zone_named(options.timezone, options.key("timezone"))
    times = find_times(table, options)
    if not all(_is_count(cell, _DIGITS_OF_FIRST_NUMBERS) for cell in times.cells[:SAMPLE_ROWS]):
        return _stamped_rows(table, times, given, options, log)
    clock = _numbered_rows(table, times, options, log) if times.columns else _rows_without_times(table, options, log)
    return None if clock is None else replace(clock, zone=given)


def _stamped_rows(table: Table, times: Times, given: tzinfo | None, options: Options, log: Log) -> Clock | None:
    """The clock of rows with dates. `given` is the zone that the caller names."""
    place = table.sheet.place
    column = times.columns[0]
    stamps = _checked_stamps(table, times, options, log)
    if stamps is None:
        return None
    step = _step(stamps.minutes, options)
    if 60 % step and step != options.step_minutes:
        remedy = "Give a row for each hour, or for an even part of it such as 15 minutes."
        if step in COARSE_STEPS and not options.keep_gaps:
            remedy += f" To hold each value for its {step // 60} hours, set {options.key('step_minutes')} to {step}."
        log.fault([table.about(0, column, f"begins rows that are {counted(step, 'minute')} apart")], remedy)
        return None

    starts = stamps.minutes
    stamps_are_ends = times.ends or _mark_ends(stamps, step)
    if stamps_are_ends:
        log.notices.append(f"{place}: each time stamp was read as the end of its {step}-minute interval.")
        starts = starts - step
    yearless = times.yearless
    in_one_year = as_typical_year(starts, step)
    if in_one_year is not None:
        log.notices.append(f"{place} takes its months from different years, and was read as one typical year.")
        starts = in_one_year
        yearless = True

    # The moments whose offset from UTC may hold for a row. At a clock change, some meters write an interval's end on
    # the old clock and some on the new. Some markets count a day's periods from midnight, up to 23 or 25 hours.
    moments = [starts]
    if stamps_are_ends:
        moments.append(starts + step)
    if times.since_midnight is not None:
        moments.append(starts - times.since_midnight)
    local = LocalTimes(table, times, starts, step, moments)
    clock = Clock(column, starts, np.zeros(len(starts)), step, dated=True, yearless=yearless)
    return _in_its_zone(clock, local, stamps.offsets, given, options, log)


def _checked_stamps(table: Table, times: Times, options: Options, log: Log) -> Stamps | None:
    """Each row's time; None, with the faults logged, if any cannot be read or is in doubt."""
    key = options.key
    column = times.columns[0]
    stamps = read_stamps(times.cells, options.day_first)
    if stamps.ambiguous is not None:
        fault = table.about(stamps.ambiguous, column, "may have the day or the month first")
        log.fault([fault], f"Set {key('day_first')} to true or false.")
        return None
    remedy = f"Write it as 2024-01-31 13:00. If this is not the time column, set {key('time_column')}."
    if options.day_first is not None:
        remedy += f" Check {key('day_first')} too."
    unread = np.flatnonzero(np.isnan(stamps.minutes))
    if log.fault((table.about(at, column, "is not a date with a time") for at in unread), remedy):
        return None
    minutes = stamps.minutes if times.since_midnight is None else stamps.minutes + times.since_midnight
    return replace(stamps, minutes=_with_ends_of_days(minutes))


def _in_its_zone(
    clock: Clock, local: LocalTimes, written: np.ndarray, given: tzinfo | None, options: Options, log: Log
) -> Clock | None:
    """The clock in UTC. Offsets that are `written` in the stamps count first, then the header's zone, then `given`."""
    table = local.table
    column = local.times.columns[0]
    _, bracket, remark = local.times.cells[0].partition("(")  # as in 13:00 (UTC)
    zone = stated_zone(f"{table.header[column]} {bracket}{remark}") or given
    is_written = ~np.isnan(written)
    if is_written.any():
        offsets = written
        zone = timezone(timedelta(minutes=written[is_written][0]))
        lost = list(np.flatnonzero(~is_written))
        complaint = "has no offset from UTC, as other rows have"
        remedy = "Write all time stamps in the same way."
    elif zone or _is_local(options):
        offsets = local.offsets_in_zone(zone) if zone else local.summer_time()
        lost = [at for at in np.flatnonzero(np.isnan(offsets)) if local.has_values(at)]
        complaint = f"does not exist in {zone or 'local time'}, where the clocks go forward then"
        remedy = f"If the file ignores summer time, set {options.key('timezone')} to a fixed offset such as UTC+1."
    else:
        return clock
    if given and given is not zone and offsets_in(given, clock.starts[:1])[0] != offsets[0]:
        log.notices.append(
            f"{table.sheet.place} states its own time zone, so {options.key('timezone')} was not used for it."
        )
    if log.fault((table.about(at, column, complaint) for at in lost), remedy):
        return None
    return replace(clock, starts=clock.starts - offsets, offsets=offsets, zone=zone)


def _is_local(options: Options) -> bool:
    return folded(options.timezone or "") == "local"


def _with_ends_of_days(minutes: np.ndarray) -> np.ndarray:
    """A 0:00 that follows the last hour of its own date is that day's 24:00, as a spreadsheet shows it."""
    midnights = minutes % DAY == 0
    back = -np.diff(minutes, prepend=minutes[0])
    ends = midnights & (back >= DAY - 60) & (back < DAY)
    # In rows that are in no order some follow one another so by chance, so most midnights must agree.
    if ends.sum() > midnights.sum() / 2:
        return np.where(ends, minutes + DAY, minutes)
    return minutes


def _step(minutes: np.ndarray, options: Options) -> int:
    """The usual distance between rows. Where gaps are kept, a shorter one that a part of the file has counts."""
    all_distances = np.diff(np.unique(minutes)).astype(int)
    if not len(all_distances):
        return 60
    distances, counts = np.unique(all_distances, return_counts=True)
    usual = int(distances[counts.argmax()])
    if not options.keep_gaps:
        return usual
    shorter = [int(step) for step in distances[counts >= _ROWS_OF_A_NEW_STEP] if usual % step == 0]
    return min(shorter, default=usual)


def _mark_ends(stamps: Stamps, step: int) -> bool:
    """Whether days run from one step after midnight up to midnight, as those of meters do."""
    first = stamps.minutes.min()
    last = stamps.minutes.max()
    if stamps.has_24:
        return bool(first % DAY)
    if first % DAY == step and last % DAY == 0:
        return True
    # Parts of an hour may also run from one step after any hour up to a full hour. In a file whose step changes, the
    # first rows have a step of their own.
    first_step = np.diff(np.unique(stamps.minutes)[:2]).sum()
    past_the_hour = first % 60
    begins_one_step_late = past_the_hour > 0 and past_the_hour in (step, first_step)
    return bool(step < 60 and begins_one_step_late and last % 60 == 0)


def _is_count(cell: str, most_digits: int) -> bool:
    return cell.isdecimal() and len(cell) <= most_digits


def _numbered_rows(table: Table, times: Times, options: Options, log: Log) -> Clock | None:
    """Numbered rows are hours, or steps of a given length. Their numbers may start again each day or week."""
    column = times.columns[0]
    step = options.step_minutes or 60
    wrong = [at for at, cell in enumerate(times.cells) if not _is_count(cell, _DIGITS_OF_ANY_NUMBER)]
    if log.fault((table.about(at, column, "is not an hour's number") for at in wrong), "Number the rows in order."):
        return None
    numbers = np.array([int(cell) for cell in times.cells])
    numbers -= numbers.min()
    if step > 60 and not (numbers % (step // 60)).any():  # hours 0, 3, 6 are rows 0, 1, 2
        numbers //= step // 60
    # A fall by more than half of the numbers' range is a new start, and a smaller one is a row out of order.
    period = numbers.max() + 1
    starts_again = np.diff(numbers, prepend=numbers[0]) < -period / 2
    numbers += period * np.cumsum(starts_again)
    return Clock(column, float(step) * (numbers - numbers.min()), np.zeros(len(numbers)), step)


def _rows_without_times(table: Table, options: Options, log: Log) -> Clock | None:
    """Each row follows the one above it by an hour, or by a given step."""
    for column, name in enumerate(table.header):
        if _DAY_OR_MONTH_NAMES.fullmatch(bare(name)) and len(set(table.cells(column)[:_ROWS_OF_DAYS])) == _ROWS_OF_DAYS:
            fault = f"{table.where(0, column)}: the rows are days or months."
            log.fault([fault], "Give a file with a row for each hour.")
            return None
    place = table.sheet.place
    step = options.step_minutes or 60
    count = len(table.rows)
    length = "one hour" if step == 60 else f"{step} minutes"
    log.notices.append(f"{place} has no time column, so each of its {count:,} rows was read as {length}.")
    row_numbers = [number for number, _ in table.rows]
    skips = np.flatnonzero(np.diff(row_numbers) > 1)
    if len(skips):
        log.warn(
            f"{place}: empty rows were passed over, the first at row {row_numbers[skips[0]] + 1}. If one "
            "stands for a missing hour, all later hours are out of place: write -- in its cells."
        )
    return Clock(None, float(step) * np.arange(count), np.zeros(count), step)

"""The time at which each row of a table begins, through time zones and clock changes."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from functools import partial
from typing import SupportsIndex
from zoneinfo import ZoneInfo

import numpy as np

from eqframe.tables.dates import DAY, Stamps, read_stamps
from eqframe.tables.messages import Log, counted
from eqframe.tables.numerals import split_number
from eqframe.tables.options import Options
from eqframe.tables.table import Table, bare, folded
from eqframe.tables.time_columns import PARTS, Times, find_times
from eqframe.tables.typical_year import as_typical_year
from eqframe.tables.zones import SUMMER_TIME_RULES, offsets_in, standard_offset, stated_zone, zone_named

COARSE_STEPS = (120, 180, 240, 360)  # minutes: the longer rows that still show a day's course
_SAMPLE_ROWS = 30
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
    key = options.key
    given = None
    if options.timezone and not _is_local(options):
        given = zone_named(options.timezone, key("timezone"))
    times = find_times(table, options)
    numbered = all(cell.isdecimal() and len(cell) < 5 for cell in times.cells[:_SAMPLE_ROWS])
    if numbered:
        counted_rows = _counted_rows(table, times, options, log)
        return counted_rows and replace(counted_rows, zone=given)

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
    stamps = replace(stamps, minutes=_with_ends_of_days(minutes))

    step = _step(stamps.minutes, options)
    if 60 % step and step != options.step_minutes:
        remedy = "Give a row for each hour, or for an even part of it such as 15 minutes."
        if step in COARSE_STEPS and not options.keep_gaps:
            remedy += f" To hold each value for its {step // 60} hours, set {key('step_minutes')} to {step}."
        log.fault([table.about(0, column, f"begins rows that are {counted(step, 'minute')} apart")], remedy)
        return None
    shift = step if times.ends or _mark_ends(stamps, step) else 0
    if shift:
        log.notices.append(f"{table.sheet.place}: each time stamp was read as the end of its {step}-minute interval.")
    clock = Clock(column, stamps.minutes - shift, np.zeros(len(table.rows)), step, True, None, times.yearless)
    in_one_year = as_typical_year(clock.starts, step)
    if in_one_year is not None:
        log.notices.append(
            f"{table.sheet.place} takes its months from different years, and was read as one typical year."
        )
        clock = replace(clock, starts=in_one_year, yearless=True)

    # The moments whose offset from UTC may hold for a row. At a clock change, some meters write an interval's end on
    # the old clock and some on the new. Some markets count a day's periods from midnight, up to 23 or 25 hours.
    moments = [clock.starts]
    if shift:
        moments.append(clock.starts + shift)
    if times.since_midnight is not None:
        moments.append(clock.starts - times.since_midnight)
    return _in_its_zone(table, times, clock, stamps.offsets, moments, given, options, log)


def _in_its_zone(
    table: Table,
    times: Times,
    clock: Clock,
    written: np.ndarray,
    moments: list[np.ndarray],
    given: tzinfo | None,
    options: Options,
    log: Log,
) -> Clock | None:
    """The clock in UTC. Offsets that are `written` in the stamps count first, then the header's zone, then `given`."""
    column = times.columns[0]
    local = clock.starts
    zone = stated_zone(f"{table.header[column]} {''.join(times.cells[0].partition('(')[1:])}") or given
    if not np.isnan(written).all():
        offsets = written
        zone = timezone(timedelta(minutes=written[~np.isnan(written)][0]))
        lost = list(np.flatnonzero(np.isnan(written)))
        complaint = "has no offset from UTC, as other rows have"
        remedy = "Write all time stamps in the same way."
    elif zone or _is_local(options):
        misfits = partial(_misfits, table, times, clock)
        if zone:
            offsets = min((offsets_in(zone, moment) for moment in moments), key=misfits)
        else:
            offsets = clock.offsets
            if misfits(offsets) or not all(_has_values(table, times, at) for at in _small_hours(local)):
                rules = map(ZoneInfo, SUMMER_TIME_RULES)
                summers = [offsets_in(rule, moment) - standard_offset(rule) for rule in rules for moment in moments]
                offsets = min([offsets, *summers], key=misfits)
        lost = [at for at in np.flatnonzero(np.isnan(offsets)) if _has_values(table, times, at)]
        complaint = f"does not exist in {zone or 'local time'}, where the clocks go forward then"
        remedy = f"If the file ignores summer time, set {options.key('timezone')} to a fixed offset such as UTC+1."
    else:
        return clock
    if given and given is not zone and (offsets_in(given, local[:1]) != offsets[0]).any():
        log.notices.append(
            f"{table.sheet.place} states its own time zone, so {options.key('timezone')} was not used for it."
        )
    if log.fault((table.about(at, column, complaint) for at in lost), remedy):
        return None
    return replace(clock, starts=local - offsets, offsets=offsets, zone=zone)


def _misfits(table: Table, times: Times, clock: Clock, offsets: np.ndarray) -> int:
    """The duplicates, the gaps and the values at times that do not exist, if the rows had these offsets."""
    skipped = np.isnan(offsets)
    starts = (clock.starts - offsets)[~skipped]
    order = np.argsort(starts, kind="stable")
    distances = np.diff(starts[order])
    # Many files keep only one of the two hours that the clocks repeat. That gap is not held against the offsets.
    clocks_go_back = np.diff(offsets[~skipped][order]) < 0
    gaps = (distances > max(clock.step, 60)) & ~clocks_go_back
    # An empty row for a time that the clocks skip speaks for the offsets, and a value there against them.
    votes = sum(1 if _has_values(table, times, at) else -1 for at in np.flatnonzero(skipped))
    return int((distances == 0).sum() + gaps.sum() + votes)


def _small_hours(minutes: np.ndarray) -> np.ndarray:
    """The rows from 1:00 to 4:00 on a Sunday, when clocks change. 1 January 1970 was a Thursday."""
    since_sunday = (minutes - 3 * DAY) % (7 * DAY)
    return np.flatnonzero((since_sunday >= 60) & (since_sunday < 4 * 60))


def _has_values(table: Table, times: Times, position: SupportsIndex) -> bool:
    cells = table.rows[position][1]
    return any(split_number(cell) for column, cell in enumerate(cells) if column not in times.columns)


def _is_local(options: Options) -> bool:
    return folded(options.timezone or "") == "local"


def _with_ends_of_days(minutes: np.ndarray) -> np.ndarray:
    """A 0:00 that follows the last hour of its own date is that day's 24:00, as a spreadsheet shows it."""
    back = -np.diff(minutes, prepend=minutes[0])
    ends = (minutes % DAY == 0) & (back >= DAY - 60) & (back < DAY)
    # In rows that are in no order, some follow one another so by chance.
    return minutes + DAY * ends if 2 * ends.sum() > (minutes % DAY == 0).sum() else minutes


def _step(minutes: np.ndarray, options: Options) -> int:
    """The usual distance between rows. Where gaps are kept, a shorter one that a part of the file has counts."""
    distances, counts = np.unique(np.diff(np.unique(minutes)).astype(int), return_counts=True)
    if not len(distances):
        return 60
    usual = int(distances[counts.argmax()])
    shorter = [int(step) for step in distances[counts >= _ROWS_OF_A_NEW_STEP] if usual % step == 0]
    return min(shorter, default=usual) if options.keep_gaps else usual


def _counted_rows(table: Table, times: Times, options: Options, log: Log) -> Clock | None:
    """Rows without dates are hours, or steps of a given length. Their numbers may start again each day or week."""
    place = table.sheet.place
    step = options.step_minutes or 60
    if times.columns:
        column = times.columns[0]
        wrong = [at for at, cell in enumerate(times.cells) if not (cell.isdecimal() and len(cell) < 8)]
        if log.fault((table.about(at, column, "is not an hour's number") for at in wrong), "Number the rows in order."):
            return None
        numbers = np.array([int(cell) for cell in times.cells])
        numbers -= numbers.min()
        if step > 60 and not (numbers % (step // 60)).any():  # hours 0, 3, 6 are rows 0, 1, 2
            numbers //= step // 60
        period = numbers.max() + 1
        numbers += period * np.cumsum(np.diff(numbers, prepend=numbers[0]) < -period / 2)
        return Clock(column, float(step) * (numbers - numbers.min()), np.zeros(len(numbers)), step)

    days = [at for at, name in enumerate(table.header) if re.fullmatch(f"doy|{PARTS[1]}|{PARTS[2]}", bare(name))]
    daily = [at for at in days if len(set(table.cells(at)[:4])) == 4]
    if daily:
        log.fault(
            [f"{table.where(0, daily[0])}: the rows are days or months."], "Give a file with a row for each hour."
        )
        return None
    count = len(table.rows)
    length = "one hour" if step == 60 else f"{step} minutes"
    log.notices.append(f"{place} has no time column, so each of its {count:,} rows was read as {length}.")
    skips = np.flatnonzero(np.diff([number for number, _ in table.rows]) > 1)
    if len(skips):
        log.warn(
            f"{place}: empty rows were passed over, the first at row {table.rows[skips[0]][0] + 1}. If one "
            "stands for a missing hour, all later hours are out of place: write -- in its cells."
        )
    return Clock(None, float(step) * np.arange(count), np.zeros(count), step)


def _mark_ends(stamps: Stamps, step: int) -> bool:
    """Whether days run from one step after midnight up to midnight, as those of meters do."""
    first = stamps.minutes.min()
    last = stamps.minutes.max()
    if stamps.has_24:
        return bool(first % DAY)
    if first % DAY == step and last % DAY == 0:
        return True
    # The first distance is that of the first rows' own step, in a file whose step changes.
    first_step = np.diff(np.unique(stamps.minutes)[:2]).sum()
    return bool(step < 60 and 0 < first % 60 in (step, first_step) and last % 60 == 0)

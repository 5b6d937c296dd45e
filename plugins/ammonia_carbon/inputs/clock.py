"""The time at which each row of a weather table begins, through time zones and clock changes."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from eqframe import InputError

from .dates import DAY, Stamps, has_date, is_clock, read_stamps
from .layout import TIME_NAMES, statements
from .messages import Log, counted, listing, nearest, quoted
from .profiles import Profiles, zone_named
from .table import Table, key
from .units import folded

_SAMPLE_ROWS = 30
_PARTS = ("year", "month", "day", "hour", "minute")
_HOUR_NAMES = re.compile(r"(hours?(of(the)?(year|week|day))?|h|t|time(step)?|stunde|小时|时刻|时间)h?")


@dataclass(frozen=True)
class Clock:
    """When each row of a table begins.

    Attributes:
        column: The time column; None if the rows are simply hours.
        dated: Whether `starts` are real times, rather than counted from the first row.
        zoned: Whether the time zone is known, and so `starts` are in UTC.
        starts: Minutes since 1970.
        offsets: Minutes by which the file's own clock is ahead of `starts`.
        step: Minutes per row.
    """

    column: int | None
    dated: bool
    zoned: bool
    starts: np.ndarray
    offsets: np.ndarray
    step: int = 60


def read_clock(table: Table, series: str, profiles: Profiles, log: Log) -> Clock | None:
    """A table's clock; None, with the faults logged, if its time stamps cannot be used."""
    column, cells = _time_cells(table, profiles)
    if column is None or all(cell.isdecimal() and len(cell) < 5 for cell in cells[:_SAMPLE_ROWS]):
        return _counted_hours(table, column, cells, log)
    stamps = read_stamps(cells, profiles.day_first)
    if not _are_readable(table, column, stamps, profiles, log):
        return None

    step = _step(stamps.minutes)
    if 60 % step:
        log.fault(
            [f"{table.where(min(1, len(cells) - 1), column)}: the rows are {counted(step, 'minute')} apart."],
            "Give a row for each hour, or for an even part of it such as 15 minutes.",
        )
        return None
    shift = step if _mark_ends(stamps, step) else 0
    if shift:
        log.notice(f"{table.place}: each time stamp was read as the end of its {step}-minute interval.")

    own_zone = getattr(profiles, series).timezone
    setting = f"profiles.{series}.timezone"
    stated = _stated_zone(table, column)
    if own_zone and (stated or not np.isnan(stamps.offsets).all()):
        log.notice(f"{table.place} states its own time zone, so {setting} was not used.")
    offsets = stamps.offsets
    if np.isnan(offsets).all():
        name = own_zone or profiles.timezone
        zone = stated or (zone_named(name) if name else None)
        if zone is None:
            return Clock(column, True, False, stamps.minutes.astype(int) - shift, np.zeros(len(cells), int), step)
        # At a clock change, some meters write an interval's end on the old clock and some on the new.
        readings = [_offsets_in(zone, stamps.minutes - lag) for lag in {0, shift}]
        offsets = min(readings, key=lambda found: np.sum(np.abs(np.diff(stamps.minutes - found)) != step))
        complaint = f"does not exist in {name}, where the clocks go forward then"
        remedy = f"If the file ignores summer time, set {setting} to a fixed offset such as UTC+1."
    else:
        complaint, remedy = "has no offset from UTC, as other rows have", "Write all time stamps in the same way."
    if len(lost := np.flatnonzero(np.isnan(offsets))):
        log.fault((table.about(position, column, complaint) for position in lost), remedy)
        return None
    return Clock(column, True, True, (stamps.minutes - offsets).astype(int) - shift, offsets.astype(int), step)


def _time_cells(table: Table, profiles: Profiles) -> tuple[int | None, list[str]]:
    """The time column and its cells, joined to those of the date column where the two are apart."""
    sample = [cells for _, cells in table.rows[:_SAMPLE_ROWS]]
    columns = range(min(len(table.header), 200))
    named = [column for column in columns if TIME_NAMES.search(folded(table.header[column]))]

    def mostly(test: Callable[[str], bool], column: int) -> bool:
        filled = [cells[column] for cells in sample if cells[column]]
        return 2 * sum(map(test, filled)) > len(filled)

    # A bare number is a date only under a header that says so.
    dated = [
        column
        for column in sorted(columns, key=lambda column: (key(table.header[column]) != "time", column not in named))
        if (column in named or mostly(lambda cell: not re.fullmatch(r"\d*[.,]?\d*", cell), column))
        and mostly(has_date, column)
    ]
    hours = [column for column in named if _HOUR_NAMES.fullmatch(key(table.header[column])) and column not in dated]
    clocks = [column for column in columns if mostly(is_clock, column)]
    if wanted := profiles.time_column:
        chosen = [column for column in columns if key(table.header[column]) == key(wanted)]
        if not chosen and len(dated) != 1:
            raise InputError(
                f"{table.place}, row {table.header_row}: there is no column {quoted(wanted)}."
                f"{nearest(wanted, table.header)} Set profiles.time_column to one of {listing(table.header)}."
            )
        if chosen and chosen[0] not in clocks + hours:
            dated = chosen
    if not dated and (split := _joined_parts(table)):
        return split
    if not dated:
        stamped = [column for column in named if re.search("time|stamp|时间|zeit", key(table.header[column]))]
        column = next(iter(clocks + hours + stamped), None)
        return column, [] if column is None else table.cells(column)

    cells = table.cells(dated[0])
    if not (clocks or hours) or len(set(cells[:_SAMPLE_ROWS])) > _SAMPLE_ROWS / 2:
        return dated[0], cells
    column, day, joined = (clocks + hours)[0], "", []
    for date, time in zip(cells, table.cells(column), strict=True):
        # A merged date cell has its text in the day's first row only.
        day = re.sub(r"[ T]0?0:00(:00)?$", "", date) or day
        joined.append(f"{day} {time}:00" if time.isdecimal() else f"{day} {time or '?'}")
    return column, joined


def _joined_parts(table: Table) -> tuple[int, list[str]] | None:
    """Stamps from columns of year, month, day, hour and perhaps minute."""
    headers = [key(name) for name in table.header]
    if not all(part in headers for part in _PARTS[:4]):
        return None
    parts = [table.cells(headers.index(part)) if part in headers else ["0"] * len(table.rows) for part in _PARTS]
    return headers.index("hour"), ["{}-{:0>2}-{:0>2} {:0>2}:{:0>2}".format(*row) for row in zip(*parts, strict=True)]


def _counted_hours(table: Table, column: int | None, cells: list[str], log: Log) -> Clock | None:
    """Rows without dates are hours. A column that numbers them may start again each day or week."""
    count = len(table.rows)
    hours = np.arange(count)
    if column is None:
        log.notice(f"{table.place} has no time column, so each of its {count:,} rows was read as one hour.")
        if len(skips := np.flatnonzero(np.diff([number for number, _ in table.rows]) > 1)):
            log.notice(
                f"{table.place}: empty rows were passed over, the first at row {table.rows[skips[0]][0] + 1}. If one "
                "stands for a missing hour, all later hours are out of place: write -- in its cells."
            )
    elif wrong := [at for at, cell in enumerate(cells) if not (cell.isdecimal() and len(cell) < 8)]:
        log.fault((table.about(at, column, "is not an hour's number") for at in wrong), "Number the rows in order.")
        return None
    else:
        hours = np.array([int(cell) for cell in cells])
        period = hours.max() - hours.min() + 1
        hours = hours + period * np.cumsum(np.diff(hours, prepend=hours[0]) < -period / 2)
        hours -= hours.min()
    return Clock(column, False, False, 60 * hours, np.zeros(count, int))


def _are_readable(table: Table, column: int, stamps: Stamps, profiles: Profiles, log: Log) -> bool:
    if stamps.ambiguous is not None:
        log.fault(
            [table.about(stamps.ambiguous, column, "may have the day or the month first")],
            "Set profiles.day_first to true or false.",
        )
        return False
    unread = np.flatnonzero(np.isnan(stamps.minutes))
    log.fault(
        (table.about(position, column, "is not a date with a time") for position in unread),
        "Write it as 2024-01-31 13:00. If this is not the time column, set profiles.time_column."
        + ("" if profiles.day_first is None else " Check profiles.day_first too."),
    )
    return not len(unread)


def _step(minutes: np.ndarray) -> int:
    """The commonest distance between neighbouring times."""
    distances, counts = np.unique(np.diff(np.unique(minutes)), return_counts=True)
    return int(distances[counts.argmax()]) if len(counts) else 60


def _mark_ends(stamps: Stamps, step: int) -> bool:
    """Whether days run from one step after midnight up to midnight, as those of meters do."""
    first, last = stamps.minutes.min(), stamps.minutes.max()
    if stamps.has_24:
        return bool(first % DAY)
    return bool(first % DAY == step and last % DAY == 0) or (step < 60 and first % 60 == step and last % 60 == 0)


def _stated_zone(table: Table, column: int) -> tzinfo | None:
    header = folded(table.header[column])
    if stated := re.search(r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?([+-]\d{1,2}(?::?\d\d)?)?", header):
        with suppress(ValueError):
            return zone_named(stated[1] or "UTC")
    if "北京时间" in header:
        return timezone(timedelta(hours=8))
    name = statements(table).timezone
    return zone_named(name) if name and "local" not in header else None


def _offsets_in(zone: tzinfo, minutes: np.ndarray) -> np.ndarray:
    """Each local time's offset from UTC; NaN for a time that the clocks skip."""
    local = pd.DatetimeIndex(minutes.astype("int64").astype("datetime64[m]").astype("datetime64[s]"))

    def offsets(summer: bool) -> np.ndarray:
        placed = local.tz_localize(zone, ambiguous=np.full(len(local), summer), nonexistent="NaT")
        return np.array((local - placed.tz_convert(None)) / pd.Timedelta(minutes=1))

    early, late = offsets(True), offsets(False)
    # The hour that the clocks repeat: rows are on the second pass once the stamps have stepped back.
    repeated = np.flatnonzero(np.abs(early - late) > 0)
    found = early.copy()
    for night in np.unique(minutes[repeated] // DAY):
        rows = repeated[minutes[repeated] // DAY == night][:: -1 if minutes[0] > minutes[-1] else 1]
        second = np.cumsum(np.diff(minutes[rows], prepend=-np.inf) <= 0) > 0
        found[rows] = np.where(second, np.minimum(early, late)[rows], np.maximum(early, late)[rows])
    return found

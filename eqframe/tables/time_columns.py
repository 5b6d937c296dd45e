"""Which of a table's columns tell the time, and what they say of each row."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eqframe.errors import InputError, suggestion
from eqframe.tables.dates import DAY, has_date, has_time_of_day, is_clock
from eqframe.tables.messages import quoted
from eqframe.tables.options import Options
from eqframe.tables.table import Table, bare, folded

ANY_YEAR = 2001  # the label of a year that is no particular one; the year before it is a leap year
PERIODS_A_DAY = (288, 144, 96, 48, 24)
TIME_NAMES = re.compile(
    r"time|date|stamp|epoch|unix|hour|zeit|datum|stunde|heure|fecha|hora|时间|日期|时刻|小时|^(t|h|hr|utc|mtu\b.*)$"
)
PARTS = ("year|yr|jahr|年", "month|mo|monat|月", "day|dy|tag|日", "hour|hr|stunde|小?时", "minute|分")
_SAMPLE_ROWS = 30
_HOUR_NAMES = re.compile(r"(hours?(of(the)?(year|week|day))?|h|t|time(step)?|stunde|小时|时刻|时间)h?")
_MARKET_WORD = "(delivery|opr|operating|trading|settlement|market)?"
_MARKET_HOUR_NAMES = re.compile(rf"{_MARKET_WORD}(hour|hr)(end(ing)?|beginning)?|he|heures?|h?ora|时")
_PERIOD_NAMES = re.compile(rf"{_MARKET_WORD}(period[eo]?|interval|quarter|block)(id|no|number)?|时段|时点|点")
_END_NAMES = re.compile(r"(hour|interval|period)end")
# As in 7, 7.0, H7 and Hour 7; 2X, 2* or 3B for a repeated hour; and 06 - 07, which counts by its start.
_PERIOD = re.compile(r"[^\W\d]{0,6} ?(\d{1,3})(?:[.,]0+)?(?:[abx*]| ?[-–] ?\d{1,2})?")


@dataclass(frozen=True)
class Times:
    """What a table's columns of time say.

    Attributes:
        columns: Those that make up the time, with the one for messages first. Empty if there is none.
        cells: Each row's time stamp, with the date joined to it where that stands apart; or its number.
        dated: Whether the cells hold dates.
        yearless: Whether the file gives no year.
        since_midnight: If the periods of each day are numbered, the minute at which each row begins. The cells
            then hold only the dates.
        ends: Whether the header says that a stamp is the end of its interval.
    """

    columns: tuple[int, ...]
    cells: list[str]
    dated: bool = True
    yearless: bool = False
    since_midnight: np.ndarray | None = None
    ends: bool = False

    def keys(self) -> list[object]:
        """For each row, a value that is equal where the times are."""
        if self.since_midnight is None:
            return list(self.cells)
        return list(zip(self.cells, self.since_midnight.tolist(), strict=True))


def find_times(table: Table, options: Options) -> Times:
    """The time is one stamp; a date beside a time of day or a period's number; a column for each part; or a count."""
    sample = [cells for _, cells in table.rows[:_SAMPLE_ROWS]]
    names = [bare(name) for name in table.header[:200]]
    columns = range(len(names))
    named = [column for column in columns if TIME_NAMES.search(folded(table.header[column]))]

    def mostly(test: Callable[[str], bool], column: int) -> bool:
        filled = [cells[column] for cells in sample if cells[column]]
        return 2 * sum(map(test, filled)) > len(filled)

    # A bare number is a date only under a header that says so.
    dated = [
        column
        for column in sorted(columns, key=lambda column: (names[column] != "time", column not in named))
        if (column in named or mostly(lambda cell: not re.fullmatch(r"-?\d*[.,]?\d*", cell), column))
        and mostly(has_date, column)
    ]
    hours = [column for column in named if _HOUR_NAMES.fullmatch(names[column]) and column not in dated]
    clocks = [column for column in columns if mostly(is_clock, column)] + hours
    if wanted := options.time_column:
        chosen = [column for column in columns if names[column] == bare(wanted)]
        if not chosen and len(dated) != 1:
            raise InputError(
                f"{table.sheet.place}, row {table.header_row}: there is no column {quoted(wanted)}, which "
                f"{options.key('time_column')} names. {suggestion(wanted, table.header)}"
            )
        if chosen and chosen[0] not in clocks:
            dated = chosen

    if dated:
        for pattern in _MARKET_HOUR_NAMES, _PERIOD_NAMES:
            clocks += [column for column in columns if pattern.fullmatch(names[column]) and column not in dated]
        return _from_dates(table, dated[0], clocks, names)
    parts = [next((at for at in columns if re.fullmatch(part, names[at])), None) for part in PARTS]
    if None not in parts[1:4]:
        return _from_parts(table, parts)
    counts = clocks + [at for at in named if re.search("time|stamp|时间|zeit", names[at])]
    if counts:
        return Times((counts[0],), _whole(table, counts[0]), dated=False)
    return Times((), [], dated=False)


def _from_parts(table: Table, parts: list[int | None]) -> Times:
    """From columns of the year, month, day, hour and minute. The first and the last may be missing."""
    year, month, day, hour, minute = (["0"] * len(table.rows) if at is None else _whole(table, at) for at in parts)
    if parts[0] is None:
        leap = any(date in (("2", "29"), ("02", "29")) for date in zip(month, day, strict=True))
        year = [str(ANY_YEAR - leap)] * len(year)
    cells = ["{}-{:0>2}-{:0>2} {:0>2}:{:0>2}".format(*row) for row in zip(year, month, day, hour, minute, strict=True)]
    columns = tuple(at for at in (parts[3], *parts) if at is not None)
    return Times(columns, cells, yearless=parts[0] is None)


def _from_dates(table: Table, dates: int, clocks: list[int], names: list[str]) -> Times:
    """From a column of dates, and the first of `clocks` if the dates have no time of day."""
    cells = table.cells(dates)
    has_times = any(map(has_time_of_day, list(dict.fromkeys(cells))[:_SAMPLE_ROWS]))
    clocks = clocks or ([] if has_times else _counting_through_the_day(table, cells))
    if has_times or not clocks:
        return Times((dates,), cells, ends=bool(_END_NAMES.search(names[dates])))

    days = []
    today = ""
    for cell in cells:
        # A merged date cell has its text in the day's first row only.
        today = re.sub(r"[ T]0?0:00(:00)?$", "", cell) or today
        days.append(today)
    clock = clocks[0]
    since_midnight = _period_starts(table.cells(clock))
    if since_midnight is not None:
        for column, name in enumerate(names):
            within = None if column == clock else _within_the_hour(name, table, column)
            if within is not None and not (since_midnight % 60).any():
                return Times((clock, dates, column), days, since_midnight=since_midnight + within)
        return Times((clock, dates), days, since_midnight=since_midnight)
    joined = [
        f"{day} {time}:00" if time.isdecimal() else f"{day} {time or '?'}"
        for day, time in zip(days, _whole(table, clock), strict=True)
    ]
    return Times((clock, dates), joined, ends=bool(_END_NAMES.search(names[clock])))


def _counting_through_the_day(table: Table, dates: list[str]) -> list[int]:
    """The columns that number the rows of the first date in order, in whatever language their header is."""
    first_day = [cells for (_, cells), date in zip(table.rows, dates, strict=True) if date == dates[0]]
    found = []
    for column in range(len(table.header)):
        numbers = list(dict.fromkeys(cells[column] for cells in first_day))
        counts = [[str(first + at) for at in range(len(numbers))] for first in (0, 1)]
        if len(numbers) in PERIODS_A_DAY and numbers in counts:
            found.append(column)
    return found


def _period_starts(cells: list[str]) -> np.ndarray | None:
    """The minute of the day at which each numbered period begins; None if these are no such numbers."""
    numbers = _numbers(cells)
    if numbers is None:
        return None
    numbers = numbers - min(numbers.min(), 1)
    count = numbers.max() + 1
    per_day = next((periods for periods in PERIODS_A_DAY if periods <= count), 24)
    # The day on which the clocks go back has 25 hours.
    return numbers * (DAY // per_day) if count <= per_day * 25 / 24 else None


def _within_the_hour(name: str, table: Table, column: int) -> np.ndarray | None:
    """The minutes past the hour, if this column gives them or numbers the parts of each hour."""
    if re.fullmatch(PARTS[4], name):
        return _numbers(table.cells(column))
    numbers = _numbers(table.cells(column)) if _PERIOD_NAMES.fullmatch(name) else None
    if numbers is None or numbers.min() != 1 or numbers.max() not in (2, 4, 12):
        return None
    return (numbers - 1) * (60 // numbers.max())


def _numbers(cells: list[str]) -> np.ndarray | None:
    read = {}
    for cell in set(cells):
        match = _PERIOD.fullmatch(folded(cell))
        if match is None:
            return None
        read[cell] = int(match[1])
    return np.array([read[cell] for cell in cells])


def _whole(table: Table, column: int) -> list[str]:
    return [cell.removesuffix(".0") for cell in table.cells(column)]

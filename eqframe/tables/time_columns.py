"""Which of a table's columns tell the time, and what they say of each row."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eqframe.errors import InputError, suggestion
from eqframe.tables.dates import DAY, has_date, has_time_of_day, is_clock
from eqframe.tables.messages import quoted
from eqframe.tables.numerals import counts_rows
from eqframe.tables.options import Options
from eqframe.tables.table import SEARCH_COLUMNS, Table, bare, folded

# The labels of a year that is no particular one.
ANY_YEAR = 2001
ANY_LEAP_YEAR = 2000
PERIODS_A_DAY = (288, 144, 96, 48, 24)  # of 5, 10, 15, 30 and 60 minutes
_PERIODS_AN_HOUR = (2, 4, 12)  # of 30, 15 and 5 minutes
SAMPLE_ROWS = 30  # show what a column holds: more than a day of hours

# Any header that speaks of time, such as Zeitstempel or MTU (CET).
TIME_NAMES = re.compile(
    r"time|date|stamp|epoch|unix|hour|zeit|datum|stunde|heure|fecha|hora|时间|日期|时刻|小时|^(t|h|hr|utc|mtu\b.*)$"
)
# The patterns below are for `bare` headers, which have no spaces. First, those of a column for each part of the time.
YEAR_NAMES = "year|yr|jahr|年"
MONTH_NAMES = "month|mo|monat|月"
DAY_NAMES = "day|dy|tag|日"
HOUR_NAMES = "hour|hr|stunde|小?时"
MINUTE_NAMES = "minute|分"
_COUNT_NAMES = re.compile(r"(hours?(of(the)?(year|week|day))?|h|t|time(step)?|stunde|小时|时刻|时间)h?")  # Time (h)
_STAMP_NAMES = re.compile("time|stamp|时间|zeit")
_MARKET_WORD = "(delivery|opr|operating|trading|settlement|market)?"
# Hour Ending, OPR_HR.
_MARKET_HOUR_NAMES = re.compile(rf"{_MARKET_WORD}(hour|hr)(end(ing)?|beginning)?|he|heures?|h?ora|时")
# Settlement Period, Delivery Interval.
_PERIOD_NAMES = re.compile(rf"{_MARKET_WORD}(period[eo]?|interval|quarter|block)(id|no|number)?|时段|时点|点")
_END_NAMES = re.compile(r"(hour|interval|period)end")

_BARE_NUMBER = re.compile(r"-?\d*[.,]?\d*")
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00)?$")  # which a spreadsheet adds to a date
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
    names = [bare(name) for name in table.header[:SEARCH_COLUMNS]]
    columns = range(len(names))
    named = [column for column in columns if TIME_NAMES.search(folded(table.header[column]))]
    dated = _columns_of_dates(table, names, named)
    clocks = [column for column in columns if _mostly(is_clock, table, column)]
    clocks += [column for column in named if _COUNT_NAMES.fullmatch(names[column]) and column not in dated]

    wanted = options.time_column
    if wanted:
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
    counts = clocks + [column for column in named if _STAMP_NAMES.search(names[column])]
    return _from_parts(table, names) or _from_counts(table, counts)


def _columns_of_dates(table: Table, names: list[str], named: list[int]) -> list[int]:
    """The likeliest first: the one called `time`, then the others that are `named` as times, then the rest."""
    found = []
    for column in range(len(names)):
        # A bare number is a date only under a header that says so.
        may_be_dates = column in named or _mostly(lambda cell: not _BARE_NUMBER.fullmatch(cell), table, column)
        if may_be_dates and _mostly(has_date, table, column):
            found.append(column)
    return sorted(found, key=lambda column: (names[column] != "time", column not in named))


def _mostly(test: Callable[[str], bool], table: Table, column: int) -> bool:
    """Whether most of the filled cells at the top of a column pass a test."""
    filled = [cells[column] for _, cells in table.rows[:SAMPLE_ROWS] if cells[column]]
    return sum(map(test, filled)) > len(filled) / 2


def _from_counts(table: Table, columns: list[int]) -> Times:
    """From the first of the columns that may number the rows, if there is one."""
    if not columns:
        return Times((), [], dated=False)
    return Times((columns[0],), _whole(table, columns[0]), dated=False)


def _from_parts(table: Table, names: list[str]) -> Times | None:
    """From columns of the month, day and hour, and perhaps of the year and minute. None if there are no such."""

    def column_of(pattern: str) -> int | None:
        return next((column for column, name in enumerate(names) if re.fullmatch(pattern, name)), None)

    year = column_of(YEAR_NAMES)
    month = column_of(MONTH_NAMES)
    day = column_of(DAY_NAMES)
    hour = column_of(HOUR_NAMES)
    minute = column_of(MINUTE_NAMES)
    if month is None or day is None or hour is None:
        return None

    months = _whole(table, month)
    days = _whole(table, day)
    hours = _whole(table, hour)
    minutes = ["0"] * len(table.rows) if minute is None else _whole(table, minute)
    if year is None:
        leap = any(date in (("2", "29"), ("02", "29")) for date in zip(months, days, strict=True))
        years = [str(ANY_LEAP_YEAR if leap else ANY_YEAR)] * len(table.rows)
    else:
        years = _whole(table, year)
    rows = zip(years, months, days, hours, minutes, strict=True)
    cells = ["{}-{:0>2}-{:0>2} {:0>2}:{:0>2}".format(*row) for row in rows]
    columns = tuple(column for column in (hour, year, month, day, minute) if column is not None)
    return Times(columns, cells, yearless=year is None)


def _from_dates(table: Table, dates: int, clocks: list[int], names: list[str]) -> Times:
    """From a column of dates, and the first of `clocks` if the dates have no time of day."""
    cells = table.cells(dates)
    has_times = any(map(has_time_of_day, list(dict.fromkeys(cells))[:SAMPLE_ROWS]))
    if not has_times and not clocks:
        clocks = _counting_through_the_day(table, cells)
    if has_times or not clocks:
        return Times((dates,), cells, ends=bool(_END_NAMES.search(names[dates])))

    days = _day_of_each_row(cells)
    clock = clocks[0]
    since_midnight = _period_starts(table.cells(clock))
    if since_midnight is not None:
        return _from_periods(table, names, Times((clock, dates), days), since_midnight)
    joined = [
        f"{day} {time}:00" if time.isdecimal() else f"{day} {time or '?'}"
        for day, time in zip(days, _whole(table, clock), strict=True)
    ]
    return Times((clock, dates), joined, ends=bool(_END_NAMES.search(names[clock])))


def _day_of_each_row(cells: list[str]) -> list[str]:
    """A merged date cell has its text in the day's first row only."""
    days = []
    today = ""
    for cell in cells:
        today = _MIDNIGHT.sub("", cell) or today
        days.append(today)
    return days


def _from_periods(table: Table, names: list[str], days: Times, since_midnight: np.ndarray) -> Times:
    """From the numbered periods of each day. If they are hours, a further column may divide them."""
    are_hours = not (since_midnight % 60).any()
    for column, name in enumerate(names):
        if are_hours and column != days.columns[0]:
            within = _within_the_hour(name, table, column)
            if within is not None:
                return Times((*days.columns, column), days.cells, since_midnight=since_midnight + within)
    return Times(days.columns, days.cells, since_midnight=since_midnight)


def _counting_through_the_day(table: Table, dates: list[str]) -> list[int]:
    """The columns that number the rows of the first date in order, in whatever language their header is."""
    first_day = [cells for (_, cells), date in zip(table.rows, dates, strict=True) if date == dates[0]]
    found = []
    for column in range(len(table.header)):
        numbers = list(dict.fromkeys(cells[column] for cells in first_day))
        if len(numbers) in PERIODS_A_DAY and counts_rows(numbers):
            found.append(column)
    return found


def _period_starts(cells: list[str]) -> np.ndarray | None:
    """The minute of the day at which each numbered period begins; None if these are no such numbers."""
    numbers = _numbers(cells)
    if numbers is None:
        return None
    if numbers.min() > 0:  # they count from 1
        numbers = numbers - 1
    count = numbers.max() + 1
    per_day = next((periods for periods in PERIODS_A_DAY if periods <= count), 24)
    # The day on which the clocks go back has 25 hours.
    return numbers * (DAY // per_day) if count <= per_day * 25 / 24 else None


def _within_the_hour(name: str, table: Table, column: int) -> np.ndarray | None:
    """The minutes past the hour, if this column gives them or numbers the parts of each hour."""
    if re.fullmatch(MINUTE_NAMES, name):
        return _numbers(table.cells(column))
    numbers = _numbers(table.cells(column)) if _PERIOD_NAMES.fullmatch(name) else None
    if numbers is None or numbers.min() != 1 or numbers.max() not in _PERIODS_AN_HOUR:
        return None
    return (numbers - 1) * (60 // numbers.max())


def _numbers(cells: list[str]) -> np.ndarray | None:
    """The number of the period in each cell; None if any cell has none."""
    read = {}
    for cell in set(cells):
        match = _PERIOD.fullmatch(folded(cell))
        if match is None:
            return None
        read[cell] = int(match[1])
    return np.array([read[cell] for cell in cells])


def _whole(table: Table, column: int) -> list[str]:
    """A column's cells, with 7 for 7.0."""
    return [cell.removesuffix(".0") for cell in table.cells(column)]

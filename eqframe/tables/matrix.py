"""Tables with a row for each day and a column for each period of the day, or the other way round."""

import re
from itertools import pairwise

from eqframe.errors import InputError
from eqframe.tables.dates import has_date, has_time_of_day
from eqframe.tables.numerals import is_missing
from eqframe.tables.table import HEADER_SEARCH_ROWS, Row, Sheet, Table, bare, divide, folded
from eqframe.tables.time_columns import HOUR_NAMES, PERIODS_A_DAY

# As in 7, H7, Hour 3B Q1, 00:15, 7时, 06 - 07 and 0:00-0:15.
_PERIOD = re.compile(
    r"(?:(?:h[ebr]?|hour(?: ending)?|stunde|heure|h?ora|period[eo]?|interval|时段)[ _.]?)?"  # a word before it
    r"(?P<number>\d{1,3})(?P<half>[ab])?(?:[:h](?P<minute>\d\d)(?::00)?| ?q(?P<quarter>\d))?[时点h]?"
    r"(?: ?[-–~] ?\d{1,2}(?::\d\d)*)?"  # its end
)
_PART_OF_A_DATE = re.compile(r"\d+|[^\W\d]{3,}")  # a number, or a month's name
_FEWEST_DAYS = 7  # of a header of dates: a week, which is the least that is of use


def find_matrix(sheet: Sheet) -> Table | None:
    """The sheet as a table with a row for each period of each day; None if it is no such matrix."""
    for at, (_, cells) in enumerate(sheet.rows[:HEADER_SEARCH_ROWS]):
        periods = _periods(cells, sheet.place) if len(cells) > min(PERIODS_A_DAY) else {}
        if periods:
            table = _days_in_rows(divide(sheet, at), periods)
        elif len(cells) > _FEWEST_DAYS and all(map(_is_day, cells[1 : _FEWEST_DAYS + 1])):
            table = _days_in_columns(divide(sheet, at))
        else:
            continue
        if table.rows:
            return table
    return None


def _days_in_rows(table: Table, periods: dict[int, int]) -> Table:
    """The columns before the periods hold the date and any labels. Those after them, such as means, are dropped."""
    labels = slice(min(periods))
    rows: list[Row] = []
    for number, cells in _rows_of_days(table, labels):
        for column, period in periods.items():
            if not is_missing(cells[column]):
                rows.append((number, [*cells[labels], f"P{period}", cells[column]]))
    return Table(table.sheet, table.preamble, table.header_row, [*table.header[labels], "period", "value"], rows)


def _rows_of_days(table: Table, labels: slice) -> list[Row]:
    """The rows with a date in the columns of `labels`. None beside a time of day: numbered columns are then nodes."""
    has_times = any(has_time_of_day(cell) for _, cells in table.rows[:HEADER_SEARCH_ROWS] for cell in cells[labels])
    has_hours = any(re.fullmatch(HOUR_NAMES, bare(name)) for name in table.header[labels])
    if has_times or has_hours:
        return []
    return [(number, cells) for number, cells in table.rows if any(map(has_date, cells[labels]))]


def _days_in_columns(table: Table) -> Table:
    periods = _periods(table.cells(0), table.sheet.place)
    rows: list[Row] = []
    for column, day in enumerate(table.header):
        if column and _is_day(day):
            for position, period in periods.items():
                number, cells = table.rows[position]
                if not is_missing(cells[column]):
                    rows.append((number, [day, f"P{period}", cells[column]]))
    # The corner often holds the unit.
    preamble = [*table.preamble, (table.header_row, table.header[:1])]
    return Table(table.sheet, preamble, table.header_row, ["date", "period", "value"], rows)


def _is_day(cell: str) -> bool:
    """Whether a cell spells out a day, a month and a year. A bare number may be a value."""
    return len(_PART_OF_A_DATE.findall(cell)) >= 3 and has_date(cell)


def _periods(labels: list[str], place: str) -> dict[int, int]:
    """For each position whose label is a period of the day, the period's number from 1. Empty if they make no day.

    Periods are numbered by their order, so it does not matter whether a label is a period's start or its end.
    The second of two hours that the clocks repeat, as in `Hour 3B`, has the numbers of the first.
    """
    times = {}
    regular = []
    for at, label in enumerate(labels):
        match = _PERIOD.fullmatch(folded(label))
        if match:
            times[at] = (int(match["number"]), int(match["minute"] or match["quarter"] or 0))
            if match["half"] != "b":
                regular.append(times[at])
    order = list(regular)
    if order[-1:] == [(0, 0)]:  # the day's end, written as midnight
        order[-1] = (24, 0)
    if _is_a_day(order):
        numbers = {time: number for number, time in enumerate(regular, 1)}
        return {at: numbers[time] for at, time in times.items() if time in numbers}
    half = len(order) // 2
    if _is_a_day(order[:half]) and order[:half] == order[half:]:
        raise InputError(f"{place} has two sets of a day's periods side by side. Delete the one that you do not mean.")
    return {}


def _is_a_day(times: list[tuple[int, int]]) -> bool:
    """Whether these labels count evenly through a day of 24 hours, or of the 25 that a clock change makes."""
    whole_day = any(len(times) in (periods, periods * 25 // 24) for periods in PERIODS_A_DAY)
    in_order = all(earlier < later and later[0] - earlier[0] <= 1 for earlier, later in pairwise(times))
    return whole_day and in_order and times[0][0] <= 1

"""Tables with a row for each day and a column for each period of the day, or the other way round."""

import re
from dataclasses import dataclass
from itertools import pairwise

from eqframe.errors import InputError
from eqframe.tables.dates import has_date, has_time_of_day
from eqframe.tables.numerals import is_missing, split_number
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


@dataclass(frozen=True)
class _Heading:
    """A cell that names a period of the day."""

    position: int
    time: tuple[int, int]  # its number or hour, and its minute or quarter
    repeated: bool  # whether it is the second of two hours that the clocks repeat, as `Hour 3B` is


def find_matrix(sheet: Sheet) -> Table | None:
    """The sheet as a table with a row for each period of each day; None if it is no such matrix."""
    for at, (_, cells) in enumerate(sheet.rows[:HEADER_SEARCH_ROWS]):
        headings = _headings(cells) if len(cells) > min(PERIODS_A_DAY) else []
        periods = _periods(headings, sheet.place)
        if periods:
            table = _days_in_rows(divide(sheet, at), periods)
        elif len(cells) > _FEWEST_DAYS and all(map(_is_day, cells[1 : _FEWEST_DAYS + 1])):
            table = _days_in_columns(divide(sheet, at))
        else:
            _refuse_shuffled_periods(sheet, at, headings)
            continue
        if table.rows:
            return table
    return None


def _days_in_rows(table: Table, periods: dict[int, int]) -> Table:
    """The columns before the periods hold the date and any labels. Those after them, such as means, are dropped."""
    labels = list(range(min(periods)))
    first_of_the_day = next(iter(periods))
    if first_of_the_day > min(periods):
        labels = _labels_if_backwards(table, periods)
    rows: list[Row] = []
    for number, cells in _rows_of_days(table, labels):
        date_and_labels = [cells[column] for column in labels]
        for column, period in periods.items():
            if not is_missing(cells[column]):
                rows.append((number, [*date_and_labels, f"P{period}", cells[column]]))
    header = [table.header[column] for column in labels]
    return Table(table.sheet, table.preamble, table.header_row, [*header, "period", "value"], rows)


def _labels_if_backwards(table: Table, periods: dict[int, int]) -> list[int]:
    """Reversing the columns may put the means before the periods, and the date after them."""

    def holds_values(column: int) -> bool:
        # A whole number is more likely a node's code.
        return any(split_number(cell) and not (cell.isdecimal() or has_date(cell)) for cell in table.cells(column))

    before = [column for column in range(min(periods)) if not holds_values(column)]
    has_dates = any(has_date(cell) for column in before for cell in table.cells(column))
    return before if has_dates else list(range(max(periods) + 1, len(table.header)))


def _rows_of_days(table: Table, labels: list[int]) -> list[Row]:
    """The rows with a date in the columns `labels`. Empty beside a time of day: numbered columns are then nodes."""
    top = table.rows[:HEADER_SEARCH_ROWS]
    has_times = any(has_time_of_day(cells[column]) for _, cells in top for column in labels)
    has_hours = any(re.fullmatch(HOUR_NAMES, bare(table.header[column])) for column in labels)
    if has_times or has_hours:
        return []
    return [(number, cells) for number, cells in table.rows if any(has_date(cells[column]) for column in labels)]


def _refuse_shuffled_periods(sheet: Sheet, at: int, headings: list[_Heading]) -> None:
    """Raise if row `at` heads a row for each day, with a day's periods in neither their order nor its reverse.

    They are not sorted for the user, because in 23, 0, 1, ... the first may well be of the day before.
    """
    if not _is_a_day(sorted(heading.time for heading in headings if not heading.repeated)):
        return
    table = divide(sheet, at)
    first = headings[0].position
    dates = {next(filter(has_date, cells)) for _, cells in _rows_of_days(table, list(range(first)))}
    # If most rows share their date with others, they are parts of days, and the numbered columns are nodes.
    if len(dates) > len(table.rows) / 2:
        raise InputError(
            f"{sheet.place}, row {table.header_row}: the columns of a day's periods are out of order. "
            "Sort them from the day's first period to its last."
        )


def _days_in_columns(table: Table) -> Table:
    periods = _periods(_headings(table.cells(0)), table.sheet.place)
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


def _headings(cells: list[str]) -> list[_Heading]:
    headings = []
    for position, cell in enumerate(cells):
        match = _PERIOD.fullmatch(folded(cell))
        if match:
            time = (int(match["number"]), int(match["minute"] or match["quarter"] or 0))
            headings.append(_Heading(position, time, repeated=match["half"] == "b"))
    return headings


def _periods(headings: list[_Heading], place: str) -> dict[int, int]:
    """The number from 1 of the period at each position, in the order of time. Empty if the headings make no day."""
    return _periods_in_order(headings, place) or _periods_in_order(headings[::-1], place)


def _periods_in_order(headings: list[_Heading], place: str) -> dict[int, int]:
    """Periods are numbered by their order, so it does not matter whether a heading is a period's start or its end.

    The second of two hours that the clocks repeat has the numbers of the first.
    """
    regular = [heading.time for heading in headings if not heading.repeated]
    order = list(regular)
    if order[-1:] == [(0, 0)]:  # the day's end, written as midnight
        order[-1] = (24, 0)
    if _is_a_day(order):
        numbers = {time: number for number, time in enumerate(regular, 1)}
        return {heading.position: numbers[heading.time] for heading in headings if heading.time in numbers}
    half = len(order) // 2
    if _is_a_day(order[:half]) and order[:half] == order[half:]:
        raise InputError(f"{place} has two sets of a day's periods side by side. Delete the one that you do not mean.")
    return {}


def _is_a_day(times: list[tuple[int, int]]) -> bool:
    """Whether these labels count evenly through a day of 24 hours, or of the 25 that a clock change makes."""
    whole_day = any(len(times) in (periods, periods * 25 // 24) for periods in PERIODS_A_DAY)
    in_order = all(earlier < later and later[0] - earlier[0] <= 1 for earlier, later in pairwise(times))
    return whole_day and in_order and times[0][0] <= 1

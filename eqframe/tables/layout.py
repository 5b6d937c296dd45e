"""Where a sheet keeps its time series, among titles, units, legends and totals."""

import re
from dataclasses import replace

from eqframe.tables.matrix import find_matrix
from eqframe.tables.numerals import is_failed_number, is_missing, split_number
from eqframe.tables.table import HEADER_SEARCH_ROWS, SEARCH_COLUMNS, Row, Sheet, Table, bare, divide, folded, is_comment
from eqframe.tables.time_columns import TIME_NAMES

UNIT = re.compile(
    r"[(\[].*[)\]]"  # anything in brackets
    r"|\S*[%/°]\S*"  # %, m/s, °C
    r"|(?!-)\D{1,4}"  # MW, kWh, €
    r"|(?i:per.?(cent|unit)|prozent)"
)
_TOTALS = re.compile(r"(totals?|sum|summe|gesamt|mean|average|mittelwert|max|min|合计|总计|平均值?|最大值?|最小值?)")
# 13:00, 2024-01-31, 31 Jan 2024 or Jan 31, 2024.
_CLOCK_OR_DATE = re.compile(r"\d:\d\d|\d[-/.年]\d+[-/.月]\d|\d[- ][A-Za-z]{3,9}[- ,]+\d|^[A-Za-z]{3,9}\.? \d\d?, \d")
# A cell with a date is a title if it has this many characters, a word longer than September, or a label and a colon.
_TITLE_CHARACTERS = 70
_TITLE_WORDS = re.compile(r"[^\W\d]{10}|: ")
_WORD_AND_NUMBER = re.compile(r" -?\d+[.,]\d+$")  # about 0.5


def find_table(sheet: Sheet, expected: re.Pattern[str], header_rows: int | None) -> Table | None:
    """A sheet's table, with a row for each time. None if it has none."""
    if sheet.header is not None:
        return divide(sheet, sheet.header)
    return find_matrix(sheet) or _under_a_header(sheet, expected, header_rows) or _without_a_header(sheet)


def _without_a_header(sheet: Sheet) -> Table | None:
    """One series needs no name: a list of numbers, alone or beside their times or row numbers."""
    rows = [cells for _, cells in sheet.rows[:HEADER_SEARCH_ROWS]]
    width = max(at + 1 for cells in rows for at, cell in enumerate(cells) if cell)
    first = rows[0]
    if width > 2 or len(first) < width or not split_number(first[width - 1]):
        return None
    header = ["time", "value"] if width == 2 else ["value"]
    # pandas writes the header ",0" above a series without a name.
    body = sheet.rows[1:] if first[:2] == ["", "0"] else sheet.rows
    return divide(replace(sheet, rows=[(0, header), *body]), 0) if body else None


def _under_a_header(sheet: Sheet, expected: re.Pattern[str], header_rows: int | None) -> Table | None:
    at = _find_header(sheet, expected)
    if at is None:
        return None
    table = _with_whole_header(divide(sheet, at), header_rows or 1)
    table = _without_footer(table)
    return table if table.rows else None


def _find_header(sheet: Sheet, expected: re.Pattern[str]) -> int | None:
    """The position of the row above values that has most names of times or `expected` names, and then most cells."""
    # The last row that may be the header needs a row of units and one of values below it.
    rows = [cells for _, cells in sheet.rows[: HEADER_SEARCH_ROWS + 2]]
    scores: dict[int, tuple[int, int]] = {}
    for at, cells in enumerate(rows[:-1]):
        names = [folded(cell) for cell in cells[:SEARCH_COLUMNS] if cell and not _is_value(cell)]
        known = sum(bool(expected.search(name) or TIME_NAMES.search(name)) for name in names)
        only_text = _is_text(cells)
        if not (known or only_text) or _is_blank(cells):
            continue
        below = next((row for row in rows[at + 1 :] if not (_is_blank(row) or _is_unit_row(row))), [])
        # In a list, a first value with a word before it is a bad value, and must not pass for the header.
        above_a_bad_value = known and len(below) == 1 and _WORD_AND_NUMBER.search(below[0])
        if _is_text(below) and not above_a_bad_value:
            continue
        if known and only_text and len(names) > 1 and not is_comment(cells):
            # An earlier header with values below it began a small table about the file, such as its place.
            scores = {
                earlier: score
                for earlier, score in scores.items()
                if rows[earlier] == cells or all(map(_is_text, rows[earlier:at]))
            }
        scores[at] = (known, sum(map(bool, cells)))
    return max(scores, key=scores.__getitem__, default=None)


def _with_whole_header(table: Table, header_rows: int) -> Table:
    """A row of units is added to the names in brackets, and then the header's further rows as they are."""
    header = table.header
    taken = 0
    if table.rows and _is_unit_row(table.rows[0][1]):
        header = [_with_unit(name, unit) for name, unit in zip(header, table.rows[0][1], strict=False)]
        taken = 1
    while taken < min(header_rows - 1, len(table.rows)):
        header = [f"{name} {more}".strip() for name, more in zip(header, table.rows[taken][1], strict=False)]
        taken += 1
    return replace(table, header=header, rows=table.rows[taken:])


def _with_unit(name: str, unit: str) -> str:
    if is_missing(unit) or name.endswith(f"({unit})"):
        return name
    return f"{name} ({unit.strip('()[]')})"


def _without_footer(table: Table) -> Table:
    """Without a second table below it, and without the notes and totals at its end."""
    rows = table.rows
    end = _start_of_next_table(table.header, rows)
    notices: tuple[str, ...] = ()
    if end < len(rows):
        notices = (f"{table.sheet.place}: the table from row {rows[end][0]} on was not used.",)
    while end and _is_footer(rows[end - 1][1]):
        end -= 1
    return replace(table, rows=rows[:end], notices=notices)


def _start_of_next_table(header: list[str], rows: list[Row]) -> int:
    """After an empty row, another table may begin, such as one of daily values. It shares a name with the header."""
    for at in range(1, len(rows)):
        number, cells = rows[at]
        after_an_empty_row = number > rows[at - 1][0] + 1
        if after_an_empty_row and _is_text(cells):
            shared = set(map(bare, cells)) & set(map(bare, header))
            if any(shared):
                return at
    return len(rows)


def _is_value(cell: str) -> bool:
    """Whether a cell is a number, a failed calculation or a time, and so is no name."""
    return _is_number(cell) or is_failed_number(cell) or _is_time(cell)


def _is_number(cell: str) -> bool:
    parts = split_number(cell)
    if parts is None:
        return False
    _, suffix = parts
    return not suffix or bool(UNIT.fullmatch(suffix))


def _is_time(cell: str) -> bool:
    return len(cell) < _TITLE_CHARACTERS and bool(_CLOCK_OR_DATE.search(cell)) and not _TITLE_WORDS.search(cell)


def _is_text(cells: list[str]) -> bool:
    return not any(map(_is_value, cells[:SEARCH_COLUMNS]))


def _is_blank(cells: list[str]) -> bool:
    return all(map(is_missing, cells))


def _is_unit_row(cells: list[str]) -> bool:
    # Dashes alone could be a gap, unless the time column has nothing either.
    dashes = len(cells) > 2 and not cells[0] and set(cells) == {"", "-"}
    beside_the_time = cells[1:] if len(cells) > 1 else cells
    are_units = [bool(UNIT.fullmatch(cell)) for cell in beside_the_time if not is_missing(cell)]
    mostly_units = sum(are_units) > len(are_units) / 2
    return _is_text(cells) and (dashes or mostly_units)


def _is_footer(cells: list[str]) -> bool:
    first = next(cell for cell in cells if cell)
    # A note has words in its first cell and no values after it; a row of "--" is a gap.
    begins_with_words = not is_missing(first) and (first[0].isalpha() or not _is_value(first))
    is_note = begins_with_words and _is_text(cells[1:])
    return is_note or bool(_TOTALS.fullmatch(bare(first)))

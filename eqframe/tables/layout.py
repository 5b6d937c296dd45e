"""Where a sheet keeps its time series, among titles, units, legends and totals."""

import re
from dataclasses import replace

from eqframe.tables.matrix import find_matrix
from eqframe.tables.numerals import is_failed_number, is_missing, split_number
from eqframe.tables.table import HEADER_SEARCH_ROWS, Sheet, Table, bare, divide, folded, is_comment
from eqframe.tables.time_columns import TIME_NAMES

UNIT = re.compile(r"[(\[].*[)\]]|\S*[%/°]\S*|(?!-)\D{1,4}|(?i:per.?(cent|unit)|prozent)")
_TOTALS = re.compile(r"(totals?|sum|summe|gesamt|mean|average|mittelwert|max|min|合计|总计|平均值?|最大值?|最小值?)")
_CLOCK_OR_DATE = re.compile(r"\d:\d\d|\d[-/.年]\d+[-/.月]\d|\d[- ][A-Za-z]{3,9}[- ,]+\d|^[A-Za-z]{3,9}\.? \d\d?, \d")


def find_table(sheet: Sheet, expected: re.Pattern[str], header_rows: int | None) -> Table | None:
    """A sheet's table, with a row for each time. None if it has none."""
    if sheet.header is not None:
        return divide(sheet, sheet.header)
    return find_matrix(sheet) or _under_a_header(sheet, expected, header_rows) or _without_a_header(sheet)


def _without_a_header(sheet: Sheet) -> Table | None:
    """One series needs no name: a list of numbers, alone or beside their times or row numbers."""
    rows = sheet.rows[:HEADER_SEARCH_ROWS]
    width = max(at + 1 for _, cells in rows for at, cell in enumerate(cells) if cell)
    first = rows[0][1]
    if width > 2 or len(first) < width or not split_number(first[width - 1]):
        return None
    header = ["time", "value"][-width:]
    # pandas writes the header ",0" above a series without a name.
    body = sheet.rows[1:] if first[:2] == ["", "0"] else sheet.rows
    return divide(replace(sheet, rows=[(0, header), *body]), 0) if body else None


def _under_a_header(sheet: Sheet, expected: re.Pattern[str], header_rows: int | None) -> Table | None:
    """The header is the row above values that has most names of times, or names that are `expected`."""
    rows = [cells for _, cells in sheet.rows[: HEADER_SEARCH_ROWS + 2]]
    scores: dict[int, tuple[int, int]] = {}
    for at, cells in enumerate(rows[:-1]):
        names = [folded(cell) for cell in cells[:200] if cell and not _is_value(cell)]
        known, plain = sum(bool(expected.search(name) or TIME_NAMES.search(name)) for name in names), _is_text(cells)
        below = next((row for row in rows[at + 1 :] if not (all(map(is_missing, row)) or _is_unit_row(row))), [])
        # In a list, a first value with a word before it must not pass for the header.
        spoilt = known and len(below) == 1 and re.search(r" -?\d+[.,]\d+$", below[0])
        if (known or plain) and (spoilt or not _is_text(below)) and not all(map(is_missing, cells)):
            if known and plain and len(names) > 1 and not is_comment(cells):
                # What ended above this header was a small table about the file, such as its place.
                scores = {up: scores[up] for up in scores if rows[up] == cells or all(map(_is_text, rows[up:at]))}
            scores[at] = (known, sum(map(bool, cells)))
    if not scores:
        return None
    table = divide(sheet, max(scores, key=scores.__getitem__))
    header, body = table.header, table.rows
    if body and _is_unit_row(units := body[0][1]):
        pairs = zip(header, units, strict=False)
        header, body = (
            [
                name if is_missing(unit) or name.endswith(f"({unit})") else f"{name} ({unit.strip('()[]')})"
                for name, unit in pairs
            ],
            body[1:],
        )
    while body and len(table.rows) - len(body) + 1 < (header_rows or 0):
        header = [f"{name} {more}".strip() for name, more in zip(header, body[0][1], strict=False)]
        body = body[1:]
    # After an empty row, another table may begin, such as one of daily values.
    apart = (at for at in range(1, len(body)) if body[at][0] > body[at - 1][0] + 1 and _is_text(body[at][1]))
    end = next((at for at in apart if set(map(bare, body[at][1])) & set(map(bare, header)) - {""}), len(body))
    notices = tuple(f"{sheet.place}: the table from row {number} on was not used." for number, _ in body[end:][:1])
    while end and _is_footer(body[end - 1][1]):
        end -= 1
    return replace(table, header=header, rows=body[:end], notices=notices) if end else None


def _is_value(cell: str) -> bool:
    if (parts := split_number(cell)) and (not parts[1] or UNIT.fullmatch(parts[1])):
        return True
    if is_failed_number(cell):
        return True
    return len(cell) < 70 and bool(_CLOCK_OR_DATE.search(cell)) and not re.search(r"[^\W\d]{10}|: ", cell)


def _is_text(cells: list[str]) -> bool:
    return not any(map(_is_value, cells[:200]))


def _is_unit_row(cells: list[str]) -> bool:
    # Dashes alone could be a gap, unless the time column has nothing either.
    dashes = len(cells) > 2 and not cells[0] and set(cells) == {"", "-"}
    units = [bool(UNIT.fullmatch(cell)) for cell in cells[len(cells) > 1 :] if not is_missing(cell)]
    return _is_text(cells) and (dashes or 2 * sum(units) > len(units))


def _is_footer(cells: list[str]) -> bool:
    first = next(cell for cell in cells if cell)
    # A note has words in its first cell and no values after it; a row of "--" is a gap.
    note = not is_missing(first) and _is_text(cells[1:]) and not (_is_value(first) and not first[0].isalpha())
    return note or bool(_TOTALS.fullmatch(bare(first)))

"""The one reader of tables: a CSV file or a workbook becomes sheets of text cells that know their row numbers."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import SupportsIndex

from eqframe import DataFile, InputError

from .messages import Log, quoted
from .numerals import decimal_mark_of
from .text import read_text
from .units import folded
from .workbook import is_workbook, read_workbook

HEADER_SEARCH_ROWS = 100

Row = tuple[int, list[str]]


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows of a CSV file or of one worksheet, trimmed, without the empty ones.

    Attributes:
        place: The file's name and, if it has several sheets, this sheet's.
        name: The worksheet's name; empty for a text file.
        rows: Each row's number, as an editor shows it, and its cells.
        separator: What divides the cells of a text file; empty for a workbook.
    """

    place: str
    name: str
    rows: list[Row]
    separator: str


@dataclass(frozen=True, eq=False)
class Table:
    """A sheet divided at its header. Every row is at least as wide as the header."""

    sheet: Sheet
    preamble: list[Row]
    header_row: int
    header: list[str]
    rows: list[Row]

    @property
    def place(self) -> str:
        """The file and sheet, for messages."""
        return self.sheet.place

    @cached_property
    def decimal_mark(self) -> str | None:
        """The decimal mark that the numbers show, if they agree."""
        return decimal_mark_of((cell for _, cells in self.rows for cell in cells), self.sheet.separator)

    def cells(self, column: int) -> list[str]:
        """One column, from top to bottom."""
        return [cells[column] for _, cells in self.rows]

    def where(self, position: SupportsIndex, column: int) -> str:
        """The file, row and column of a cell, for messages."""
        name = quoted(self.header[column]) if self.header[column] else column + 1
        return f"{self.place}, row {self.rows[position][0]}, column {name}"

    def about(self, position: SupportsIndex, column: int, complaint: str) -> str:
        """A sentence that locates a cell, quotes it and says what is wrong with it."""
        return f"{self.where(position, column)}: {quoted(self.rows[position][1][column])} {complaint}."


def read_sheets(file: DataFile) -> list[Sheet]:
    """The sheets of a file that hold anything."""
    found, separator = (read_workbook(file), "") if is_workbook(file) else _single_sheet(file)
    filled = {name: trimmed for name, rows in found.items() if (trimmed := _trimmed(rows))}
    if not filled:
        raise InputError(f"{file.name} is empty. It needs a header row and rows of data.")
    return [
        Sheet(f"{file.name}, sheet {quoted(name)}" if len(filled) > 1 else file.name, name, rows, separator)
        for name, rows in filled.items()
    ]


def divide(sheet: Sheet, at: int) -> Table:
    """The table whose header is the sheet's row `at`. Comments and repeats of the header are not data."""
    number, header = sheet.rows[at]
    body = [row for row in sheet.rows[at + 1 :] if row[1] != header and not is_comment(row[1])]
    width = max((len(cells) for _, cells in body[:HEADER_SEARCH_ROWS]), default=0)
    # Only a spreadsheet pads its rows, so only there can a cell without a header be told from a stray separator.
    header = header + [""] * (0 if sheet.separator else width - len(header))
    width = len(header)
    rows = [row if len(row[1]) >= width else (row[0], row[1] + [""] * (width - len(row[1]))) for row in body]
    return Table(sheet, sheet.rows[:at], number, header, rows)


def check_widths(table: Table, log: Log) -> None:
    """A row that overruns the header has had its cells shifted, most often by a decimal comma."""
    width = len(table.header)
    log.fault(
        (
            f"{table.place}, row {number}, column {len(cells)}: this row has more cells than the header's {width}."
            for number, cells in table.rows
            if len(cells) > width and any(cells[width:])
        ),
        "Give every column a header. If commas are both separator and decimal mark, save the file with semicolons.",
    )


def is_comment(cells: list[str]) -> bool:
    """Whether a row is a `#` comment. `#N/A` and a plant called `#1` are data."""
    return cells[0][:1] == "#" and (not any(cells[1:]) or cells[0][1:2] == " ")


@lru_cache(maxsize=1024)
def key(name: str) -> str:
    """A name without case, spaces and punctuation, for matching."""
    return re.sub(r"[\W_]+", "", folded(name))


def _single_sheet(file: DataFile) -> tuple[dict[str, list[Row]], str]:
    rows, separator = read_text(file)
    return {"": rows}, separator


def _trimmed(rows: list[Row]) -> list[Row]:
    # In place: a second copy of every row sets off the garbage collector, which doubles the time.
    for _, cells in rows:
        cells[:] = map(str.strip, cells)
    return [row for row in rows if any(row[1])]

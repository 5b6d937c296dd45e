"""A sheet of text cells, and the table that it becomes once its header is known."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import SupportsIndex

from eqframe.tables.messages import Log, quoted
from eqframe.tables.numerals import decimal_mark_of, is_failed_number

# A header is looked for in so many rows. The providers' preambles are far shorter.
HEADER_SEARCH_ROWS = 100
# Times and labels are looked for in so many columns, which keeps a table of thousands of nodes quick to read.
SEARCH_COLUMNS = 200

Row = tuple[int, list[str]]  # the number that an editor shows, and the cells


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows of a file or of one worksheet, trimmed, without the empty ones."""

    place: str  # for messages: the file's name and, if it has several sheets, this sheet's
    name: str
    rows: list[Row]
    separator: str  # empty unless the file is separated text
    header: int | None = None  # its position, if the format marks it


@dataclass(frozen=True, eq=False)
class Table:
    """A sheet divided at its header. Every row is at least as wide as the header."""

    sheet: Sheet
    preamble: list[Row]
    header_row: int
    header: list[str]
    rows: list[Row]
    notices: tuple[str, ...] = ()

    @cached_property
    def decimal_mark(self) -> str | None:
        """The decimal mark that the numbers show, if they agree."""
        return decimal_mark_of((cell for _, cells in self.rows for cell in cells), self.sheet.separator)

    @cached_property
    def labels(self) -> dict[str, str]:
        """The text of each column that says the same in every row that it fills, by its header."""
        texts = {name: set(self.cells(column)) - {""} for column, name in enumerate(self.header[:SEARCH_COLUMNS])}
        return {name: text.pop() for name, text in texts.items() if len(text) == 1}

    def cells(self, column: int) -> list[str]:
        """One column, from top to bottom."""
        return [cells[column] for _, cells in self.rows]

    def where(self, position: SupportsIndex, column: int) -> str:
        """The file, row and column of a cell, for messages."""
        name = quoted(self.header[column]) if self.header[column] else column + 1
        return f"{self.sheet.place}, row {self.rows[position][0]}, column {name}"

    def about(self, position: SupportsIndex, column: int, complaint: str) -> str:
        """A sentence that locates a cell, quotes it and says what is wrong with it."""
        cell = self.rows[position][1][column]
        return f"{self.where(position, column)}: {quoted(cell) if cell else 'an empty cell'} {complaint}."

    def check_widths(self, log: Log) -> None:
        """A row that overruns the header has had its cells shifted, most often by a decimal comma."""
        width = len(self.header)
        overruns = [
            f"{self.sheet.place}, row {number}, column {len(cells)}: more cells than the header's {width}."
            for number, cells in self.rows
            if len(cells) > width and any(cells[width:])
        ]
        log.fault(
            overruns,
            "Give every column a header. If commas are both separator and decimal mark, save the file with semicolons.",
        )


def divide(sheet: Sheet, at: int) -> Table:
    """The table whose header is the sheet's row `at`. Comments and repeats of the header are not data."""
    header_row, header = sheet.rows[at]
    body = [row for row in sheet.rows[at + 1 :] if row[1] != header and not is_comment(row[1])]
    # Only a spreadsheet pads its rows, so only there can a cell without a header be told from a stray separator.
    if not sheet.separator:
        widest = max((len(cells) for _, cells in body[:HEADER_SEARCH_ROWS]), default=0)
        header = _padded(header, widest)
    width = len(header)
    rows = [row if len(row[1]) >= width else (row[0], _padded(row[1], width)) for row in body]
    return Table(sheet, sheet.rows[:at], header_row, header, rows)


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def is_comment(cells: list[str]) -> bool:
    """Whether a row is a `#` comment. `#N/A` and a plant called `#1` are data."""
    if cells[0][:1] != "#" or is_failed_number(cells[0]):
        return False
    return not any(cells[1:]) or cells[0][1:2] == " "


def folded(text: str) -> str:
    """Text without the differences of case, full-width forms and spacing."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


@lru_cache(maxsize=1024)
def bare(name: str) -> str:
    """A name without case, spaces and punctuation, for matching."""
    return re.sub(r"[\W_]+", "", folded(name))

"""The one reader of files: text, a workbook or JSON becomes sheets of text cells that know their row numbers."""

import re
from dataclasses import replace
from typing import Protocol

from eqframe.errors import InputError
from eqframe.tables.encoding import decode
from eqframe.tables.messages import MAX_ROWS, quoted, too_large
from eqframe.tables.table import Row, Sheet
from eqframe.tables.text import read_text
from eqframe.tables.workbook import SIGNATURES, read_archive, read_workbook

_JSON = re.compile(r'\s*(\[\s*)?\{\s*"')  # begins with {" or [{"
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)


class DataFileLike(Protocol):
    """What the readers need of a case's `DataFile`: its name, for messages, and its bytes."""

    @property
    def name(self) -> str: ...
    @property
    def content(self) -> bytes: ...


def read_sheets(name: str, content: bytes) -> list[Sheet]:
    """The sheets that hold anything. The format is judged by content: exports often call a text file .xls."""
    members = read_archive(name, content)
    if members:
        return _sheets_of_archive(name, members)
    return _sheets_of_file(name, content)


def _sheets_of_archive(name: str, members: dict[str, bytes]) -> list[Sheet]:
    """Each file of a zip archive counts as a sheet, unless it has sheets of its own."""
    sheets: list[Sheet] = []
    for member, content in members.items():
        place = f"{name}, file {quoted(member)}" if len(members) > 1 else name
        sheets += [replace(sheet, name=sheet.name or member) for sheet in _sheets_of_file(place, content)]
        if sum(len(sheet.rows) for sheet in sheets) > MAX_ROWS:
            raise too_large(name, f"more than {MAX_ROWS:,} rows")
    return sheets


def _sheets_of_file(name: str, content: bytes) -> list[Sheet]:
    if content.startswith(SIGNATURES):
        return _filled_sheets(name, read_workbook(name, content), separator="")
    text = decode(name, content)
    if _MARKUP.match(text):
        raise InputError(f"{name} is a web page or XML. Download it as CSV, or save it as CSV from a spreadsheet.")
    if _JSON.match(text):
        from eqframe.tables.nested import read_json

        rows, header = read_json(name, text)
        return [Sheet(name, "", rows, "", header)]
    rows, separator = read_text(name, text)
    return _filled_sheets(name, {"": rows}, separator)


def _filled_sheets(name: str, rows_by_title: dict[str, list[Row]], separator: str) -> list[Sheet]:
    """With their cells trimmed, and without empty rows and empty sheets."""
    filled = {}
    for title, rows in rows_by_title.items():
        for _, cells in rows:
            # In place: a second copy of every row sets off the garbage collector, which doubles the time.
            cells[:] = map(str.strip, cells)
        kept = [row for row in rows if any(row[1])]
        if kept:
            filled[title] = kept
    if not filled:
        raise InputError(f"{name} is empty. It needs a header row and rows of data.")
    return [
        Sheet(f"{name}, sheet {quoted(title)}" if len(filled) > 1 else name, title, rows, separator)
        for title, rows in filled.items()
    ]

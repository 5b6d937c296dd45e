"""From the text of a file to rows of cells, by whichever separator it has."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from eqframe.errors import InputError
from eqframe.tables.messages import MAX_CELLS, MAX_ROWS, too_large
from eqframe.tables.numerals import counts_rows
from eqframe.tables.table import Row

# The separator is judged by the file's start: enough lines to outweigh a preamble, and few enough to be quick.
_SAMPLE_LINES = 300
_SAMPLE_LINE_CHARACTERS = 5000
_SAMPLE_CHARACTERS = 1_000_000
_SAMPLE_ROW_NUMBERS = 24  # numbered hours may start again after a day
_MOST_LINE_BREAKS = 5  # in one row. A header may wrap, but a taller cell has swallowed rows.
_MOST_SPACED_CELLS = 1000  # in one line. The limit on cells counts separators, and tabs would escape it.
# Dates and names have spaces too, so spaces are the separator only if they split this many times as many lines.
_LEAD_OF_SPACES = 4

_DECLARED_SEPARATOR = re.compile(r'"?sep=([,;\t|])', re.IGNORECASE)  # Excel's first line, as in sep=;
_ONE_NUMBER = re.compile(r"\s*[-+−]?\d+(\.\d{3})*(,\d+)?( ?[^\d,\s]+)?\s*")  # 45,2 or 1.045,2 kW
_QUOTED_OR_BRACKETED = re.compile(r'"[^"]*"|\([^()]*\)')
# "Wind speed" in quotation marks; or a word, perhaps with a time or a unit after it: 2024-01-31 13:00, wind (m/s).
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: \d{1,2}:\d\d\S*| [(\[]\S+)?)')


def read_text(name: str, text: str) -> tuple[list[Row], str]:
    """The rows of a text file, each with its line number, and the separator that divides them."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_ROWS:
        raise too_large(name, f"more than {MAX_ROWS:,} rows")
    first_lines = text[:_SAMPLE_CHARACTERS].split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    separator = _separator([line[:_SAMPLE_LINE_CHARACTERS] for line in first_lines])
    if text.count(separator) > MAX_CELLS:
        raise too_large(name, f"more than {MAX_CELLS:,} cells")
    rows = _split_at_spaces(text) if separator == " " else _split_as_csv(name, text, separator)
    return rows, separator


def _split_as_csv(name: str, text: str, separator: str) -> list[Row]:
    rows: list[Row] = []
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num - line > _MOST_LINE_BREAKS:
                raise csv.Error
            rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, row {line}: a cell runs on without end. Close or delete the quotation mark in this row."
        ) from None
    return rows


def _split_at_spaces(text: str) -> list[Row]:
    """A space before a time of day or a bracketed unit stays inside its cell."""
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        matches = islice(_SPACED_CELL.finditer(line), _MOST_SPACED_CELLS)
        rows.append((number, [match[1] or match[2] or "" for match in matches]))
    return rows


def _separator(lines: list[str]) -> str:
    """The one that the file declares, or else the one that splits most lines into equally many cells."""
    declared = _DECLARED_SEPARATOR.match(lines[0])
    if declared:
        return declared[1]
    lines = [line for line in lines if line.strip() and not line.lstrip('" ').startswith("#")]
    separator, most_lines = _most_even_separator(lines)
    # A header or a unit has spaces too, so only lines with a number after the first cell count.
    spaced = sum(_has_digit("".join(cells[1:])) for _, cells in _split_at_spaces("\n".join(lines)))
    if spaced > max(_LEAD_OF_SPACES * most_lines, len(lines) / 2):
        return " "
    if separator == "," and _is_one_column(lines):
        return ";"  # which the file does not have, so that its lines stay whole
    return separator if most_lines else ","


def _most_even_separator(lines: list[str]) -> tuple[str, int]:
    """The likeliest separator, and the most lines that any one splits into equally many cells."""
    agreeing = {}
    # Decimal commas split rows as evenly as separators do, so the comma comes last.
    for separator in "\t;|,":
        widths = Counter(len(next(csv.reader([line], delimiter=separator))) for line in lines if separator in line)
        agreeing[separator] = max((count for width, count in widths.items() if width > 1), default=0)
    most = max(agreeing.values())
    # A bar is also a part of names, such as the area BZN|DE, so it counts only if nothing does better.
    if agreeing["|"] < most:
        del agreeing["|"]
    good_enough = [separator for separator, count in agreeing.items() if count > most / 2 or count == most]
    return good_enough[0], most


def _is_one_column(lines: list[str]) -> bool:
    """Whether the commas in lines such as `45,2` are decimal marks: the header has none, and no rows are counted."""
    first = next((at for at, line in enumerate(lines) if _ONE_NUMBER.fullmatch(line)), len(lines))
    rows = [line for line in lines[first:] if _has_digit(line)]
    if not rows or not all(map(_ONE_NUMBER.fullmatch, rows)):
        return False
    if first > 0:
        header = lines[first - 1]
        return "," not in _QUOTED_OR_BRACKETED.sub("", header)
    before_commas = [row.partition(",")[0].strip() for row in rows[:_SAMPLE_ROW_NUMBERS]]
    return not counts_rows(before_commas)


def _has_digit(text: str) -> bool:
    return bool(re.search(r"\d", text))

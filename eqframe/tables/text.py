"""From the text of a file to rows of cells, by whichever separator it has."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from eqframe.errors import InputError
from eqframe.tables.messages import MAX_CELLS, MAX_ROWS, too_large

_SAMPLE_LINES = 300
_ONE_NUMBER = re.compile(r"\s*[-+−]?\d+(\.\d{3})*(,\d+)?( ?[^\d,\s]+)?\s*")


def read_text(name: str, text: str) -> tuple[list[tuple[int, list[str]]], str]:
    """The rows of a text file, each with its line number, and the separator that divides them."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_ROWS:
        raise too_large(name, f"more than {MAX_ROWS:,} rows")
    sample = [line[:5000] for line in text[:1_000_000].split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]]
    separator = _separator(sample)
    if text.count(separator) > MAX_CELLS:
        raise too_large(name, f"more than {MAX_CELLS:,} cells")
    if separator == " ":
        return _split_at_spaces(text), separator

    rows: list[tuple[int, list[str]]] = []
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A header may wrap, but a cell this tall has swallowed rows.
            if reader.line_num - line > 5:
                raise csv.Error
            rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, row {line}: a cell runs on without end. Close or delete the quotation mark in this row."
        ) from None
    return rows, separator


def _separator(lines: list[str]) -> str:
    if declared := re.match(r'"?sep=([,;\t|])', lines[0], re.IGNORECASE):
        return declared[1]
    lines = [line for line in lines if line.strip() and not line.lstrip('" ').startswith("#")]
    agreeing = {}
    for separator in "\t;|,":
        widths = Counter(len(next(csv.reader([line], delimiter=separator))) for line in lines)
        agreeing[separator] = max((count for width, count in widths.items() if width > 1), default=0)
    # Decimal commas split rows as evenly as separators do, so the comma comes last.
    best = max(agreeing.values())
    agreeing["|"] *= agreeing["|"] == best  # as in the area BZN|DE
    separator = next(separator for separator, count in agreeing.items() if count > best / 2 or count == best)
    # A header or a unit has spaces too, so only lines with a number after the first cell count.
    spaced = sum(bool(re.search(r"\d", "".join(cells[1:]))) for _, cells in _split_at_spaces("\n".join(lines)))
    if spaced > max(4 * best, len(lines) / 2):
        return " "
    if separator == "," and _is_one_column(lines):
        return ";"
    return separator if best else ","


def _is_one_column(lines: list[str]) -> bool:
    """Whether the commas in lines such as `45,2` are decimal marks: the header has none, and no rows are counted."""
    first = next((at for at, line in enumerate(lines) if _ONE_NUMBER.fullmatch(line)), len(lines))
    rows = [line for line in lines[first:] if re.search(r"\d", line)]
    if not rows or not all(map(_ONE_NUMBER.fullmatch, rows)):
        return False
    if first:
        return "," not in re.sub(r'"[^"]*"|\([^()]*\)', "", lines[first - 1])
    before_commas = [row.partition(",")[0].strip() for row in rows[:24]]
    return all(before_commas != [str(start + at) for at in range(len(before_commas))] for start in (0, 1))


def _split_at_spaces(text: str) -> list[tuple[int, list[str]]]:
    """A space before a time of day or a bracketed unit stays inside its cell."""
    cell = re.compile(r'"([^"]*)"|(\S+(?: \d{1,2}:\d\d\S*| [(\[]\S+)?)')
    return [
        (number, [match[1] or match[2] or "" for match in islice(cell.finditer(line), 1000)])
        for number, line in enumerate(text.split("\n"), 1)
    ]

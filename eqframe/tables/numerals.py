"""Numbers as people write them: decimal commas, grouped thousands, and marks for a missing value."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import timedelta

_LONGEST_NUMBER = 60  # characters, with the unit. A longer cell is a text, and is not searched.
_MISSING = {"", "na", "n/a", "n/e", "n.a.", "#n/a", "#nv", "nan", "null", "none", "/", "\\", "?", "无", "缺测"}
# 1.234 or 1,234, where the mark may be a decimal one or may group thousands.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# #DIV/0!, #NAME?, #N/A, -inf.
_FAILED = re.compile(r"#[A-Z/0]{2,8}[!?]|#N/?[AV]|(?i:-?inf(inity)?)")
# The digits and the unit of 45%, 1.234,5 MW or 1e-3.
_WITH_SUFFIX = re.compile(r"([+-]?[.,]?\d(?:[\d.,' ]*\d)?\.?(?:[eE][+-]?\d{1,3})?) ?(\D*)")
# The numbers that can be written with each decimal mark.
_SPELLINGS = {
    # 1234.5, 1,234.5, 1'234.5, .5 and India's 12,34,567.
    ".": re.compile(r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:(?:,\d\d)*[,' ]\d{3})+)(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"),
    # 1234,5, 1.234,5 and 1 234,5.
    ",": re.compile(r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,\d+)?|,\d+)(?:[eE][+-]?\d+)?"),
}
# The sign, the currency and the digits of -$12.50 or US$ 12.50.
_CURRENCY_FIRST = re.compile(r"([+-]?) ?([A-Z]{0,2}[$€£¥₹]) ?([+-]?[\d.,' ]+)")
# Accountants write -$12.50 as ($12.50) or $(12.50). A whole number in brackets is more often a footnote's.
_IN_BRACKETS = re.compile(r"([$€£¥₹]?) ?\(([$€£¥₹]?[\d,]+\.\d+)\)")
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})


def is_missing(text: str) -> bool:
    """Whether a cell is empty or holds a mark for "no value", such as `--`."""
    return text.strip("-–—－ ").lower() in _MISSING


def is_failed_number(text: str) -> bool:
    """Whether a cell holds what a calculation leaves when it fails, such as `#DIV/0!` or `inf`."""
    return bool(_FAILED.fullmatch(text))


def split_number(text: str) -> tuple[str, str] | None:
    """A cell's digits and their unit, such as `%` or `$`; None if it does not start as a number does."""
    if len(text) > _LONGEST_NUMBER:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    # Spreadsheets mark a number kept as text with an apostrophe, or write it as ="1.5".
    text = text.strip("'=\" ")
    if match := _WITH_SUFFIX.fullmatch(text):
        return match[1], match[2]
    if match := _IN_BRACKETS.fullmatch(text):
        return split_number(f"-{match[1]}{match[2]}")
    if match := _CURRENCY_FIRST.fullmatch(text):
        return match[1] + match[3], match[2]
    return None


def read_number(cell: str, decimal_mark: str | None) -> tuple[list[float], str]:
    """The values that a cell can have, and its unit. A word has none, and 1.234 two if the mark is unknown."""
    digits, unit = split_number(cell) or ("", "")
    marks = [decimal_mark] if decimal_mark and _AMBIGUOUS.fullmatch(digits) else _possible_marks(digits)
    values = {_value(digits, mark) for mark in marks}
    return list(values), unit


def decimal_mark_of(cells: Iterable[str], separator: str) -> str | None:
    """The decimal mark that a table's numbers show; None if they show none, or both."""
    shown = set()
    has_commas = False
    for cell in set(cells):
        parts = split_number(cell) if "." in cell or "," in cell else None
        if parts is None:
            continue
        digits, _ = parts
        has_commas |= "," in digits
        marks = _possible_marks(digits)
        if len(marks) == 1:
            shown.add(marks[0])
    if not shown and separator == "," and not has_commas:
        return "."
    return shown.pop() if len(shown) == 1 else None


def counts_rows(cells: list[str]) -> bool:
    """Whether these cells are 0, 1, 2 and so on, or 1, 2, 3 and so on."""
    return any(cells == [str(first + at) for at in range(len(cells))] for first in (0, 1))


def spelled_cell(cell: object) -> str:
    """A value from a workbook or from JSON, as a CSV file would spell it."""
    if isinstance(cell, float):
        text = f"{cell:.15g}"  # Excel shows 15 digits
        # A fourth decimal keeps a true number from looking like grouped thousands.
        return text + "0" if _AMBIGUOUS.fullmatch(text) else text
    if isinstance(cell, timedelta):
        hours, minutes = divmod(round(cell.total_seconds() / 60), 60)
        return f"{hours}:{minutes:02}"
    return "" if cell is None else str(cell)


def _value(digits: str, decimal_mark: str) -> float:
    ungrouped = re.sub(rf"[^\d{decimal_mark}eE+-]", "", digits)
    return float(ungrouped.replace(",", "."))


def _possible_marks(digits: str) -> list[str]:
    return [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(digits)]

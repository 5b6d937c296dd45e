"""Numbers as people write them: decimal commas, grouped thousands, and marks for a missing value."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import timedelta

_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_MISSING = {"", "na", "n/a", "n/e", "n.a.", "#n/a", "#nv", "nan", "null", "none", "/", "\\", "?", "无", "缺测"}
_FAILED = re.compile(r"#[A-Z/0]{2,8}[!?]|#N/?[AV]|(?i:-?inf(inity)?)")
_WITH_SUFFIX = re.compile(r"([+-]?[.,]?\d(?:[\d.,' ]*\d)?\.?(?:[eE][+-]?\d{1,3})?) ?(\D*)")
_SPELLINGS = {
    ".": re.compile(r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:(?:,\d\d)*[,' ]\d{3})+)(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"),
    ",": re.compile(r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,\d+)?|,\d+)(?:[eE][+-]?\d+)?"),
}
_CURRENCY_FIRST = re.compile(r"([+-]?) ?([A-Z]{0,2}[$€£¥₹]) ?([+-]?[\d.,' ]+)")
# Accountants put a negative amount in brackets. A whole number in brackets is more often a footnote's.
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
    if len(text) > 60:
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
    return list({float(re.sub(f"[^\\d{mark}eE+-]", "", digits).replace(",", ".")) for mark in marks}), unit


def decimal_mark_of(cells: Iterable[str], separator: str) -> str | None:
    """The decimal mark that a table's numbers show; None if they show none, or both."""
    numbers = [parts[0] for cell in set(cells) if ("." in cell or "," in cell) and (parts := split_number(cell))]
    shown = {marks[0] for digits in numbers if len(marks := _possible_marks(digits)) == 1}
    if not shown and separator == "," and not any("," in digits for digits in numbers):
        return "."
    return shown.pop() if len(shown) == 1 else None


def spelled_cell(cell: object) -> str:
    """A value from a workbook or from JSON, as a CSV file would spell it."""
    if isinstance(cell, float):
        # Excel shows 15 digits. A fourth decimal keeps a true number from looking like grouped thousands.
        return text + "0" if _AMBIGUOUS.fullmatch(text := f"{cell:.15g}") else text
    if isinstance(cell, timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return "" if cell is None else str(cell)


def _possible_marks(digits: str) -> list[str]:
    return [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(digits)]

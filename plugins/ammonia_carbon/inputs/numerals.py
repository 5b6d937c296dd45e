"""Numbers as people write them: decimal commas, grouped thousands, and marks for a missing value."""

import re
import unicodedata
from collections.abc import Iterable

AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "#nv", "nan", "null", "none", "/", "\\", "?", "无", "缺测"}
_WITH_SUFFIX = re.compile(r"([+-]?[.,]?\d(?:[\d.,' ]*\d)?\.?(?:[eE][+-]?\d{1,3})?) ?(\D*)")
_SPELLINGS = {
    ".": re.compile(r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:(?:,\d\d)*[,' ]\d{3})+)(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"),
    ",": re.compile(r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,\d+)?|,\d+)(?:[eE][+-]?\d+)?"),
}
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})


class AmbiguousNumberError(ValueError):
    """The text is one number with a decimal point and another with a decimal comma."""


def is_missing(text: str) -> bool:
    """Whether a cell is empty or holds a mark for "no value", such as `--`."""
    return text.strip("-–—－ ").lower() in _MISSING


def split_number(text: str) -> tuple[str, str] | None:
    """A cell's digits and what follows them, such as `%`; None if it does not start as a number does."""
    if len(text) > 60:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    # Spreadsheets mark a number kept as text with an apostrophe, or write it as ="1.5".
    match = _WITH_SUFFIX.fullmatch(text.strip("'=\" "))
    return (match[1], match[2]) if match else None


def number_from(digits: str, decimal_mark: str | None) -> float:
    """The value of `digits`. The decimal mark matters only where both readings are possible."""
    marks = _possible_marks(digits)
    if not marks:
        raise ValueError(digits)
    if AMBIGUOUS.fullmatch(digits):
        if decimal_mark is None:
            raise AmbiguousNumberError(digits)
        marks = [decimal_mark]
    grouping = "," if marks[0] == "." else "."
    return float(re.sub(f"[{grouping}' ]", "", digits).replace(",", "."))


def decimal_mark_of(cells: Iterable[str], separator: str) -> str | None:
    """The decimal mark that a table's numbers show; None if they show none, or both."""
    shown = set()
    point_unless_shown = separator == ","
    for cell in set(cells):
        if ("." in cell or "," in cell) and (parts := split_number(cell)):
            if len(marks := _possible_marks(parts[0])) == 1:
                shown.add(marks[0])
            point_unless_shown &= "," not in parts[0]
    if not shown and point_unless_shown:
        return "."
    return shown.pop() if len(shown) == 1 else None


def _possible_marks(digits: str) -> list[str]:
    return [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(digits)]

"""Tables as CSV files that are safe in a spreadsheet and read back exactly.

CSV has no types, so each file comes with a description of its columns, which `result.json` keeps.
"""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from eqframe.results.plain import plain

# What a spreadsheet would run as a formula. The apostrophe is here so that the guard can be reversed.
_FORMULA = re.compile(r"['\t\r\n]|[\s\x00-\x1f]*[=+\-@＝＋－＠]")
# Spreadsheets in some locales split at semicolons and tabs, and pandas skips a line of bare spaces.
_NEEDS_QUOTES = re.compile(r'[",;\x00-\x1f]|^\s')


def to_csv(frame: pd.DataFrame) -> tuple[bytes, list[dict[str, Any]]]:
    """A table's file, and the description of its columns."""
    columns, cells = [], []
    for name, series in frame.items():
        description, texts = _write_column(series)
        columns.append({"name": str(name), **description})
        cells.append([_text_cell(str(name)), *texts])
    # A row of one empty cell is quoted, or readers would skip it as a blank line.
    text = "".join((",".join(row) or '""') + "\n" for row in zip(*cells, strict=True))
    # Excel needs the byte order mark to read UTF-8. Other readers trip on it, so ASCII goes without.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "surrogatepass"), columns


def from_csv(content: bytes, columns: Sequence[Mapping[str, Any]], rows: int) -> pd.DataFrame:
    """The reverse of `to_csv`.

    Raises:
        ValueError: If the file does not fit the description.
    """
    if not columns:
        return pd.DataFrame(index=range(rows))
    text = content.decode("utf-8-sig", "surrogatepass")
    limit = csv.field_size_limit(max(len(text), csv.field_size_limit()))
    try:
        cells = list(zip(*csv.reader(io.StringIO(text, newline="")), strict=True))
    except csv.Error as error:
        raise ValueError(error) from None
    finally:
        csv.field_size_limit(limit)
    series = [_read_column(texts[1:], column) for texts, column in zip(cells, columns, strict=True)]
    if any(len(values) != rows for values in series):
        raise ValueError(f"a table should have {rows:,} rows")
    return pd.DataFrame(dict(enumerate(series))).set_axis([column["name"] for column in columns], axis="columns")


def _text_cell(text: str) -> str:
    if _FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _any_cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return repr(value) if isinstance(value, int | float) else _text_cell(str(value))


def _write_column(series: pd.Series) -> tuple[dict[str, Any], list[str]]:
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        description, cells = _write_column(series.astype(object))
        return description | {"categories": plain(dtype.categories.tolist()), "ordered": dtype.ordered}, cells

    values = series.tolist()
    missing = series.isna().to_numpy().nonzero()[0].tolist()
    description = {"dtype": str(dtype)}
    if dtype.kind in "fiubMm":
        kinds = {"f": "float", "i": "integer", "u": "integer", "b": "boolean", "M": "time", "m": "duration"}
        description["type"] = kinds[dtype.kind]
        cells = list(map(str, values))
        if dtype.kind == "m":
            cells = list(map(_text_cell, cells))
    elif isinstance(dtype, pd.StringDtype) or all(isinstance(value, str) for value in values):
        description |= {"type": "text", "missing": missing}
        cells = [_text_cell(value) if isinstance(value, str) else "" for value in values]
    else:
        # No rule could tell the text "1" from the number 1 in such a column, so the description holds it too.
        description = {"dtype": "object", "type": "mixed", "values": plain(values)}
        cells = [_any_cell(value) for value in description["values"]]
    for row in missing:
        cells[row] = ""
    return description, cells


def _read_column(cells: Sequence[str], column: Mapping[str, Any]) -> pd.Series:
    values: list[Any]
    match column["type"]:
        case "float":
            values = [float(cell) if cell else None for cell in cells]
        case "integer":
            values = [int(cell) if cell else None for cell in cells]
        case "boolean":
            values = [cell == "True" if cell else None for cell in cells]
        case "time":
            values = [pd.Timestamp(cell) if cell else None for cell in cells]
        case "duration":
            values = [pd.Timedelta(cell.removeprefix("'")) if cell else None for cell in cells]
        case "text":
            missing = set(column["missing"])
            values = [None if row in missing else cell.removeprefix("'") for row, cell in enumerate(cells)]
        case "mixed":
            values = column["values"]
        case other:
            raise ValueError(f"there is no column type {other!r}")
    if "categories" in column:
        return pd.Series(values, dtype=pd.CategoricalDtype(column["categories"], column["ordered"]))
    return pd.Series(values, dtype=column["dtype"])

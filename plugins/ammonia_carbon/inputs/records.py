"""Edge lists: tables with one record a row, whose headers are the fields of a schema."""

import unicodedata
from typing import Any, TypeVar, get_args

from pydantic import ValidationError

from eqframe import DataFile, InputError, Parameters

from .messages import Log, listing, nearest, quoted
from .numerals import AmbiguousNumberError, is_missing, number_from, split_number
from .table import HEADER_SEARCH_ROWS, Table, check_widths, divide, is_comment, key, read_sheets

P = TypeVar("P", bound=Parameters)


def read_records(file: DataFile, record: type[P]) -> tuple[P, ...]:
    """Read a CSV or xlsx table into records. An empty cell leaves its field at the default.

    Raises:
        InputError: With the row and column of every bad cell, unknown column and missing column.
    """
    log = Log()
    table = _find_table(file, record)
    columns = _match_columns(table, record, log)
    check_widths(table, log)
    records = [_read_row(table, position, columns, record, log) for position in range(len(table.rows))]
    log.raise_faults()
    if not records:
        raise InputError(f"{table.place} has a header in row {table.header_row} and nothing below it. Add the rows.")
    return tuple(found for found in records if found is not None)


def _find_table(file: DataFile, record: type[Parameters]) -> Table:
    """The header is the row that names most fields."""
    fields = {key(name) for name in record.model_fields}
    best = []
    for sheet in read_sheets(file):
        scores = [len(fields & set(map(key, cells))) for _, cells in sheet.rows[:HEADER_SEARCH_ROWS]]
        if max(scores):
            at = scores.index(max(scores))
        else:
            wide = (at for at, (_, cells) in enumerate(sheet.rows) if sum(map(bool, cells)) > 1)
            at = next((at for at in wide if not is_comment(sheet.rows[at][1])), 0)
        best.append((max(scores), sheet, at))
    top = max(score for score, _, _ in best)
    rivals = [(sheet, at) for score, sheet, at in best if score == top]
    if top and len(rivals) > 1:
        raise InputError(
            f"{file.name} has such a table in each of the sheets {listing(quoted(sheet.name) for sheet, _ in rivals)}. "
            "Save the one you mean as a file of its own."
        )
    return divide(*rivals[0])


def _match_columns(table: Table, record: type[Parameters], log: Log) -> dict[str, int]:
    fields = {key(name): name for name in record.model_fields}
    remedy = f"The columns are: {listing(record.model_fields, 30)}."
    columns: dict[str, int] = {}
    for column, header in enumerate(table.header):
        place = f"{table.place}, row {table.header_row}, column {quoted(header) if header else column + 1}"
        name = fields.get(key(header))
        if name in columns:
            log.fault([f"{place}: this is a second column for {name}; delete one."], remedy)
        elif name:
            columns[name] = column
        elif header:
            log.fault([f"{place}: there is no such column.{nearest(header, record.model_fields)}"], remedy)
        elif any(cells := table.cells(column)) and not _is_row_index(cells, column):
            log.fault([f"{place}: it has values but no header."], remedy)
    for name, field in record.model_fields.items():
        if field.is_required() and name not in columns:
            log.fault([f"{table.place}, row {table.header_row}: the column '{name}' is missing."], remedy)
    return columns


def _is_row_index(cells: list[str], column: int) -> bool:
    """pandas and R write the row numbers as a first column without a header."""
    return column == 0 and any(cells == [str(n + first) for n in range(len(cells))] for first in (0, 1))


def _read_row(table: Table, position: int, columns: dict[str, int], record: type[P], log: Log) -> P | None:
    values: dict[str, object] = {}
    unread = set()
    for name, column in columns.items():
        cell = table.rows[position][1][column]
        if not _takes_number(record.model_fields[name].annotation):
            values |= {name: unicodedata.normalize("NFC", cell)} if cell else {}
        elif not is_missing(cell):
            if (number := _number(table, position, column, log)) is None:
                unread.add(name)
            else:
                values[name] = number
    try:
        return record.model_validate(values)
    except ValidationError as error:
        for fault in error.errors():
            name = str(fault["loc"][0]) if fault["loc"] else ""
            reason = fault["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(".")
            if not name:
                log.fault([f"{table.place}, row {table.rows[position][0]}: {reason}."], "Correct these rows.")
            elif name in values:
                log.fault([table.about(position, columns[name], reason)], f"Correct these values of {name}.")
            elif name in columns and name not in unread:
                log.fault([f"{table.where(position, columns[name])}: there is no value."], f"Every row needs {name}.")
        return None


def _number(table: Table, position: int, column: int, log: Log) -> float | None:
    digits, suffix = split_number(table.rows[position][1][column]) or ("", "")
    # "12 km" is fine under length_km.
    if suffix and not (key(suffix) and key(table.header[column]).endswith(key(suffix)) and len(suffix) > 1):
        digits = ""
    try:
        return number_from(digits, table.decimal_mark)
    except AmbiguousNumberError:
        log.fault(
            [table.about(position, column, "may have a decimal mark or a thousands separator")],
            "Write it without a thousands separator (1234), or with a fourth decimal (1.2340).",
        )
    except ValueError:
        log.fault([table.about(position, column, "is not a number")], "Write a plain number, in the column's unit.")
    return None


def _takes_number(annotation: Any) -> bool:
    return annotation in (float, int) or any(map(_takes_number, get_args(annotation)))

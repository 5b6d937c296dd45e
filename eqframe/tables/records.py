"""Tables with one record a row, such as edge lists, whose headers are the fields of a schema."""

import re
import unicodedata
from difflib import get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from eqframe.errors import InputError, listing
from eqframe.tables.messages import Log, quoted
from eqframe.tables.numerals import counts_rows, is_missing, read_number
from eqframe.tables.sheets import DataFileLike, read_sheets
from eqframe.tables.table import HEADER_SEARCH_ROWS, Sheet, Table, bare, divide, folded, is_comment

P = TypeVar("P", bound=BaseModel)

_SIMILARITY = 0.8  # by difflib's ratio, which one wrong letter in five still reaches
_LONGEST_HEADER = 100  # characters that are compared, since difflib's time grows with their square
_MOST_FIELDS_LISTED = 30  # enough for a message to name every column of a record


def read_records(file: DataFileLike, record: type[P], notices: list[str] | None = None) -> tuple[P, ...]:
    """Read a CSV, Excel or JSON table into a `record` for each row. An empty cell leaves its field at the default.

    A column that is no field is passed over, and named in `notices`, unless it looks like a field that has no column.

    Raises:
        InputError: With the row and column of every bad cell, misspelt column and missing column.
    """
    log = Log(notices=[] if notices is None else notices)
    table = _find_table(file, record)
    columns = _match_columns(table, record, log)
    table.check_widths(log)
    records = [_read_row(table, position, columns, record, log) for position in range(len(table.rows))]
    log.raise_faults()
    if not records:
        raise InputError(f"{file.name} has a header in row {table.header_row} and nothing below it. Add the rows.")
    return tuple(found for found in records if found is not None)


def _find_table(file: DataFileLike, record: type[BaseModel]) -> Table:
    """The table of the sheet whose header names most fields."""
    fields = set(map(bare, record.model_fields))
    headers = {sheet: _find_header(sheet, fields) for sheet in read_sheets(file.name, file.content)}
    most = max(named for _, named in headers.values())
    rivals = [(sheet, at) for sheet, (at, named) in headers.items() if named == most]
    if most and len(rivals) > 1:
        raise InputError(
            f"{file.name} has such a table in each of the sheets {listing(quoted(sheet.name) for sheet, _ in rivals)}. "
            "Save the one you mean as a file of its own."
        )
    return divide(*rivals[0])


def _find_header(sheet: Sheet, fields: set[str]) -> tuple[int, int]:
    """The position of the row that names most fields, and how many. If none names any, the first of several cells."""
    scores = []
    for _, cells in sheet.rows[:HEADER_SEARCH_ROWS]:
        named = len(fields & set(map(bare, cells)))
        has_several_cells = any(cells[1:]) and not is_comment(cells)
        scores.append((named, has_several_cells))
    best = max(scores)
    return scores.index(best), best[0]


def _match_columns(table: Table, record: type[BaseModel], log: Log) -> dict[str, int]:
    """The column of each field that has one."""
    fields = {bare(name): name for name in record.model_fields}
    where = f"{table.sheet.place}, row {table.header_row}"
    remedy = f"The columns are: {listing(record.model_fields, _MOST_FIELDS_LISTED)}."
    absent = [name for name in record.model_fields if bare(name) not in map(bare, table.header)]
    columns: dict[str, int] = {}
    for column, header in enumerate(table.header):
        place = f"{where}, column {quoted(header) if header else column + 1}"
        name = fields.get(bare(header))
        meant = None if name else _meant(header, absent)
        if name in columns:
            log.fault([f"{place}: this is a second column for {name}; delete one."], remedy)
        elif name:
            columns[name] = column
        elif meant:
            log.fault([f"{place}: there is no such column. Did you mean '{meant}'? If not, delete it."], remedy)
        elif header:
            log.notices.append(f"{table.sheet.place}: the column {quoted(header)} was not used. {remedy}")
        elif _holds_data(table, column):
            log.fault([f"{place}: it has values but no header."], remedy)
    required = (name for name in absent if record.model_fields[name].is_required())
    log.fault((f"{where}: the column '{name}' is missing." for name in required), remedy)
    return columns


def _holds_data(table: Table, column: int) -> bool:
    """The row numbers that pandas and R write as a first column are no data."""
    cells = table.cells(column)
    return any(cells) and not (column == 0 and counts_rows(cells))


def _meant(header: str, fields: list[str]) -> str | None:
    """The field that a header misspells, shortens or gives in other words or units, as `limit_mva` for `rating_mva`."""
    close = get_close_matches(folded(header)[:_LONGEST_HEADER], fields, cutoff=_SIMILARITY)
    if close:
        return close[0]
    # Words such as "to", "km" and "per" are in too many names to tell.
    words = {word for word in re.split(r"[\W_]+", folded(header)) if len(word) > 2 and word != "per"}
    for name in fields:
        if any(get_close_matches(word, name.split("_"), cutoff=_SIMILARITY) for word in words):
            return name
    return None


def _read_row(table: Table, position: int, columns: dict[str, int], record: type[P], log: Log) -> P | None:
    """A row's record; None if the schema refuses it. Each bad cell is logged once."""
    values, faults = _read_cells(table, position, columns, record)
    found = None
    try:
        found = record.model_validate(values)
    except ValidationError as error:
        for fault in error.errors():
            reason = fault["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(".")
            if not fault["loc"]:  # a fault of the record as a whole
                log.fault([f"{table.sheet.place}, row {table.rows[position][0]}: {reason}."], "Correct these rows.")
                continue
            name = str(fault["loc"][0])
            if name in columns:
                complaint = reason if name in values else "gives no value"
                faults.setdefault(name, (complaint, f"Correct these values of {name}."))
    for name, (complaint, remedy) in faults.items():
        log.fault([table.about(position, columns[name], complaint)], remedy)
    return found


def _read_cells(
    table: Table, position: int, columns: dict[str, int], record: type[BaseModel]
) -> tuple[dict[str, object], dict[str, tuple[str, str]]]:
    """A row's values by field, and the complaint and the remedy for each cell that cannot be read."""
    values: dict[str, object] = {}
    faults = {}
    _, cells = table.rows[position]
    for name, column in columns.items():
        cell = cells[column]
        if not _takes_number(record.model_fields[name].annotation):
            if cell:
                values[name] = unicodedata.normalize("NFC", cell)
            continue
        numbers, unit = read_number(cell, table.decimal_mark)
        if len(numbers) > 1:
            faults[name] = "may have a decimal mark or a thousands separator", "Write it as 1234 or as 1.2340."
        elif numbers and (not unit or _is_unit_of(name, unit)):
            values[name] = numbers[0]
        elif not is_missing(cell):
            faults[name] = "is not a number", "Write a plain number, in the column's unit."
    return values, faults


def _is_unit_of(field: str, unit: str) -> bool:
    """As km is of `length_km`. One letter is not enough, since m would pass for it too."""
    return len(bare(unit)) > 1 and bare(field).endswith(bare(unit))


def _takes_number(annotation: Any) -> bool:
    return annotation in (float, int) or any(map(_takes_number, get_args(annotation)))

"""Tables with one record a row, such as edge lists, whose headers are the fields of a schema."""

import re
import unicodedata
from difflib import get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from eqframe.errors import InputError, listing
from eqframe.tables.messages import Log, quoted
from eqframe.tables.numerals import is_missing, read_number
from eqframe.tables.sheets import DataFileLike, read_sheets
from eqframe.tables.table import HEADER_SEARCH_ROWS, Table, bare, divide, folded, is_comment

P = TypeVar("P", bound=BaseModel)


def read_records(file: DataFileLike, record: type[P], notices: list[str] | None = None) -> tuple[P, ...]:
    """Read a CSV, Excel or JSON table into a `record` for each row. An empty cell leaves its field at the default.

    A column that is no field is passed over, and named in `notices`, unless it looks like a field that has no column.

    Raises:
        InputError: With the row and column of every bad cell, misspelt column and missing column.
    """
    log, table = Log(notices=[] if notices is None else notices), _find_table(file, record)
    columns = _match_columns(table, record, log)
    table.check_widths(log)
    records = [_read_row(table, position, columns, record, log) for position in range(len(table.rows))]
    log.raise_faults()
    if not records:
        raise InputError(f"{file.name} has a header in row {table.header_row} and nothing below it. Add the rows.")
    return tuple(found for found in records if found is not None)


def _find_table(file: DataFileLike, record: type[BaseModel]) -> Table:
    """The header is the row that names most fields; if none names any, the first of several cells."""
    fields, best = set(map(bare, record.model_fields)), []
    for sheet in read_sheets(file.name, file.content):
        rows = [cells for _, cells in sheet.rows[:HEADER_SEARCH_ROWS]]
        scores = [(len(fields & set(map(bare, row))), any(row[1:]) and not is_comment(row)) for row in rows]
        best.append((max(scores)[0], sheet, scores.index(max(scores))))
    top = max(score for score, _, _ in best)
    rivals = [(sheet, at) for score, sheet, at in best if score == top]
    if top and len(rivals) > 1:
        raise InputError(
            f"{file.name} has such a table in each of the sheets {listing(quoted(sheet.name) for sheet, _ in rivals)}. "
            "Save the one you mean as a file of its own."
        )
    return divide(*rivals[0])


def _match_columns(table: Table, record: type[BaseModel], log: Log) -> dict[str, int]:
    fields, where = {bare(name): name for name in record.model_fields}, f"{table.sheet.place}, row {table.header_row}"
    remedy = f"The columns are: {listing(record.model_fields, 30)}."
    absent = [name for name in record.model_fields if bare(name) not in map(bare, table.header)]
    columns: dict[str, int] = {}
    for column, header in enumerate(table.header):
        place, cells = f"{where}, column {quoted(header) if header else column + 1}", table.cells(column)
        if (name := fields.get(bare(header))) in columns:
            log.fault([f"{place}: this is a second column for {name}; delete one."], remedy)
        elif name:
            columns[name] = column
        elif meant := _meant(header, absent):
            log.fault([f"{place}: there is no such column. Did you mean '{meant}'? If not, delete it."], remedy)
        elif header:
            log.notices.append(f"{table.sheet.place}: the column {quoted(header)} was not used. {remedy}")
        # pandas and R write the row numbers as a first column without a header.
        elif any(cells) and (column or all(cells != [str(n + at) for n in range(len(cells))] for at in (0, 1))):
            log.fault([f"{place}: it has values but no header."], remedy)
    required = (name for name in absent if record.model_fields[name].is_required())
    log.fault((f"{where}: the column '{name}' is missing." for name in required), remedy)
    return columns


def _meant(header: str, fields: list[str]) -> str | None:
    """The field that a header misspells, shortens or gives in other words or units, as `limit_mva` for `rating_mva`."""
    words = {word for word in re.split(r"[\W_]+", folded(header)) if len(word) > 2 and word != "per"}
    close = get_close_matches(folded(header)[:100], fields, cutoff=0.8)
    alike = (name for name in fields for word in words if get_close_matches(word, name.split("_"), cutoff=0.8))
    return next(iter(close), None) or next(alike, None)


def _read_row(table: Table, position: int, columns: dict[str, int], record: type[P], log: Log) -> P | None:
    values: dict[str, object] = {}
    faults = {}
    for name, column in columns.items():
        numbers, unit = read_number(cell := table.rows[position][1][column], table.decimal_mark)
        if not _takes_number(record.model_fields[name].annotation):
            values |= {name: unicodedata.normalize("NFC", cell)} if cell else {}
        elif len(numbers) > 1:
            faults[name] = "may have a decimal mark or a thousands separator", "Write it as 1234 or as 1.2340."
        elif numbers and (not unit or (len(bare(unit)) > 1 and bare(name).endswith(bare(unit)))):  # 12 km in length_km
            values[name] = numbers[0]
        elif not is_missing(cell):
            faults[name] = "is not a number", "Write a plain number, in the column's unit."
    try:
        found = record.model_validate(values)
    except ValidationError as error:
        found = None
        for fault in error.errors():
            reason = fault["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(".")
            if not fault["loc"]:
                log.fault([f"{table.sheet.place}, row {table.rows[position][0]}: {reason}."], "Correct these rows.")
            elif (name := str(fault["loc"][0])) in columns:
                faults.setdefault(
                    name, (reason if name in values else "gives no value", f"Correct these values of {name}.")
                )
    for name, (complaint, remedy) in faults.items():
        log.fault([table.about(position, columns[name], complaint)], remedy)
    return found


def _takes_number(annotation: Any) -> bool:
    return annotation in (float, int) or any(map(_takes_number, get_args(annotation)))

"""Edge lists: one record a row."""

import csv
from typing import TypeVar

from eqframe import DataFile, Parameters

P = TypeVar("P", bound=Parameters)


def read_records(file: DataFile, record: type[P]) -> tuple[P, ...]:
    """Read a table whose headers are the fields of `record`."""
    rows = csv.DictReader(file.content.decode("utf-8-sig").splitlines())
    return tuple(record(**{key: cell for key, cell in row.items() if cell}) for row in rows)

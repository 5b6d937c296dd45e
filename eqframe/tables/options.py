"""How the caller wants a table to be read."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    """The arguments of `read_columns` and of `DataColumn.hourly`, which describe them."""

    time_column: str | None
    day_first: bool | None
    decimal_mark: str | None
    fill_gaps: bool
    key: Callable[[str], str]
    timezone: str | None = None
    step_minutes: int | None = None
    keep_gaps: bool = False

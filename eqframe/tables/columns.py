"""The time series in a user's file."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import cache, partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from eqframe.errors import InputError, listing, suggestion
from eqframe.tables.clock import COARSE_STEPS, Clock, read_clock
from eqframe.tables.grid import lay_out
from eqframe.tables.hourly import check_blanks, to_hours, to_hours_with_gaps
from eqframe.tables.layout import UNIT, find_table
from eqframe.tables.messages import Log, quoted
from eqframe.tables.numerals import is_missing, read_number, split_number
from eqframe.tables.options import Options
from eqframe.tables.sheets import DataFileLike, read_sheets
from eqframe.tables.stacking import join_sheets, split_series
from eqframe.tables.table import Table, bare, folded


class DataColumn:
    """A column of numbers in a user's file, from `read_columns`. Its cells are read by `hourly`.

    Attributes:
        name: Its header, followed in brackets by the unit from a row of units. In a table with a row for each zone
            or type at each time, each is a column of its own, and its label comes first: `HB_WEST Price`.
        header: The names of all columns of its table.
        sheet: The worksheet's name; empty unless the file is a workbook.
        place: The file and sheet, for messages.
        preamble: The rows above the header. Of JSON, the dotted path and the value of all outside the table.
        labels: The text of each column that says the same in all of this one's rows, such as a currency, by header.
        unit: What stands beside the number in its cells, such as `%`; set by `hourly`, before it calls `convert`.
        notices: What `hourly` did to the data, for the user to read.
        warnings: Those of the notices that may change an answer.
    """

    def __init__(self, table: Table, column: int, options: Options, timed: Callable[[Options], Any]) -> None:
        self._table, self._column, self._options, self._timed = table, column, options, timed
        self.name, self.header, self.sheet = table.header[column], table.header, table.sheet.name
        self.place, self.preamble = table.sheet.place, [cells for _, cells in table.preamble]
        self.unit, self._log = "", Log()

    @property
    def notices(self) -> list[str]:
        return self._log.notices

    @property
    def warnings(self) -> list[str]:
        return self._log.warnings

    @property
    def labels(self) -> dict[str, str]:
        return self._table.labels

    def hourly(
        self,
        convert: Callable[[np.ndarray, int], np.ndarray] | None = None,
        timezone: str | None = None,
        *,
        step_minutes: int | None = None,
        keep_gaps: bool = False,
    ) -> pd.Series:
        """The mean of each hour, by its start; or by its number from 0, if the file has no dates.

        `attrs["yearless"]` is true for a typical year, whose dates have a year that is only a label.
        `attrs["timezone"]` is the series' zone or None, also if it has no dates.

        Args:
            convert: Takes the number in each row (NaN if missing) and the minutes a row, and gives what to average.
            timezone: Of time stamps that state none, such as `Europe/Berlin` or `UTC+8`. With `local`, the clock
                changes that the stamps show are undone, which leaves standard time in no particular zone.
            step_minutes: The length of a row, if the file has no dates. Rows of 2, 3, 4 or 6 hours need it even with
                dates, and are held for each of their hours.
            keep_gaps: Whether to give NaN for an hour without any value, rather than to refuse or fill it.

        Raises:
            InputError: With the row and the remedy of every fault, including those that `convert` raises or refuses.
        """
        options = replace(self._options, timezone=timezone, step_minutes=step_minutes, keep_gaps=keep_gaps)
        if step_minutes is not None and (step_minutes < 1 or (60 % step_minutes and step_minutes not in COARSE_STEPS)):
            raise InputError(
                f"Rows of {step_minutes} minutes make no whole hours. Set {options.key('step_minutes')} to an even "
                f"part of an hour, such as 15, or to one of {listing(map(str, (60, *COARSE_STEPS)))}."
            )
        clock, rows, log = self._timed(options)
        self._log = log = deepcopy(log)
        numbers, step = self._numbers(), clock.step if clock else 60
        try:
            numbers = convert(numbers, step) if convert else numbers
        except InputError as error:
            complaint, _, remedy = str(error).partition(". ")
            log.fault([f"{complaint}."], remedy)
        if not keep_gaps:
            blank = np.isnan(numbers if clock is None else np.where(np.isnan(clock.starts), 0.0, numbers))
            check_blanks(self._table, self._column, blank, step, options, log)
        log.raise_faults()
        if keep_gaps:
            hours = to_hours_with_gaps(self._table, numbers, clock, rows, log)
        else:
            hours = to_hours(self._table, self._column, numbers, clock, rows, options, log)
        log.raise_faults()
        minutes = hours.index.astype(int)
        times = pd.to_datetime(minutes, unit="m", utc=bool(clock.zone))  # type: ignore[call-overload]  # the stubs lack "m"
        if clock.zone:
            times = times.tz_convert(clock.zone)
        hours.index = times if clock.dated else pd.RangeIndex(len(hours))
        hours.name, hours.attrs["yearless"] = self.name, clock.yearless
        hours.attrs["timezone"] = clock.zone
        return hours

    def refuse(self, wrong: Iterable[bool], complaint: str, remedy: str) -> None:
        """From inside `convert`: make a fault of each cell that is `wrong`, as in `'-3' <complaint>`."""
        self._log.fault((self._table.about(at, self._column, complaint) for at, bad in enumerate(wrong) if bad), remedy)

    def _numbers(self) -> np.ndarray:
        """A faulty cell is logged and read as 0."""
        table, given, key = self._table, self._options.decimal_mark, self._options.key
        cells = table.cells(self._column)
        if table.sheet.separator in (",", "") and given != "comma" and "_" not in "".join(cells):
            with suppress(ValueError):
                if np.isfinite(plain := np.array(cells, dtype=float)).all():
                    return plain
        mark = {"point": ".", "comma": ",", None: None}[given] or table.decimal_mark
        read = {cell: read_number(cell, mark) for cell in dict.fromkeys(cells) if not is_missing(cell)}
        self.unit = unit = next((own for _, own in read.values() if UNIT.fullmatch(own)), "")
        unmarked, numbers = unit if folded(unit) in folded(self.name) else "", []
        for at, cell in enumerate(cells):
            values, own = read.get(cell, ([np.nan], unit))
            fault = None
            if not values or (own and not UNIT.fullmatch(own)):
                fault = "is not a number", f"Write a number, or empty the cell and set {key('fill_gaps')} to true."
            elif len(values) > 1:
                fault = (
                    "may have a decimal mark or a thousands separator",
                    f"Set {key('decimal_mark')} to point or comma.",
                )
            elif values[0] and (own or unmarked).lower() != unit.lower():
                fault = f"is not marked {unit}, as other cells are", "Write the whole column in one unit."
            if fault:
                self._log.fault([table.about(at, self._column, fault[0])], fault[1])
            numbers.append(0.0 if fault else values[0])
        return np.array(numbers)


def read_columns(
    file: DataFileLike,
    *names: str,
    sheet: str | None = None,
    expected: str | None = None,
    time_column: str | None = None,
    day_first: bool | None = None,
    decimal_mark: Literal["point", "comma"] | None = None,
    fill_gaps: bool = False,
    header_rows: int | None = None,
    key: Callable[[str], str] = str,
) -> list[DataColumn]:
    """The time series in a CSV, Excel, JSON or zip file: those with these `names`, or else all that hold numbers.

    Args:
        file: The file.
        names: Headers. Case, punctuation and a unit in brackets make no difference.
        sheet: The worksheet to look in, if not all.
        expected: A regular expression for likely headers, in lower case, which tells the header from a title.
        time_column: The header of the time column, if the wrong one is found.
        day_first: Whether 01/02/2024 is 1 February, if the dates cannot tell.
        decimal_mark: That of 1.234 or 1,234, if the file's other numbers cannot tell.
        fill_gaps: Whether to interpolate gaps of up to 168 hours.
        header_rows: The rows that the header takes, if the last of them holds numbers. They are added to the names.
        key: Gives the case key that a message advises for `column`, `timezone` or one of these arguments.
    """
    options = Options(time_column, day_first, decimal_mark, fill_gaps, key)
    given = [r"[\W_]*".join(["^", *bare(name), "$"]) for name in (*names, time_column) if name]
    likely = re.compile("|".join([expected or "$^", *given]))
    found = (find_table(each, likely, header_rows) for each in read_sheets(file.name, file.content))
    tables = [table for table in found if table]
    if not tables:
        raise InputError(f"{file.name} has no header row with rows of numbers below it. Start with a row of names.")
    sheets = listing(dict.fromkeys(quoted(table.sheet.name) for table in tables if table.sheet.name))
    if not (tables := [table for table in tables if sheet is None or folded(table.sheet.name) == folded(sheet)]):
        choice = f"to one of {sheets}" if sheets else "only for a workbook"
        raise InputError(f"{file.name} has no table in a sheet {quoted(sheet)}. Set {key('sheet')} {choice}.")
    columns = []
    tables = [part for table in join_sheets(file.name, tables, options) for part in split_series(table, options)]
    for table in tables:
        timed = cache(partial(_timed, table))
        sample = table.rows[:: len(table.rows) // 100 + 1]
        for at, name in enumerate(table.header):
            if name and (names or any(split_number(cells[at]) for _, cells in sample)):
                columns.append(DataColumn(table, at, options, timed))
    return [_named(columns, name, key) for name in names] or columns


def _timed(table: Table, options: Options) -> tuple[Clock | None, pd.Series | None, Log]:
    """What the columns of a table share."""
    table.check_widths(log := Log(notices=list(table.notices)))
    clock = read_clock(table, options, log)
    return clock, lay_out(table, clock, options, log) if clock else None, log


def _named(columns: list[DataColumn], name: str, key: Callable[[str], str]) -> DataColumn:
    found = (
        [column for column in columns if folded(column.name) == folded(name)]
        or [column for column in columns if bare(column.name) == bare(name)]
        or [column for column in columns if bare(re.sub(r"[(\[].*?[)\]]", "", folded(column.name))) == bare(name)]
    )
    if len(found) == 1:
        return found[0]
    places, headers = list(dict.fromkeys(column.place for column in found or columns)), [each.name for each in columns]
    if not found:
        hint = suggestion(name, headers)
        raise InputError(f"{listing(places)} has no column {quoted(name)}. Set {key('column')} to a header. {hint}")
    remedy = f"Set {key('sheet')} to the one you mean." if len(places) > 1 else "Rename or delete one."
    raise InputError(f"There are {len(found)} columns {quoted(name)}, in {'; '.join(places)}. {remedy}")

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

_DECIMAL_MARKS = {"point": ".", "comma": ",", None: None}
_SAMPLE_ROWS = 100  # from all over a table, to tell which of its columns hold numbers
_IN_BRACKETS = re.compile(r"[(\[].*?[)\]]")  # the unit in Wind (MW) or Wind [MW]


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
        self.name = table.header[column]
        self.header = table.header
        self.sheet = table.sheet.name
        self.place = table.sheet.place
        self.preamble = [cells for _, cells in table.preamble]
        self.unit = ""
        self._table = table
        self._column = column
        self._options = options
        self._timed = timed
        self._log = Log()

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
        clock, rows, log_of_table = self._timed(options)
        log = deepcopy(log_of_table)
        self._log = log
        step = clock.step if clock else 60
        numbers = self._numbers()
        try:
            numbers = convert(numbers, step) if convert else numbers
        except InputError as error:
            complaint, _, remedy = str(error).partition(". ")
            log.fault([f"{complaint}."], remedy)
        if not keep_gaps:
            blank = np.isnan(numbers)
            if clock is not None:
                blank = blank & ~np.isnan(clock.starts)  # a time that the clocks skip needs no value
            check_blanks(self._table, self._column, blank, step, options, log)
        log.raise_faults()
        if keep_gaps:
            hours = to_hours_with_gaps(self._table, numbers, clock, rows, log)
        else:
            hours = to_hours(self._table, self._column, numbers, clock, rows, options, log)
        log.raise_faults()
        hours.index = _index(hours.index, clock)
        hours.name = self.name
        hours.attrs["yearless"] = clock.yearless
        hours.attrs["timezone"] = clock.zone
        return hours

    def refuse(self, wrong: Iterable[bool], complaint: str, remedy: str) -> None:
        """From inside `convert`: make a fault of each cell that is `wrong`, as in `'-3' <complaint>`."""
        self._log.fault((self._table.about(at, self._column, complaint) for at, bad in enumerate(wrong) if bad), remedy)

    def _numbers(self) -> np.ndarray:
        """The number in each row, or NaN if it is missing. A faulty cell is logged and read as 0."""
        cells = self._table.cells(self._column)
        plain = self._plain_numbers(cells)
        if plain is not None:
            return plain
        mark = _DECIMAL_MARKS[self._options.decimal_mark] or self._table.decimal_mark
        read = {cell: read_number(cell, mark) for cell in dict.fromkeys(cells) if not is_missing(cell)}
        self.unit = next((suffix for _, suffix in read.values() if UNIT.fullmatch(suffix)), "")
        # A cell may leave the unit out if the header has it.
        implied = self.unit if folded(self.unit) in folded(self.name) else ""
        numbers = np.full(len(cells), np.nan)
        for at, cell in enumerate(cells):
            if cell not in read:
                continue
            values, suffix = read[cell]
            fault = self._fault_of_cell(values, suffix or implied)
            if fault:
                complaint, remedy = fault
                self._log.fault([self._table.about(at, self._column, complaint)], remedy)
            numbers[at] = 0.0 if fault else values[0]
        return numbers

    def _plain_numbers(self, cells: list[str]) -> np.ndarray | None:
        """The commonest column, which NumPy reads far faster. None if any cell needs more care."""
        may_have_decimal_commas = self._table.sheet.separator not in (",", "") or self._options.decimal_mark == "comma"
        if may_have_decimal_commas or "_" in "".join(cells):  # NumPy would read 1_000 as a number
            return None
        with suppress(ValueError):
            numbers = np.array(cells, dtype=float)
            if np.isfinite(numbers).all():
                return numbers
        return None

    def _fault_of_cell(self, values: list[float], unit: str) -> tuple[str, str] | None:
        """The complaint and the remedy, if a cell with these possible values and this unit cannot be used."""
        key = self._options.key
        if not values or (unit and not UNIT.fullmatch(unit)):
            return "is not a number", f"Write a number, or empty the cell and set {key('fill_gaps')} to true."
        if len(values) > 1:
            return "may have a decimal mark or a thousands separator", f"Set {key('decimal_mark')} to point or comma."
        if values[0] != 0 and unit.lower() != self.unit.lower():
            return f"is not marked {self.unit}, as other cells are", "Write the whole column in one unit."
        return None


def _index(minutes: pd.Index, clock: Clock) -> pd.Index:
    """The hours' starts as times in the clock's zone, or their numbers if it has no dates."""
    if not clock.dated:
        return pd.RangeIndex(len(minutes))
    whole = minutes.astype(int)
    times = pd.to_datetime(whole, unit="m", utc=bool(clock.zone))  # type: ignore[call-overload]  # the stubs lack "m"
    return times.tz_convert(clock.zone) if clock.zone else times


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
    likely = _likely_headers(expected, [name for name in (*names, time_column) if name])
    found = (find_table(each, likely, header_rows) for each in read_sheets(file.name, file.content))
    tables = [table for table in found if table]
    if not tables:
        raise InputError(f"{file.name} has no header row with rows of numbers below it. Start with a row of names.")
    if sheet is not None:
        tables = _in_sheet(file.name, tables, sheet, key)
    columns = []
    for table in join_sheets(file.name, tables, options):
        for part in split_series(table, options):
            columns += _columns_of(part, options, only_numbers=not names)
    if names:
        return [_named(columns, name, key) for name in names]
    return columns


def _likely_headers(expected: str | None, names: list[str]) -> re.Pattern[str]:
    """Matches what is `expected`, and each of the names with any spaces and punctuation between its letters."""
    nothing = "$^"
    spellings = [r"[\W_]*".join(["^", *bare(name), "$"]) for name in names]
    return re.compile("|".join([expected or nothing, *spellings]))


def _in_sheet(file: str, tables: list[Table], sheet: str, key: Callable[[str], str]) -> list[Table]:
    found = [table for table in tables if folded(table.sheet.name) == folded(sheet)]
    if not found:
        sheets = listing(dict.fromkeys(quoted(table.sheet.name) for table in tables if table.sheet.name))
        choice = f"to one of {sheets}" if sheets else "only for a workbook"
        raise InputError(f"{file} has no table in a sheet {quoted(sheet)}. Set {key('sheet')} {choice}.")
    return found


def _columns_of(table: Table, options: Options, only_numbers: bool) -> list[DataColumn]:
    """Those that have a header. They share one reading of the table's times."""
    timed = cache(partial(_timed, table))
    sample = table.rows[:: len(table.rows) // _SAMPLE_ROWS + 1]
    columns = []
    for at, name in enumerate(table.header):
        if name and (not only_numbers or any(split_number(cells[at]) for _, cells in sample)):
            columns.append(DataColumn(table, at, options, timed))
    return columns


def _timed(table: Table, options: Options) -> tuple[Clock | None, pd.Series | None, Log]:
    """What the columns of a table share: its clock, its rows on an even grid, and their notices and faults."""
    log = Log(notices=list(table.notices))
    table.check_widths(log)
    clock = read_clock(table, options, log)
    rows = lay_out(table, clock, options, log) if clock else None
    return clock, rows, log


def _named(columns: list[DataColumn], name: str, key: Callable[[str], str]) -> DataColumn:
    """The one column with this header: as it is written, or else without punctuation, or else without its unit."""
    found = (
        [column for column in columns if folded(column.name) == folded(name)]
        or [column for column in columns if bare(column.name) == bare(name)]
        or [column for column in columns if bare(_IN_BRACKETS.sub("", folded(column.name))) == bare(name)]
    )
    if len(found) == 1:
        return found[0]
    places = list(dict.fromkeys(column.place for column in found or columns))
    if not found:
        hint = suggestion(name, [column.name for column in columns])
        raise InputError(f"{listing(places)} has no column {quoted(name)}. Set {key('column')} to a header. {hint}")
    remedy = f"Set {key('sheet')} to the one you mean." if len(places) > 1 else "Rename or delete one."
    raise InputError(f"There are {len(found)} columns {quoted(name)}, in {'; '.join(places)}. {remedy}")

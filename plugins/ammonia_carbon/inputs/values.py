"""From a column of cells to shares of capacity."""

from contextlib import suppress
from math import isclose

import numpy as np

from .layout import is_output_name, statements
from .messages import Log, counted, quoted
from .numerals import AmbiguousNumberError, is_missing, number_from, split_number
from .profiles import Profiles, Source
from .table import Table
from .units import SHARES, per_unit, unit_in, unit_named

# A meter shows the plant's own consumption at night, and a cold bright hour can pass the rating.
TOLERANCE = 0.02
_SUSPICIOUS_PEAK = 0.05


def read_shares(
    table: Table, column: int, series: str, profiles: Profiles, hours_per_row: float | None, log: Log
) -> np.ndarray:
    """A column as shares of capacity, with NaN where a value is missing. Faulty cells are logged and read as 0."""
    source: Source = getattr(profiles, series)
    setting = f"profiles.{series}"
    place = f"{table.place}, column {quoted(table.header[column])}"
    numbers, cell_unit = _read_numbers(table, column, profiles, log)
    nothing = np.where(np.isnan(numbers), np.nan, 0.0)
    peak = np.nanmax(numbers, initial=0.0)

    stated = statements(table)
    file_unit = cell_unit or unit_in(table.header[column]) or stated.unit
    unit = cell_unit or source.unit or file_unit
    capacity = source.capacity_mw or stated.capacity_mw
    if source.unit and file_unit and source.unit != file_unit:
        log.notice(f"{place} is marked {file_unit} and {setting}.unit is {source.unit}; it was read in {unit}.")
    if unit is None and (capacity or is_output_name(table.header[column]) or np.mean(numbers > 1 + TOLERANCE) > 0.1):
        log.fault(
            [f"{table.where(int(np.nan_to_num(numbers).argmax()), column)}: values reach {peak:g}, in no stated unit."],
            f"Set {setting}.unit: pu or % for a share of capacity, or W, kW, MW or 万kW with {setting}.capacity_mw.",
        )
        return nothing
    unit = unit or "pu"
    if unit == "%" and not (cell_unit or source.unit) and 0 < peak <= 1 + TOLERANCE:
        log.fault(
            [f"{place} is marked %, but no value is above {peak:g}: Excel keeps a cell that shows 45% as 0.45."],
            f"Set {setting}.unit to pu if 1 means full output, or to '%' if 100 does.",
        )
    elif unit in SHARES:
        if source.capacity_mw:
            log.notice(f"{place} is already a share of capacity, so {setting}.capacity_mw was not used.")
    elif capacity is None:
        log.fault(
            [f"{place} is in {unit}, and the file does not give the plant's capacity."],
            f"Set {setting}.capacity_mw to the capacity, in MW, of the plant that the file describes.",
        )
        return nothing
    elif stated.capacity_mw and not isclose(capacity, stated.capacity_mw, rel_tol=1e-3):
        log.fault(
            [f"{table.place} describes a plant of {stated.capacity_mw:g} MW, but the case says {capacity:g} MW."],
            f"Remove {setting}.capacity_mw: it only scales the file, and does not size the plant in the model.",
        )
        return nothing

    if hours_per_row is None and unit.endswith("h"):
        return nothing
    with np.errstate(all="ignore"):
        shares = numbers * per_unit(unit, capacity or 1.0, hours_per_row or 1.0)
    scale = f"in {unit}" if unit in SHARES else f"in {unit}, for a capacity of {capacity:g} MW"
    if 0 < (top := np.nanmax(shares, initial=0.0)) < _SUSPICIOUS_PEAK:
        log.notice(f"{place}, read {scale}, peaks at {top:.2%} of capacity. Check {setting}.unit and capacity_mw.")
    log.fault(
        (
            table.about(position, column, f"is out of range ({100 * shares[position]:.4g}% of capacity)")
            for position in np.flatnonzero((shares < -TOLERANCE - 1e-9) | (shares > 1 + TOLERANCE + 1e-9))
        ),
        f"Output lies between 0 and capacity, and this column was read {scale}. Correct the values, "
        f"empty the cells that stand for no value, or set {setting}.unit and {setting}.capacity_mw.",
    )
    for count, side, bound in (((shares < 0).sum(), "negative", "0"), ((shares > 1 + 1e-9).sum(), "high", "capacity")):
        if count:
            log.notice(f"{place}: clipped {counted(count, f'slightly {side} value')} to {bound}.")
    return np.clip(shares, 0.0, 1.0) + 0.0


def _read_numbers(table: Table, column: int, profiles: Profiles, log: Log) -> tuple[np.ndarray, str | None]:
    """A column's numbers, and the unit that its cells carry, as in `45%`."""
    cells = table.cells(column)
    if table.sheet.separator in (",", "") and profiles.decimal_mark != "comma" and "_" not in "".join(cells):
        with suppress(ValueError):
            if np.isfinite(plain := np.array(cells, dtype=float)).all():
                return plain, None

    mark = {"point": ".", "comma": ",", None: None}[profiles.decimal_mark] or table.decimal_mark
    numbers: dict[str, float] = {}
    units: dict[str, str | None] = {}
    ambiguous, unreadable = set(), set()
    for cell in set(cells):
        numbers[cell] = np.nan if is_missing(cell) else 0.0
        if numbers[cell] == 0:
            digits, suffix = split_number(cell) or ("", "")
            try:
                numbers[cell] = number_from(digits if not suffix or unit_named(suffix) else "", mark)
                units[cell] = unit_named(suffix)
            except AmbiguousNumberError:
                ambiguous.add(cell)
            except ValueError:
                unreadable.add(cell)

    unit = next((units[cell] for cell in cells if units.get(cell)), None)
    marked = unit_in(table.header[column])
    mixed = {cell for cell, own in units.items() if unit and (own or marked) != unit and numbers[cell] != 0}
    for faulty, complaint, remedy in (
        (unreadable, "is not a number", "Write a number, or empty the cell and set profiles.fill_gaps to true."),
        (ambiguous, "may have a decimal mark or a thousands separator", "Set profiles.decimal_mark to point or comma."),
        (mixed, f"is not marked {unit}, as other cells are", "Write the whole column in one unit."),
    ):
        if faulty:
            log.fault((table.about(at, column, complaint) for at, cell in enumerate(cells) if cell in faulty), remedy)
            numbers |= dict.fromkeys(faulty, 0.0)
    return np.array([numbers[cell] for cell in cells]), unit

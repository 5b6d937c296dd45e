"""Where a weather file keeps its header and its series, and what it says about them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from eqframe import InputError

from .messages import listing, nearest, quoted
from .numerals import is_missing, number_from, split_number
from .profiles import Source
from .table import HEADER_SEARCH_ROWS, Sheet, Table, divide, key
from .units import folded, unit_named

TIME_NAMES = re.compile(
    r"time|date|stamp|epoch|unix|hour|zeit|datum|stunde|heure|fecha|hora|时间|日期|时刻|小时|^(t|h|utc)$"
)
_SERIES_NAMES = {
    "wind": re.compile(r"wind(?!ow)|(?<![a-z])(wt|onshore)(?![a-z])|[eé]oli|风"),
    "solar": re.compile(r"sola[ir]|(?<![a-z])pv|pv(?![a-z])|[pf]h?otovolta|光伏|太阳能|光电"),
}
_OTHER_QUANTITIES = re.compile(
    r"speed|direction|geschwindigkeit|richtung|radia|strahlung|angle|zenith|temp|m/s|/m2|/m\^2|风速|风向|辐"
    r"|installed|装机|capacity(?![ _-]?factor)"
)
# What a file of one plant calls its output. These names say nothing of the unit.
_OUTPUT_NAMES = re.compile(
    r"(electricity|p|(active)?power|output|generation|value|leistung|(实际|有功)?(出力|功率))(万?[kmg]?wh?|万千瓦|pu)?"
)
_TOTALS = re.compile(r"(totals?|sum|summe|gesamt|mean|average|mittelwert|max|min|合计|总计|平均值?|最大值?|最小值?)")
_CLOCK_OR_DATE = re.compile(r"\d:\d\d|\d[-/.年]\d+[-/.月]\d|\d[- ][A-Za-z]{3,9}[- ,]+\d|^[A-Za-z]{3,9}\.? \d\d?, \d")


@dataclass(frozen=True)
class Statements:
    """What the lines above a header say. Each is None if they do not."""

    series: str | None = None
    unit: str | None = None
    capacity_mw: float | None = None
    timezone: str | None = None


def find_table(sheet: Sheet, names: list[str]) -> Table | None:
    """A sheet's table, without title, row of units, legend and totals. `names` are headers that the case gives."""
    rows = [cells for _, cells in sheet.rows[: HEADER_SEARCH_ROWS + 2]]
    given = set(map(key, names))
    scores = {}
    for at, cells in enumerate(rows[:-1]):
        known = sum(key(cell) in given or _is_known(cell) for cell in cells[:200] if cell and not _is_value(cell))
        below = next((row for row in rows[at + 1 :] if not (all(map(is_missing, row)) or _is_unit_row(row))), [])
        if (known or not _has_values(cells)) and _has_values(below) and not all(map(is_missing, cells)):
            scores[at] = (known, sum(map(bool, cells)))
    if not scores:
        return None
    table = divide(sheet, max(scores, key=scores.__getitem__))
    header, body = table.header, table.rows
    if body and _is_unit_row(body[0][1]):
        header = [
            f"{name} ({unit.strip('()[]')})" if unit_named(unit) else name
            for name, unit in zip(header, body[0][1], strict=False)
        ]
        body = body[1:]
    end = len(body)
    while end and _is_footer(body[end - 1][1]):
        end -= 1
    return replace(table, header=header, rows=body[:end]) if end else None


def statements(table: Table) -> Statements:
    """Read the preamble of renewables.ninja or PVGIS, or a title such as `单位:万kW`."""
    # Excel splits the preamble at its commas and doubles its quotes; both are undone by reading it as text.
    text = folded(" ¶ ".join(",".join(cells).strip(",") for _, cells in table.preamble)).replace('"', "")[:20_000]
    if "renewables.ninja" in text or re.search(r"params ?: ?\{", text):
        kind = re.search(r"renewables\.ninja (wind|solar)", text)
        unit = re.search(r"electricity(?: in|:) ?(\w+)", text)
        capacity = re.search(r"[{, ]capacity ?: ?(\d+(?:\.\d+)?(?:e[+-]?\d+)?)", text)
        return Statements(
            kind[1] if kind else None,
            unit_named(unit[1]) if unit else "kW",
            float(capacity[1]) / 1000 or None if capacity else None,
            "UTC",
        )
    if peak := re.search(r"nominal power[^¶]*\(kwp\):?[ ,]*(\d+(?:[.,]\d+)?)", text):
        return Statements("solar", "W", number_from(peak[1].replace(",", "."), ".") / 1000 or None, "UTC")
    units = {unit_named(name) for name in re.findall(r"(?:单位|units?|einheit) ?:[ ,]*([^\s,;()¶]+)", text)}
    return Statements(unit=units.pop() if len(units) == 1 else None)


def locate(tables: list[Table], series: str, source: Source) -> tuple[Table, int]:
    """The table and the column that hold `series`, found by name and never by position."""
    setting = f"profiles.{series}"
    if source.sheet is not None:
        sheets = [table.sheet.name for table in tables]
        place = tables[0].place.partition(", sheet '")[0]
        tables = [table for table in tables if folded(table.sheet.name) == folded(source.sheet)]
        if not tables:
            choice = f"to one of {listing(map(quoted, sheets))}" if any(sheets) else "only for a workbook"
            raise InputError(f"{place} has no table in a sheet {quoted(source.sheet)}. Set {setting}.sheet {choice}.")
    found = [(table, column) for table in tables for column in _candidates(table, series, source)]
    if len(found) == 1:
        return found[0]
    if len({table for table, _ in found}) > 1:
        places = "; ".join(dict.fromkeys(table.place for table, _ in found[:8]))
        raise InputError(f"Several sheets hold {series} output: {places}. Set {setting}.sheet to the one you mean.")
    table = found[0][0] if found else max(tables, key=lambda table: len(table.rows))
    place = f"{table.place}, row {table.header_row}"
    if found:
        names = [table.header[column] for _, column in found]
        remedy = f"Set {setting}.column to the one you mean." if len(set(names)) > 1 else "Rename or delete one."
        raise InputError(f"{place}: the columns {listing(map(quoted, names))} could each be {series} output. {remedy}")
    headers = listing(quoted(name) for name in table.header if name)
    if source.column is not None:
        raise InputError(
            f"{place}: there is no column {quoted(source.column)}.{nearest(source.column, table.header)} "
            f"Set {setting}.column to one of {headers}."
        )
    if (stated := statements(table).series) not in (None, series):
        raise InputError(f"{table.place} says that it holds {stated} output. Set {setting}.file to a {series} file.")
    raise InputError(
        f"{place}: none of the columns {headers} is named as {series} output (speeds and irradiance are not output). "
        f"Set {setting}.column to its header, or {setting}.file if it is in another file."
    )


def is_output_name(header: str) -> bool:
    """Whether a header is a general word for output, such as `electricity` or `P`."""
    return bool(_OUTPUT_NAMES.fullmatch(key(header)))


def _candidates(table: Table, series: str, source: Source) -> list[int]:
    def columns(test: Callable[[str], bool]) -> list[int]:
        return [column for column, name in enumerate(table.header) if name and test(name)]

    if (wanted := source.column) is not None:
        return (
            columns(lambda name: folded(name) == folded(wanted))
            or columns(lambda name: key(name) == key(wanted))
            or columns(lambda name: key(_without_brackets(name)) == key(wanted))
        )
    named = columns(lambda name: _series_in(name) == [series])
    if named:
        return [column for column in named if key(_without_brackets(table.header[column])) == series] or named
    stated = [statements(table).series or ""]
    stated = stated if any(stated) else _series_in(table.sheet.name)
    if stated == [series] or (not stated and (source.file is not None or source.sheet is not None)):
        return columns(is_output_name)
    return []


def _series_in(name: str) -> list[str]:
    text = folded(name)
    if _OTHER_QUANTITIES.search(text):
        return []
    return [series for series, pattern in _SERIES_NAMES.items() if pattern.search(text)]


def _without_brackets(name: str) -> str:
    return re.sub(r"[(\[][^()\[\]]*[)\]]", "", folded(name))


def _is_known(cell: str) -> bool:
    return bool(_series_in(cell) or is_output_name(cell) or TIME_NAMES.search(folded(cell)))


def _is_value(cell: str) -> bool:
    parts = split_number(cell)
    if parts and (not parts[1] or unit_named(parts[1])):
        return True
    return len(cell) < 45 and bool(_CLOCK_OR_DATE.search(cell)) and not re.search(r"[^\W\d]{10}|: ", cell)


def _has_values(cells: list[str]) -> bool:
    return any(map(_is_value, cells[:200]))


def _is_unit_row(cells: list[str]) -> bool:
    # Dashes alone could be a gap, unless the time column has nothing either.
    dashes = len(cells) > 2 and not cells[0] and set(cells) == {"", "-"}
    return (dashes or any(map(unit_named, cells))) and not _has_values(cells)


def _is_footer(cells: list[str]) -> bool:
    first = next(cell for cell in cells if cell)
    if _TOTALS.fullmatch(key(first)):
        return True
    # A note has words in its first cell and no values after it; a row of "--" is a gap.
    return not is_missing(first) and not _has_values(cells[1:]) and not (_is_value(first) and not first[0].isalpha())

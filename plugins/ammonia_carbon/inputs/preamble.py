"""The rows above a weather file's header, as lines of a label and its value."""

import re

from eqframe import DataColumn

from .units import folded

PLAIN_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?(e[-+]?\d+)?")
# A SAM wind file's header with its row of units, and before its row of heights is added or after.
_SAM_WIND_NAME = re.compile(r"(temperature|pressure|speed|direction) \(.*\)( [\d.,]+)?")


def is_sam_wind(column: DataColumn) -> bool:
    """Whether a column is of a SAM wind resource file (.srw), whose fifth row holds the heights."""
    names = [folded(name) for name in column.header if name]
    has_site = ".srw" in column.place.lower() or any(sum(map(bool, row)) >= 7 for row in column.preamble)
    return has_site and len(names) > 1 and all(map(_SAM_WIND_NAME.fullmatch, names))


def preamble_text(column: DataColumn) -> str:
    """A line for each statement. Joining the cells undoes Excel's splitting of a line at its commas."""
    rows = [[folded(cell).replace('"', "").replace("−", "-") for cell in cells] for cells in column.preamble]
    for at, cells in enumerate(rows):
        is_names = not any(map(PLAIN_NUMBER.fullmatch, cells))
        has_place = {"latitude", "lat"} & set(cells) and {"longitude", "lon", "long", "lng"} & set(cells)
        if is_names and has_place and at + 1 < len(rows):
            rows[at : at + 2] = map(list, zip(cells, rows[at + 1], strict=False))
            break
        if site := _site_by_position(cells, column):
            rows[at : at + 1] = site
            break
    return "\n".join(",".join(cells).strip(",") for cells in rows)[:50_000]


def _site_by_position(cells: list[str], column: DataColumn) -> list[list[str]]:
    """TMY3 and SAM wind files have a line without labels: an identifier, some names, and then a run of numbers."""
    shape = "".join("n" if PLAIN_NUMBER.fullmatch(cell) else "t" for cell in cells)
    run = re.match(r".t{2,}(nnn+)", shape)
    if run is None:
        return []
    numbers = cells[run.start(1) : run.end(1)]
    if is_sam_wind(column):
        return [list(pair) for pair in zip(("year of the data", "latitude", "longitude"), numbers, strict=False)]
    if len(numbers) < 4 or not (cells[0].isdecimal() or "date (mm/dd/yyyy)" in map(folded, column.header)):
        return []
    site = [list(pair) for pair in zip(("time zone", "latitude", "longitude"), numbers, strict=False)]
    return [["source", "tmy3"], ["location id", cells[0]], *site]

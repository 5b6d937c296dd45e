"""The rows above a weather file's header, as lines of a label and its value."""

import re

from eqframe import DataColumn

from .units import folded

PLAIN_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?(e[-+]?\d+)?")  # -101.8, 38,5 or 1e3
# A SAM wind file's header with its row of units and perhaps its row of heights: speed (m/s) or speed (m/s) 100.
_SAM_WIND_NAME = re.compile(r"(temperature|pressure|speed|direction) \(.*\)( [\d.,]+)?")


_SAM_SITE_CELLS = 7  # its first line has at least an identifier, three names, a year, a latitude and a longitude
_TMY3_SITE_NUMBERS = 4  # the time zone, the latitude, the longitude and the elevation
_LONGEST_PREAMBLE = 50_000  # characters that are searched. JSON may hold whole series beside its table.


def is_sam_wind(column: DataColumn) -> bool:
    """Whether a column is of a SAM wind resource file (.srw), whose fifth row holds the heights."""
    names = [folded(name) for name in column.header if name]
    has_site = ".srw" in column.place.lower() or any(sum(map(bool, row)) >= _SAM_SITE_CELLS for row in column.preamble)
    return has_site and len(names) > 1 and all(map(_SAM_WIND_NAME.fullmatch, names))


def preamble_text(column: DataColumn) -> str:
    """A line for each statement. Joining the cells undoes Excel's splitting of a line at its commas."""
    rows = [[folded(cell).replace('"', "").replace("−", "-") for cell in cells] for cells in column.preamble]
    for at, cells in enumerate(rows):
        is_names = not any(map(PLAIN_NUMBER.fullmatch, cells))
        has_place = {"latitude", "lat"} & set(cells) and {"longitude", "lon", "long", "lng"} & set(cells)
        if is_names and has_place and at + 1 < len(rows):
            # A row of labels above a row of values becomes a line for each label.
            rows[at : at + 2] = _labelled(cells, rows[at + 1])
            break
        site = _site_by_position(cells, column)
        if site:
            rows[at : at + 1] = site
            break
    return "\n".join(",".join(cells).strip(",") for cells in rows)[:_LONGEST_PREAMBLE]


def _site_by_position(cells: list[str], column: DataColumn) -> list[list[str]]:
    """TMY3 and SAM wind files have a line without labels: an identifier, some names, and then a run of numbers."""
    # A letter for each cell, n for a number and t for a text: 723630,Amarillo,TX,-6,35.2,-101.7,1098 is nttnnnn.
    shape = "".join("n" if PLAIN_NUMBER.fullmatch(cell) else "t" for cell in cells)
    run = re.match(r".t{2,}(nnn+)", shape)
    if run is None:
        return []
    numbers = cells[run.start(1) : run.end(1)]
    if is_sam_wind(column):
        return _labelled(["year of the data", "latitude", "longitude"], numbers)
    is_tmy3 = cells[0].isdecimal() or "date (mm/dd/yyyy)" in map(folded, column.header)
    if len(numbers) < _TMY3_SITE_NUMBERS or not is_tmy3:
        return []
    site = _labelled(["time zone", "latitude", "longitude"], numbers)
    return [["source", "tmy3"], ["location id", cells[0]], *site]


def _labelled(labels: list[str], values: list[str]) -> list[list[str]]:
    return [[label, value] for label, value in zip(labels, values, strict=False)]

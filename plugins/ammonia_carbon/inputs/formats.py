"""The columns of a weather file, also in the formats whose header is not one row of names."""

from codecs import BOM_UTF8
from typing import Any

from eqframe import DataColumn, DataFile, read_columns

from .preamble import is_sam_wind

_EPW_PREAMBLE_LINES = 8
# The columns of an EnergyPlus weather file that are used, by their position from 0.
_EPW_COLUMNS = {
    0: "year",
    1: "month",
    2: "day",
    3: "hour",
    6: "dry bulb",
    13: "GHI (Wh/m2)",
    14: "DNI (Wh/m2)",
    15: "DHI (Wh/m2)",
    21: "wind speed at 10 m (m/s)",
}


def weather_columns(file: DataFile, *names: str, **options: Any) -> list[DataColumn]:
    """As `eqframe.read_columns`."""
    file = _with_epw_header(file)
    columns = read_columns(file, **options)
    if columns and is_sam_wind(columns[0]):
        # Its header has a row of names, a row of units and a row of heights.
        return read_columns(file, *names, header_rows=3, **options)
    return read_columns(file, *names, **options) if names else columns


def _with_epw_header(file: DataFile) -> DataFile:
    """An EnergyPlus weather file has no header: give it one, in place of its eight lines of preamble."""
    if b"LOCATION," not in file.content[: len(BOM_UTF8 + b"LOCATION,")]:
        return file
    *preamble, rows = file.content.removeprefix(BOM_UTF8).split(b"\n", _EPW_PREAMBLE_LINES)
    if len(preamble) < _EPW_PREAMBLE_LINES or not preamble[-1].startswith(b"DATA PERIODS"):
        return file
    # The first line ends with the latitude, the longitude, the time zone and the elevation.
    site = [b"latitude,longitude,time zone", b",".join(preamble[0].split(b",")[-4:-1])]
    width = rows.partition(b"\n")[0].count(b",") + 1
    header = ",".join(_EPW_COLUMNS.get(at, f"field {at + 1}") for at in range(width))
    # Empty lines keep each row at its number, for messages.
    empty_lines = [b""] * (_EPW_PREAMBLE_LINES - len(site) - 1)
    return DataFile(file.name, b"\n".join([*site, *empty_lines, header.encode(), rows]))

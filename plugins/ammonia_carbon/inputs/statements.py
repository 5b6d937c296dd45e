"""What the providers' files say about themselves, above the header."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from eqframe import DataColumn

from .preamble import PLAIN_NUMBER, is_sam_wind, preamble_text
from .timing import hours_ahead_at
from .units import folded, unit_in, unit_named

# What follows a label, up to its number: ": 38.0", ",38,0" or " (decimal degrees): 38.0".
_NUMBER = r"(?: ?\([^()]*\))?[:, ]+(-?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
# The marks of each provider in the preamble. The first that matches counts.
_PROVIDERS = {
    "renewables.ninja": r"renewables\.ninja|params ?: ?\{|metadata\.params\.",
    "PVWatts": r"pvwatts|dc system size|inputs\.system_capacity",
    "PVGIS": r"pvgis|nominal power|pv_module|meteo_data|latitude \(decimal degrees\)",
    "NASA POWER": r"nasa/power|-end header-|geometry\.coordinates",
    "Open-Meteo": r"utc_offset_seconds",
    "WIND Toolkit": r"(site|data) time ?zone",
    "NSRDB": r"location id",
}
_HEIGHT = re.compile(
    r"(?<![\d/])(\d+(?:\.\d+)?)[ _-]?(?:m(?![a-z/])|米|met)"  # 100 m, 100m, 100 metres
    r"|^(?:ws|\w*speed|[uv])_?(\d{2,3})(?: ?[(\[].*)?$"  # ws100, u100 (m/s)
    r"|^speed \(.*\) (\d+(?:[.,]\d+)?)$"  # the three rows of a SAM header
)


_UNIT_IN_TITLE = re.compile(r"(?:单位|^units?|[ ,(]units?|einheit) ?:[ ,]*([^\s,;()]+)")  # (unit: mw) or 单位:万kw
_LARGEST_OFFSET = 14  # hours from UTC, of any time zone
# The heights of the NSRDB's wind, in m. Its older typical years are from weather stations, and the rest from a model.
_NSRDB_STATION_HEIGHT = 10.0
_NSRDB_MODEL_HEIGHT = 2.0
_NSRDB_UNITS = {"wind speed": "m/s", "wspd": "m/s", "ghi": "W/m2", "gh": "W/m2"}


@dataclass(frozen=True)
class Statements:
    """What a file says of one column and of its site. What it does not say is None."""

    description: str
    provider: str | None = None
    series: str | None = None
    unit: str | None = None
    capacity_mw: float | None = None
    timezone: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    height_m: float | None = None
    tilt: float | None = None
    sun_minutes: float | None = None  # from a row's time stamp to the moment that its irradiance stands for
    year: int | None = None  # of a file without dates

    @property
    def sun_of_hour_before(self) -> bool:
        """Whether irradiance is the mean of the hour before its time stamp."""
        return self.provider in ("Open-Meteo", "ERA5") and self.sun_minutes is None


def statements(column: DataColumn) -> Statements:
    """Read the preamble of a download, or a title such as `单位:万kW`."""
    text = preamble_text(column)
    name = folded(column.name)
    provider = _provider(column, text)
    about_the_column = _lines_about(name, text)
    unit = unit_in(name) or unit_in(about_the_column)
    if not unit and not provider:
        unit = _unit_in_title(text)
    latitude, longitude = _position(column, text)
    year = _number(text, "^year of the data")
    said = Statements(
        description=f"{name} {about_the_column}",
        provider=provider,
        unit=unit,
        timezone=None if longitude is None else fixed_zone(_number(text, "^time ?zone|^tz")),
        latitude=latitude,
        longitude=longitude,
        height_m=_height_in(name),
        tilt=_number(text, r"^slope|fixed\.slope\.value"),
        year=int(year) if year else None,
    )
    convention = _CONVENTIONS.get(provider or "")
    return convention(said, column, text) if convention else said


def _lines_about(name: str, text: str) -> str:
    """The rest of each line that begins with a column's name: `ws50m wind speed (m/s)`, `hourly_units.ghi,w/m2`."""
    lines = re.findall(rf"(?:^|[._]units\.|parameters\.){re.escape(name)}(?:[ .]units|[ ,])(.*)", text, re.MULTILINE)
    return " ".join(lines)


def _unit_in_title(text: str) -> str | None:
    """The unit of the output, if the titles name exactly one."""
    units = {unit_named(unit) for unit in _UNIT_IN_TITLE.findall(text)}
    return units.pop() if len(units) == 1 else None


def _position(column: DataColumn, text: str) -> tuple[float | None, float | None]:
    """The site's degrees north and east, from the preamble or else from columns of their own."""
    # GeoJSON lists a point's coordinates with the longitude first.
    latitude = _number(text, r"latitude|(?:^|[{ .,])lat|lat \(deg n\)|coordinates\.1")
    longitude = _number(text, r"longitude|(?:^|[{ .,])(?:lon|long|lng)|coordinates\.0")
    west = _number(text, r"long \(deg w\)")
    if west:
        longitude = -west
    if latitude is None:
        latitude = _in_every_row(column, "lat(itude)?")
        if longitude is None:
            longitude = _in_every_row(column, "lon(g|gitude)?")
    if longitude is not None and longitude > 180:  # counted from 0 to 360
        longitude -= 360
    return latitude, longitude


def _height_in(name: str) -> float | None:
    found = _HEIGHT.search(name)
    if found is None:
        return None
    metres = next(group for group in found.groups() if group)
    return float(metres.replace(",", "."))


def _renewables_ninja(said: Statements, column: DataColumn, text: str) -> Statements:
    name = folded(column.name)
    # Its title names the series. JSON has no title, but has a turbine or a tilt among its parameters.
    kind = re.search(r"ninja (?P<title>wind|solar)|(?P<turbine>turbine)|tilt", text)
    series = None
    if kind:
        series = kind["title"] or ("wind" if kind["turbine"] else "solar")
    stated = re.search(rf"{re.escape(name)}(?: in|:|,) ?([\w/]+)", text)  # electricity in kw
    usual_unit = "kW" if name == "electricity" else None
    return replace(
        said,
        series=series,
        unit=unit_named(stated[1]) if stated else (said.unit or usual_unit),
        capacity_mw=_megawatts(_number(text, r"[{, .]capacity ?")),
        # It may add a column of local times, which is all that some users keep.
        timezone=fixed_zone(0) if "time" in map(folded, column.header) else None,
        height_m=said.height_m or _number(text, r"[{, .]height ?"),
    )


def _pvwatts(said: Statements, column: DataColumn, text: str) -> Statements:
    capacity = _megawatts(_number(text, r"dc system size|inputs\.system_capacity"))
    usual_unit = "W" if folded(column.name) == "ac" else None
    return replace(said, series="solar", capacity_mw=capacity, unit=said.unit or usual_unit)


def _pvgis(said: Statements, column: DataColumn, text: str) -> Statements:
    name = folded(column.name)
    usual_unit = "W/m2" if name.startswith("g") else {"p": "W", "ws10m": "m/s"}.get(name)
    offset_hours = _number(text, r"irradiance.time.offset") or 0.0
    return replace(
        said,
        series="solar",
        unit=said.unit or usual_unit,
        capacity_mw=_megawatts(_number(text, r"nominal power.*\(kwp\)|peak_power")),
        timezone=fixed_zone(0),
        sun_minutes=60 * offset_hours,
    )


def _nasa_power(said: Statements, _: DataColumn, text: str) -> Statements:
    """Its local solar time is that of the 15-degree band."""
    in_utc = re.search(r"(in |standard,)utc", text)
    return replace(said, timezone=fixed_zone(0) if in_utc else band_zone(said.longitude))


def _open_meteo(said: Statements, column: DataColumn, text: str) -> Statements:
    seconds_ahead = _number(text, "utc_offset_seconds") or 0.0
    instant = "instant" in folded(column.name)
    return replace(said, timezone=fixed_zone(seconds_ahead / 3600), sun_minutes=0.0 if instant else None)


def _wind_toolkit(said: Statements, column: DataColumn, text: str) -> Statements:
    usual_unit = "m/s" if "speed" in folded(column.name) else None
    return replace(said, unit=said.unit or usual_unit, timezone=fixed_zone(_number(text, "data time ?zone")))


def _nsrdb(said: Statements, column: DataColumn, text: str) -> Statements:
    from_a_station = re.search(r"^source,(tmy[23]|epw|iwec)", text, re.MULTILINE)
    usual_height = _NSRDB_STATION_HEIGHT if from_a_station else _NSRDB_MODEL_HEIGHT
    usual_unit = _NSRDB_UNITS.get(folded(column.name))
    return replace(said, height_m=said.height_m or usual_height, unit=said.unit or usual_unit)


def _era5(said: Statements, column: DataColumn, _: str) -> Statements:
    is_wind = re.fullmatch(r"[uv]\d+|.*_of_wind", folded(column.name))  # u100 or 100m_u_component_of_wind
    usual_unit = "m/s" if is_wind else None
    return replace(said, unit=said.unit or usual_unit)


# Each adds what its provider states in a way of its own, or leaves to its documentation.
_CONVENTIONS: dict[str, Callable[[Statements, DataColumn, str], Statements]] = {
    "renewables.ninja": _renewables_ninja,
    "PVWatts": _pvwatts,
    "PVGIS": _pvgis,
    "NASA POWER": _nasa_power,
    "Open-Meteo": _open_meteo,
    "WIND Toolkit": _wind_toolkit,
    "NSRDB": _nsrdb,
    "ERA5": _era5,
}


def fixed_zone(hours_ahead: float | None) -> str | None:
    """`UTC+5:30` for 5.5. None if that is no offset of a time zone."""
    if hours_ahead is None or abs(hours_ahead) > _LARGEST_OFFSET:
        return None
    sign = "-" if hours_ahead < 0 else "+"
    hours, minutes = divmod(round(60 * abs(hours_ahead)), 60)
    return f"UTC{sign}{hours}:{minutes:02}"


def band_zone(longitude: float | None) -> str | None:
    """The zone of the 15-degree band that a longitude lies in."""
    return None if longitude is None else fixed_zone(hours_ahead_at(longitude))


def _provider(column: DataColumn, text: str) -> str | None:
    if is_sam_wind(column):
        return "SAM"
    for provider, marks in _PROVIDERS.items():
        if re.search(marks, text):
            return provider
    # ERA5 has no preamble, and is known by the names of its variables.
    names = " ".join(map(folded, column.header))
    components = re.search(r"\bu(10|100)\b|_u_component_of_wind", names) and not re.search("speed|ws", names)
    return "ERA5" if components or ("valid_time" in names and "ssrd" in names) else None


def _number(text: str, label: str) -> float | None:
    """The first number that follows a label, which is a regular expression."""
    found = re.search(f"(?:{label}){_NUMBER}", text, re.MULTILINE)
    return float(found[1].replace(",", ".")) if found else None


def _in_every_row(column: DataColumn, label: str) -> float | None:
    """The number in a column that has this header and never changes."""
    for name in column.header:
        if re.fullmatch(label, folded(name)):
            cell = column.labels.get(name, "")
            if PLAIN_NUMBER.fullmatch(cell):
                return float(cell.replace(",", "."))
    return None


def _megawatts(kilowatts: float | None) -> float | None:
    return kilowatts / 1000 if kilowatts else None

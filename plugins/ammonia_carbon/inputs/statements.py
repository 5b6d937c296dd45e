"""What the providers' files say about themselves, above the header."""

import re
from dataclasses import dataclass, replace

from eqframe import DataColumn

from .preamble import PLAIN_NUMBER, is_sam_wind, preamble_text
from .units import folded, unit_in, unit_named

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
    # A title's unit is that of the output. A line that begins with a column's name is about that column.
    titled = {
        unit_named(unit) for unit in re.findall(r"(?:单位|^units?|[ ,(]units?|einheit) ?:[ ,]*([^\s,;()]+)", text)
    }
    own = " ".join(re.findall(rf"(?:^|[._]units\.|parameters\.){re.escape(name)}(?:[ .]units|[ ,])(.*)", text, re.M))
    height = _HEIGHT.search(name)
    west = _number(text, r"long \(deg w\)")
    longitude = -west if west else _number(text, r"longitude|(?:^|[{ .,])(?:lon|long|lng)|coordinates\.0")
    latitude = _number(text, r"latitude|(?:^|[{ .,])lat|lat \(deg n\)|coordinates\.1")
    if latitude is None:
        latitude = _in_every_row(column, "lat(itude)?")
        longitude = _in_every_row(column, "lon(g|gitude)?") if longitude is None else longitude
    said = Statements(
        description=f"{name} {own}",
        provider=provider,
        unit=unit_in(name) or unit_in(own) or (titled.pop() if len(titled) == 1 and not provider else None),
        timezone=None if longitude is None else fixed_zone(_number(text, "^time ?zone|^tz")),
        latitude=latitude,
        longitude=longitude - 360 if longitude and longitude > 180 else longitude,
        height_m=float(height[height.lastindex or 0].replace(",", ".")) if height else None,
        tilt=_number(text, r"^slope|fixed\.slope\.value"),
        year=int(year) if (year := _number(text, "^year of the data")) else None,
    )
    return _by_convention(said, column, text)


def _by_convention(said: Statements, column: DataColumn, text: str) -> Statements:
    """Add what each provider states in its own way, or leaves to its documentation."""
    name = folded(column.name)
    match said.provider:
        case "renewables.ninja":
            kind = re.search(r"ninja (wind|solar)|(turbine)|tilt", text)
            stated = re.search(rf"{re.escape(name)}(?: in|:|,) ?([\w/]+)", text)
            return replace(
                said,
                series=kind and (kind[1] or ("wind" if kind[2] else "solar")),
                unit=unit_named(stated[1]) if stated else said.unit or {"electricity": "kW"}.get(name),
                capacity_mw=_megawatts(_number(text, r"[{, .]capacity ?")),
                # It may add a column of local times, which is all that some users keep.
                timezone=fixed_zone(0) if "time" in map(folded, column.header) else None,
                height_m=said.height_m or _number(text, r"[{, .]height ?"),
            )
        case "PVWatts":
            capacity = _megawatts(_number(text, r"dc system size|inputs\.system_capacity"))
            return replace(said, series="solar", capacity_mw=capacity, unit=said.unit or {"ac": "W"}.get(name))
        case "PVGIS":
            return replace(
                said,
                series="solar",
                unit=said.unit or {"p": "W", "ws10m": "m/s"}.get(name, "W/m2" if name.startswith("g") else None),
                capacity_mw=_megawatts(_number(text, r"nominal power.*\(kwp\)|peak_power")),
                timezone=fixed_zone(0),
                sun_minutes=60 * (_number(text, r"irradiance.time.offset") or 0.0),
            )
        case "NASA POWER":
            # Its local solar time is that of the 15-degree band.
            in_utc = re.search(r"(in |standard,)utc", text)
            return replace(said, timezone=fixed_zone(0) if in_utc else band_zone(said.longitude))
        case "Open-Meteo":
            zone = fixed_zone((_number(text, "utc_offset_seconds") or 0.0) / 3600)
            return replace(said, timezone=zone, sun_minutes=0.0 if "instant" in name else None)
        case "WIND Toolkit":
            unit = said.unit or ("m/s" if "speed" in name else None)
            return replace(said, unit=unit, timezone=fixed_zone(_number(text, "data time ?zone")))
        case "NSRDB":
            # The older typical years are from weather stations. The satellite data's wind is a model's, at 2 m.
            height = 10.0 if re.search(r"^source,(tmy[23]|epw|iwec)", text, re.MULTILINE) else 2.0
            unit = "m/s" if name in ("wind speed", "wspd") else "W/m2" if name in ("ghi", "gh") else None
            return replace(said, height_m=said.height_m or height, unit=said.unit or unit)
        case "ERA5":
            return replace(said, unit=said.unit or ("m/s" if re.fullmatch(r"[uv]\d+|.*_of_wind", name) else None))
    return said


def fixed_zone(hours_ahead: float | None) -> str | None:
    """`UTC+5:30` for 5.5. None if that is no offset of a time zone."""
    if hours_ahead is None or abs(hours_ahead) > 14:
        return None
    return "UTC{}{}:{:02}".format("-" if hours_ahead < 0 else "+", *divmod(round(60 * abs(hours_ahead)), 60))


def band_zone(longitude: float | None) -> str | None:
    """The zone of the 15-degree band that a longitude lies in."""
    return None if longitude is None else fixed_zone(round(longitude / 15))


def _provider(column: DataColumn, text: str) -> str | None:
    if is_sam_wind(column):
        return "SAM"
    if marked := next((provider for provider, marks in _PROVIDERS.items() if re.search(marks, text)), None):
        return marked
    # ERA5 has no preamble, and is known by the names of its variables.
    names = " ".join(map(folded, column.header))
    components = re.search(r"\bu(10|100)\b|_u_component_of_wind", names) and not re.search("speed|ws", names)
    return "ERA5" if components or ("valid_time" in names and "ssrd" in names) else None


def _number(text: str, label: str) -> float | None:
    found = re.search(f"(?:{label}){_NUMBER}", text, re.MULTILINE)
    return float(found[1].replace(",", ".")) if found else None


def _in_every_row(column: DataColumn, label: str) -> float | None:
    """The number in a column that has this header and never changes."""
    for name in column.header:
        if re.fullmatch(label, folded(name)) and PLAIN_NUMBER.fullmatch(cell := column.labels.get(name, "")):
            return float(cell.replace(",", "."))
    return None


def _megawatts(kilowatts: float | None) -> float | None:
    return kilowatts / 1000 if kilowatts else None

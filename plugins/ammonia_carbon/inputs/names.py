"""What a column holds, judged by its header."""

import re

from .units import IRRADIANCES, MEGAWATT_HOURS, MEGAWATTS, METRES_A_SECOND, folded, unit_in

# All patterns are for headers in lower case. (?<![a-z]) and (?![a-z]) mark a word's start and end: unlike \b, they
# find pv in pv_kw and in pv1.
SERIES = {
    "wind": r"wind(?!ow)|(?<![a-z])(wt|onshore)(?![a-z])|[eé][oó]li|风",
    "solar": r"sola[ir]|(?<![a-z])pv|pv(?![a-z])|[pf]h?otovolta|光伏|太阳能|光电",
}
# What a file of one plant calls its output, such as electricity, P or LV ActivePower (kW). The names imply no unit.
OUTPUT = (
    r"^(electricity|p|ac|(lv.?)?(active.?|ac.?)?power|(ac.system.|power.)?output|generation|value|leistung|cf"
    r"|capacity.?factor|(实际|有功)?(发电)?(出力|功率))[\W_]*(万?[kmg]?wh?|万千瓦|pu)?\W*$"
)
# The names that leave no doubt, unlike "radiation": GHI, G(h), ALLSKY_SFC_SW_DWN, ssrd.
GLOBAL_HORIZONTAL = r"(?<![a-z])ghi(?![a-z])|^(gh|global( horizontal)?)$|^g\(h\)|sw.dwn|ssrd|swgdn"
# For u and east: u100, wind_u, u-wind, u_component_of_wind or eastward_wind.
_COMPONENT = (
    r"^{0}_?\d+m?( ?[(\[].*)?$|wind.{0}(?![a-z])|(?<![a-z]){0}.?wind|(?<![a-z]){0}.component.*wind|{1}ward.wind"
)
# The first that matches counts. None of these is ever output.
WEATHER = {
    "eastward wind": _COMPONENT.format("u", "east"),
    "northward wind": _COMPONENT.format("v", "north"),
    "other weather": (
        # Gusts, directions and angles.
        r"(?<!au)gust|böe|rafale|阵风|direction|(wind|^w).?dir|^wd(?![a-z])|richtung|风向|component|chill|shear|turbul"
        r"|zenith|azimuth|elevation|(?<![a-z])angle|dew|rotor|generator.speed"
        # Radiation other than the whole of the sunlight that comes down.
        r"|(?<![a-z])uv[ab]?(?![a-z]).*(rad|index)|ultraviolet|photosynth|long.?wave|infrared|紫外|净辐射|^ssrdc"
        r"|(thermal|(?<![a-z])net|reflected|upwelling|outgoing).*(radia|flux)"
        # Other measures of the wind and the air.
        r"|wind.?(deg|bearing|heading|run(?![a-z])|pressure|force|stärke)|beaufort|风力等级|风压|density|altitude"
        # Sunlight without clouds or above the air, the site's place, and flags such as GHI source.
        r"|clear.?sky|clrsky|terrestrial|^toa_|^swtdn|^(lat|long)itude|illum|(^[gd][hn]i|bulb|spd).(source|uncert)"
        # Statistics of the speed other than its mean, such as max_wind_speed.
        r"|(max|min|std|dev|sigma)(?![a-ln-z]).*speed|speed.*(max|min(?![a-z])|std|dev)|[极最]大风速"
    ),
    "speed": r"speed|spd|velocit|velocidad|geschwindigkeit|vitesse|风速|^ws(?![a-z])|sfcwind",
    "part of in-plane": r"^g[bdr]\(i\)",  # PVGIS's beam, diffuse and reflected parts
    "in-plane": r"^g\(i\)|^(poa|gti)(?![a-z])|tilted|plane.of.array|斜面",
    "dni": r"(?<![a-z])dni|^(dn|beam)$|^gb\(n\)|direct.normal|^beam irr|直射辐",
    "dhi": r"(?<![a-z])dhi|^df$|^gd\(h\)|diffus|sw.diff|散射辐",
    "direct horizontal": r"^direct.rad",
    "ghi": (
        rf"{GLOBAL_HORIZONTAL}|(?<![a-z])rad(?![a-z])|radia(t|n|c)|irrad|strahlung|insolation|solar.?(flux|rad)|辐"
    ),
    "temperature": (
        r"^(t2m|tdry)(?![a-z])|^(air.?|ambient.?|2m.)?temp(erature?)?(?![a-z])|^temp.air|dry.?bulb|气温|环境温度|^温度"
    ),
}
# What rules out output in a header that mentions a series, as in PV temperature or Installed wind capacity.
_NO_OUTPUT = (
    r"temp(?!e[^r]|l)|installed|装机|capacity(?![ _-]?factor)|consumption|(?<!un)curtail|弃"
    r"|voltage|status|quality|flag|error|preis|电价|价格|[€$£]|(eur|usd|元) ?/"
)
# A word of output, as in Wind generation or pv_cf; or a series' name alone, as in Wind 1.
_OUTPUT_WORDS = (
    r"power|output|gen(?![a-z])|generat|produc|yield|leistung|erzeugung|出力|功率|发电|风电"
    r"|(?<![a-z])(cf|pu)(?![a-z])|factor|profile|avail|farm|park|plant|shore|^[\W\d_]*(wind|solar|pv|光伏)[\W\d_]*$"
)
# The names by which a header is told from the titles above it.
EXPECTED = "|".join([*SERIES.values(), OUTPUT, WEATHER["speed"], WEATHER["eastward wind"], WEATHER["ghi"]])


def weather_in(name: str) -> str | None:
    """The quantity of the weather that a header names, by its words or else by its unit. None if it names none."""
    text = folded(name)
    unit = unit_in(name)
    if text in SERIES or unit in MEGAWATTS | MEGAWATT_HOURS:
        return None
    named = next((quantity for quantity, pattern in WEATHER.items() if re.search(pattern, text)), None)
    return named or _weather_measured_in(unit, series_in(text))


def _weather_measured_in(unit: str | None, series: list[str]) -> str | None:
    """The quantity under a header such as `Wind (m/s)` or `Solar (W/m2)`, which mentions these series."""
    if unit in METRES_A_SECOND and series != ["solar"]:
        return "speed"
    if unit in IRRADIANCES and series:
        return "ghi" if "solar" in series else "other weather"
    return None


def series_in(name: str) -> list[str]:
    """The series that a header or a sheet's name mentions."""
    return [series for series, pattern in SERIES.items() if re.search(pattern, folded(name))]


def may_be_output(name: str, series: str) -> bool:
    """Whether a header mentions this series and no other, and nothing that rules out its output."""
    return series_in(name) == [series] and not weather_in(name) and not re.search(_NO_OUTPUT, folded(name))


def says_output(name: str) -> bool:
    """Whether a header has a word or a unit of output, or is a series' bare name. `wind_x` could be anything."""
    said = unit_in(name) in MEGAWATTS | MEGAWATT_HOURS or re.search(_OUTPUT_WORDS, folded(name))
    return bool(said) and not re.search(_NO_OUTPUT, folded(name))


def is_output(name: str) -> bool:
    """Whether a header is a general word for output, such as `electricity` or `P`."""
    return bool(re.search(OUTPUT, folded(name)))

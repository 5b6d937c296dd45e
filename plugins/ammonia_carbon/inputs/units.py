"""Units of output, wind speed and irradiance, and how files spell them."""

import re
import unicodedata
from typing import Literal

Output = Literal["pu", "%", "W", "kW", "MW", "GW", "万kW", "Wh", "kWh", "MWh", "GWh", "万kWh"]
Speed = Literal["m/s", "km/h", "mph", "kn"]
Irradiance = Literal["W/m2", "kW/m2", "Wh/m2", "kWh/m2", "J/m2", "MJ/m2"]

SHARES = {"pu": 1.0, "%": 0.01}
MEGAWATTS = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3, "万kW": 10.0}
MEGAWATT_HOURS = {f"{unit}h": factor for unit, factor in MEGAWATTS.items()}
METRES_A_SECOND = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "kn": 1852 / 3600}
WATTS_A_M2 = {"W/m2": 1.0, "kW/m2": 1e3}
WATT_HOURS_A_M2 = {"Wh/m2": 1.0, "kWh/m2": 1e3, "J/m2": 1 / 3600, "MJ/m2": 1e6 / 3600}
OUTPUTS = SHARES | MEGAWATTS | MEGAWATT_HOURS
IRRADIANCES = WATTS_A_M2 | WATT_HOURS_A_M2

# Each spelling in lower case, with the unit that it stands for.
_SPELLINGS = {
    **{unit.lower(): unit for unit in OUTPUTS | METRES_A_SECOND},
    **{
        unit.lower().removesuffix("/m2") + area: unit
        for unit in IRRADIANCES
        for area in ("/m2", "/m^2", " m-2", " m**-2", "_m2", "m2", "/m")
    },
    **dict.fromkeys(["p.u.", "p.u", "per unit", "per_unit", "per-unit", "标幺值", "kw/kwp", "mw/mw"], "pu"),
    **dict.fromkeys(["percent", "pct", "prozent"], "%"),
    **dict.fromkeys(["万千瓦", "万 kw", "10mw", "10 mw", "10^4kw", "10^4 kw", "104kw"], "万kW"),
    **dict.fromkeys(["ms", "m_s", "mps", "m s-1", "m s**-1", "ms-1", "m/sec", "米/秒"], "m/s"),
    **dict.fromkeys(["kmh", "km_h", "kph", "kmph", "km/hr"], "km/h"),
    **dict.fromkeys(["kt", "kts", "knot", "knots"], "kn"),
    **{"万千瓦时": "万kWh", "千瓦": "kW", "千瓦时": "kWh", "兆瓦": "MW", "兆瓦时": "MWh"},
    **{"mp/h": "mph", "mj/hr": "MJ/m2", "kw-hr/m^2": "kWh/m2"},
}
_ANY = "|".join(re.escape(spelling) for spelling in sorted(_SPELLINGS, key=len, reverse=True))
# Not after a number or before a slash: "Wind 50 MW" gives a capacity, and kW/m3 is no power.
_IN_LABEL = rf"(?:(?<![a-z\d万])(?<!\d )|(?=%))({_ANY})(?![a-z\d/])"


def folded(text: str) -> str:
    """Text without the differences of case, full-width forms and spacing."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def unit_named(text: str) -> str | None:
    """The unit that a text names and nothing else, such as `mw` or `[kW]`."""
    return _SPELLINGS.get(folded(text).strip("()[] "))


def unit_in(label: str) -> str | None:
    """The unit in a header, such as `Wind (MW)` or `pv_kw`."""
    text = folded(label)
    # A lone W among other words is more often "west" than watts.
    watts = re.search(r"[(\[]w[)\]]|(_|/| in )w$", text)  # power (w), power_w or power in w
    units = {_SPELLINGS[spelling] for spelling in re.findall(_IN_LABEL, text) if spelling != "w" or watts}
    return units.pop() if len(units) == 1 else None

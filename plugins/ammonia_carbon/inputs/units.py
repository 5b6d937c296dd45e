"""Units of output, and how files spell them."""

import re
import unicodedata
from typing import Literal

Unit = Literal["pu", "%", "W", "kW", "MW", "GW", "万kW", "Wh", "kWh", "MWh", "GWh", "万kWh"]

SHARES = {"pu": 1.0, "%": 0.01}
MEGAWATTS = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3, "万kW": 10.0}

_SPELLINGS = {
    **{unit.lower() + hours: unit + hours for unit in MEGAWATTS for hours in ("", "h")},
    **dict.fromkeys(["pu", "p.u.", "p.u", "per unit", "per_unit", "per-unit", "标幺值", "kw/kwp", "mw/mw"], "pu"),
    **dict.fromkeys(["%", "percent", "pct", "prozent"], "%"),
    **dict.fromkeys(["万千瓦", "万 kw", "10mw", "10 mw", "10^4kw", "10^4 kw", "104kw"], "万kW"),
    "万千瓦时": "万kWh",
    "千瓦": "kW",
    "千瓦时": "kWh",
    "兆瓦": "MW",
    "兆瓦时": "MWh",
}
_ANY = "|".join(re.escape(spelling) for spelling in sorted(_SPELLINGS, key=len, reverse=True))
# Not after a number or before a slash: "Wind 50 MW" gives a capacity, and W/m2 is no power.
_IN_LABEL = re.compile(rf"(?:(?<![a-z\d万])(?<!\d )|(?=%))({_ANY})(?![a-z\d/])")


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
    found = [m[1] for m in _IN_LABEL.finditer(text) if m[1] != "w" or re.search(r"[(\[]w[)\]]|(_|/| in )w$", text)]
    units = {_SPELLINGS[spelling] for spelling in found}
    return units.pop() if len(units) == 1 else None


def per_unit(unit: str, capacity_mw: float, hours_per_row: float) -> float:
    """The factor that turns a value into a share of capacity."""
    if unit in SHARES:
        return SHARES[unit]
    if unit in MEGAWATTS:
        return MEGAWATTS[unit] / capacity_mw
    return MEGAWATTS[unit.removesuffix("h")] / hours_per_row / capacity_mw

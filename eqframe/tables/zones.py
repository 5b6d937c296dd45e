"""Time zones: their names, and how far each puts a local time ahead of UTC."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from eqframe.errors import InputError, suggestion
from eqframe.tables.table import folded

# One zone for each common rule of the days and hours at which clocks change.
SUMMER_TIME_RULES = (
    "Europe/Brussels",
    "Europe/London",
    "Europe/Athens",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)
# The sign, the hours and the minutes of +8, -05:00 or 0530.
_OFFSET = r"([+-]?)(1[0-4]|0?\d)(?::?([0-5]\d))?"
_FIXED_ZONE = re.compile(rf"(?:utc|gmt|z)? ?(?:{_OFFSET})?")  # utc, utc+8 or +8
_FIXED_ZONE_IN_LABEL = re.compile(rf"(?<![a-z])(?:utc|gmt)(?![a-z]) ?((?=[+-]){_OFFSET})?")  # as in time (utc+1)
_ZONE_WORDS = {
    "北京时间": "+8",
    "cet/cest": "Europe/Brussels",
    "eet/eest": "Europe/Athens",
    "wet/west": "Europe/Lisbon",
}


def zone_named(name: str, key: str) -> tzinfo:
    """The time zone for a name such as `Europe/Berlin`, or for a fixed offset such as `UTC+8`."""
    fixed = _FIXED_ZONE.fullmatch(folded(name))
    if fixed:
        sign, hours, minutes = fixed.groups()
        shift = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
        return timezone(-shift if sign == "-" else shift)
    known = _known_zones()
    if folded(name) not in known:
        hint = suggestion(name, known.values()) if "/" in name else ""
        raise InputError(f"'{name}' is not a time zone. Set {key} to one such as Asia/Shanghai or UTC+8. {hint}")
    return ZoneInfo(known[folded(name)])


@cache
def _known_zones() -> dict[str, str]:
    """Each zone's name, by that name in lower case. Listing them opens hundreds of files, so it is done once."""
    return {zone.lower(): zone for zone in sorted(available_timezones())}


def stated_zone(label: str) -> tzinfo | None:
    """The zone that a header such as `Time (UTC+1)` names."""
    text = folded(label)
    fixed = _FIXED_ZONE_IN_LABEL.search(text)
    if fixed:
        return zone_named(fixed[0], "")
    for words, name in _ZONE_WORDS.items():
        if words in text:
            return zone_named(name, "")
    return None


def offsets_in(zone: tzinfo, minutes: np.ndarray) -> np.ndarray:
    """Each local time's offset from UTC, in minutes; NaN for a time that the clocks skip."""
    newest_first = np.sign(np.diff(minutes)).sum() < 0
    order = slice(None, None, -1 if newest_first else 1)
    local = pd.DatetimeIndex(minutes[order].astype(int).astype("datetime64[m]"))
    # In the hour that the clocks repeat, the second row with a time is the later one.
    placed = local.tz_localize(zone, ambiguous=~local.duplicated(), nonexistent="NaT")
    return np.array((local - placed.tz_convert(None)) / pd.Timedelta(minutes=1))[order]


def standard_offset(zone: tzinfo) -> float:
    """The minutes by which a zone is ahead of UTC in its winter."""
    # Winter is in January or in July, by the hemisphere. Any recent year will do.
    seasons = (zone.utcoffset(datetime(2020, month, 1)) or timedelta() for month in (1, 7))
    return min(seasons) / timedelta(minutes=1)

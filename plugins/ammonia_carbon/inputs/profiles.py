"""The `profiles` section of a case: where the weather comes from, and which weeks to model."""

import re
from collections import Counter
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from pydantic import AfterValidator, Field, field_validator

from eqframe import DataFile, Parameters

from .messages import listing, nearest
from .units import Unit, unit_named

HOURS_PER_WEEK = 168
MAX_WEEKS = 520

_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-]?)(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)


def zone_named(name: str) -> tzinfo:
    """The time zone for a name such as `Europe/Berlin`, or for a fixed offset such as `UTC+8`."""
    name = name.strip()
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if (offset := _OFFSET.fullmatch(name)) and int(offset[2]) <= 14:
        shift = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-shift if offset[1] == "-" else shift)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {zone.lower(): zone for zone in sorted(available_timezones())}
    if name.lower() in known:
        return ZoneInfo(known[name.lower()])
    raise ValueError(
        f"'{name}' is not a time zone; give a name such as Asia/Shanghai or an offset such as UTC+8."
        + nearest(name, known.values(), cutoff=0.8)
    )


def _known_zone(name: str) -> str:
    zone_named(name)
    return name


ZoneName = Annotated[str, AfterValidator(_known_zone)]


class Source(Parameters):
    """Where one series comes from. Each key is needed only where the file cannot tell."""

    file: DataFile | None = Field(
        default=None, description="CSV or xlsx file of this series, used instead of `profiles.file`."
    )
    sheet: str | None = Field(default=None, description="Name of the worksheet, if several hold such a series.")
    column: str | None = Field(default=None, description="Header of the column that holds the output.")
    unit: Unit | None = Field(
        default=None, description="Unit of the column: a share of capacity (pu, %), a power, or an energy per row."
    )
    capacity_mw: float | None = Field(
        default=None,
        gt=0,
        description="Capacity of the plant that the file describes, MW. A power or energy is divided by it.",
    )
    timezone: ZoneName | None = Field(
        default=None, description="Time zone of this series' time stamps, used instead of `profiles.timezone`."
    )

    @field_validator("unit", mode="before")
    @classmethod
    def _any_spelling(cls, given: Any) -> Any:
        return (unit_named(given) or given) if isinstance(given, str) else given


class Profiles(Parameters):
    """Hourly wind and solar output per unit of capacity."""

    file: DataFile | None = Field(default=None, description="CSV or xlsx file with a wind and a solar column.")
    weeks: tuple[int, ...] | Literal["all", "typical"] = Field(
        default="all", description="Weeks to model: a list (week 1 is the file's first 168 hours), `all` or `typical`."
    )
    typical_weeks: int = Field(
        default=12, ge=1, le=MAX_WEEKS, description="Number of weeks that `weeks: typical` picks."
    )
    wind: Source = Field(default=Source(), description="File, column, unit and capacity of the wind series.")
    solar: Source = Field(default=Source(), description="File, column, unit and capacity of the solar series.")
    time_column: str | None = Field(default=None, description="Header of the time column, if the wrong one is found.")
    timezone: ZoneName | None = Field(
        default=None, description="Time zone of time stamps whose file states none, such as `Europe/Berlin` or `UTC+8`."
    )
    day_first: bool | None = Field(
        default=None,
        description="Whether 01/02/2024 is 1 February (true) or 2 January (false), if the dates cannot tell.",
    )
    decimal_mark: Literal["point", "comma"] | None = Field(
        default=None,
        description="Decimal mark of numbers such as 1.234 or 1,234, if the file's other numbers cannot tell.",
    )
    fill_gaps: bool = Field(default=False, description="Fill gaps of up to 168 hours by interpolation, with a notice.")

    @field_validator("weeks", mode="before")
    @classmethod
    def _week_numbers(cls, given: Any) -> Any:
        if isinstance(given, str) and given.strip().lower() in ("all", "typical"):
            return given.strip().lower()
        if isinstance(given, np.ndarray):
            given = given.tolist()
        items = given if isinstance(given, list | tuple | range) else [given]
        if not 0 < len(items) <= MAX_WEEKS:
            raise ValueError(f"lists {len(items):,} weeks; set profiles.weeks to between 1 and {MAX_WEEKS} of them")
        if wrong := [item for item in items if not re.fullmatch(r"0*[1-9]\d{0,8}(\.0)?", str(item).strip())]:
            raise ValueError(
                f"has {listing(wrong)}, which is no week number; "
                "set profiles.weeks to `all`, `typical` or a list of whole numbers from 1, such as [3, 5, 13]"
            )
        weeks = tuple(int(float(item)) for item in items)
        if repeated := [week for week, count in Counter(weeks).items() if count > 1]:
            raise ValueError(f"repeats week {listing(repeated)}; set profiles.weeks to name each week once")
        return weeks

"""The `profiles` section of a case: where the weather comes from, and which weeks to model."""

import re
from collections import Counter
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import ConfigDict, Field, NonNegativeFloat, PositiveFloat, PositiveInt, field_validator

from eqframe import DataFile, Parameters

from .records import or_file
from .units import Irradiance, Output, Speed, unit_named

HOURS_PER_WEEK = 168
HOURS_PER_YEAR = 8760
MAX_WEEKS = 520  # ten years
DARK = 0.01  # share of capacity below which solar output counts as night
_WEEK_NUMBER = re.compile(r"0*[1-9]\d{0,8}(\.0)?")  # 7, 07 or 7.0


class Source(Parameters):
    """Where one series comes from. Each key is needed only where the file cannot tell."""

    model_config = ConfigDict(defer_build=True)

    file: DataFile | None = Field(None, description="File of this series, used instead of `profiles.file`.")
    sheet: str | None = Field(None, description="Name of the worksheet, if several hold such a series.")
    column: str | None = Field(None, description="Header of the column of output, wind speed or irradiance.")
    capacity_mw: PositiveFloat | None = Field(
        None, description="Capacity of the plant that the file describes, MW. A power or energy is divided by it."
    )
    timezone: str | None = Field(
        None, description="Time zone of this series' time stamps, used instead of `profiles.timezone`."
    )
    step_minutes: PositiveInt | None = Field(
        None, description="Length of this series' rows, minutes, used instead of `profiles.step_minutes`."
    )

    @field_validator("unit", mode="before", check_fields=False)
    @classmethod
    def _any_spelling(cls, given: Any) -> Any:
        return (unit_named(given) or given) if isinstance(given, str) else given


class CurvePoint(Parameters):
    wind_speed_m_s: NonNegativeFloat = Field(description="Wind speed at the hub, m/s.")
    power_kw: float = Field(description="The turbine's output, kW. Only its share of the largest counts.")


class WindSource(Source):
    """The wind series: output, or wind speed to be converted."""

    unit: Literal[Output, Speed] | None = Field(
        None, description="Unit of the column: a share of capacity (pu, %), a power, an energy per row, or a speed."
    )
    height_m: PositiveFloat | None = Field(
        None, description="Height of the wind speeds, m. Empty for the file's, or else 10."
    )
    hub_height_m: PositiveFloat = Field(100, description="Hub height of the turbines, m.")
    shear: float | None = Field(
        None, ge=0, le=1, description="Exponent of speed in height. Empty to fit it to two heights, or else 1/7."
    )
    power_curve: Annotated[tuple[CurvePoint, ...], or_file(CurvePoint)] = Field(
        (), description="The turbine's power curve: a list, or the path of a table. Empty for the generic one."
    )
    losses: float = Field(0.1, ge=0, lt=1, description="Share of a converted output lost to wakes and outages.")

    @field_validator("power_curve")
    @classmethod
    def _a_curve(cls, points: tuple[CurvePoint, ...]) -> tuple[CurvePoint, ...]:
        speeds = {point.wind_speed_m_s for point in points}
        if points and (len(speeds) < max(len(points), 3) or max(point.power_kw for point in points) <= 0):
            raise ValueError("needs three or more wind speeds, each once, and a power above 0")
        return points


class SolarSource(Source):
    """The solar series: output, or irradiance to be converted."""

    unit: Literal[Output, Irradiance] | None = Field(
        None, description="Unit of the column: a share of capacity (pu, %), a power, an energy per row, or W/m2."
    )
    tilt: float | None = Field(None, ge=0, le=90, description="Of the panels, degrees. Empty for the latitude, to 35.")
    azimuth: float | None = Field(
        None, ge=0, le=360, description="Of the panels, degrees clockwise from north. Empty to face the equator."
    )
    losses: float = Field(0.14, ge=0, lt=1, description="Share of a converted output lost before the inverter.")
    tracking: bool = Field(
        False, description="Whether the panels turn about a north-south axis to follow the sun. Only for irradiance."
    )


class Sources(Parameters):
    """The files of one site's weather, and how to read them."""

    file: DataFile | None = Field(None, description="CSV, Excel or JSON file with a wind and a solar column.")
    wind: WindSource = Field(WindSource(), description="File, column, unit and turbine of the wind series.")
    solar: SolarSource = Field(SolarSource(), description="File, column, unit and panels of the solar series.")
    latitude: float | None = Field(
        None, ge=-90, le=90, description="Degrees north, for irradiance. Empty for the file's."
    )
    longitude: float | None = Field(
        None, ge=-180, le=180, description="Degrees east, for irradiance. Empty for the file's."
    )
    time_column: str | None = Field(None, description="Header of the time column, if the wrong one is found.")
    timezone: str | None = Field(
        None, description="Time zone of time stamps whose file states none, such as `Europe/Berlin` or `UTC+8`."
    )
    day_first: bool | None = Field(
        None, description="Whether 01/02/2024 is 1 February (true) or 2 January (false), if the dates cannot tell."
    )
    decimal_mark: Literal["point", "comma"] | None = Field(
        None, description="Decimal mark of numbers such as 1.234 or 1,234, if the file's other numbers cannot tell."
    )
    step_minutes: PositiveInt | None = Field(
        None, description="Length of a row, minutes, in a file without dates or with rows over an hour. Empty for 60."
    )
    fill_gaps: bool = Field(False, description="Fill gaps of up to 168 hours by interpolation, with a notice.")


class Profiles(Sources):
    """The weather of every chain that has none of its own, and the weeks that are modelled."""

    weeks: tuple[int, ...] | Literal["auto", "all", "typical"] = Field(
        "auto",
        description="Weeks to model: a list (week 1 is the file's first 168 hours), `all` or `typical`. "
        "`auto` is all weeks of your own files, and `shipped_weeks` of the shipped year.",
    )
    shipped_weeks: tuple[PositiveInt, ...] = Field(
        (), description="The weeks that `weeks: auto` takes of the shipped year. Empty for all."
    )
    typical_weeks: int = Field(12, ge=1, le=MAX_WEEKS, description="Number of weeks that `weeks: typical` picks.")

    @field_validator("weeks", mode="before")
    @classmethod
    def _week_numbers(cls, given: Any) -> Any:
        if isinstance(given, str) and given.strip().lower() in ("auto", "all", "typical"):
            return given.strip().lower()
        if isinstance(given, np.ndarray):
            given = given.tolist()
        items = given if isinstance(given, list | tuple | range) else [given]
        if not 0 < len(items) <= MAX_WEEKS:
            raise ValueError(f"lists {len(items):,} weeks; set profiles.weeks to between 1 and {MAX_WEEKS} of them")
        wrong = [item for item in items if not _WEEK_NUMBER.fullmatch(str(item).strip())]
        if wrong:
            raise ValueError(
                f"has {wrong[0]}, which is no week number; "
                "set profiles.weeks to `all`, `typical` or a list of whole numbers from 1, such as [3, 5, 13]"
            )
        weeks = tuple(int(float(item)) for item in items)
        repeated = [week for week, count in Counter(weeks).items() if count > 1]
        if repeated:
            raise ValueError(f"repeats week {repeated[0]}; set profiles.weeks to name each week once")
        return weeks

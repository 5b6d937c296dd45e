"""One series as it is being read."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from eqframe import DataColumn, DataFile

from .names import weather_in
from .profiles import HOURS_PER_YEAR, Sources
from .statements import band_zone, statements
from .timing import hours_of, standard_time
from .units import unit_named

_HIGHEST_FILL_VALUE = -99  # no temperature, irradiance or component of the wind is truly this low


@dataclass
class Reading:
    """The column chosen for a series, with the others of its table and the case's keys for it."""

    series: str
    section: str  # `profiles`, or a chain's own
    sources: Sources
    column: DataColumn
    columns: list[DataColumn]
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def source(self) -> Any:
        return getattr(self.sources, self.series)

    @property
    def file(self) -> DataFile | None:
        return self.source.file or self.sources.file

    @property
    def key(self) -> str:
        return f"{self.section}.{self.series}"

    @property
    def place(self) -> str:
        return place_of(self.column)

    @property
    def step_minutes(self) -> int | None:
        return self.source.step_minutes or self.sources.step_minutes

    @property
    def longitude(self) -> float | None:
        return statements(self.column).longitude if self.sources.longitude is None else self.sources.longitude

    def holding(self, quantity: str) -> list[DataColumn]:
        """The columns of a quantity of the weather."""
        return [column for column in self.columns if weather_in(column.name) == quantity]

    def unit_of(self, column: DataColumn) -> str | None:
        """A unit in the cells counts first, then the case's for the chosen column, then the file's."""
        in_cells = unit_named(column.unit)
        marked = in_cells or statements(column).unit
        given = self.source.unit
        if column.unit and not in_cells:
            column.refuse([True], "is not a number in a known unit", "Write plain numbers in this column.")
        if column is not self.column:
            return marked or given
        unit = in_cells or given or marked
        if given and marked and given != marked:
            self.warnings.append(
                f"{self.place} is marked {marked} and {self.key}.unit is {given}; it was read in {unit}."
            )
        return unit

    def timezone(self) -> str | None:
        """The zone of the time stamps: the one that the file states, or else the case's, or else its provider's."""
        said = statements(self.column)
        given = self.source.timezone or self.sources.timezone
        if said.timezone and "local" not in (self.sources.time_column or "").lower():
            if self.source.timezone:
                self.notices.append(
                    f"{self.column.place} states its own time zone, so {self.key}.timezone was not used."
                )
            return said.timezone
        band = band_zone(said.longitude) if said.provider == "PVWatts" else None
        if band and not given:
            self.notices.append(f"{self.column.place} is in local standard time, taken as {band} from its longitude.")
            return band
        return given or ("UTC" if said.provider == "ERA5" else None)

    def hourly(self, column: DataColumn, convert: Callable[[np.ndarray, int], np.ndarray]) -> pd.Series:
        """A column by the hour."""
        said = statements(column)
        hours = column.hourly(convert, self.timezone(), step_minutes=self.step_minutes)
        # SAM's wind files need no dates. They hold one year from 1 January, so their length gives their step.
        if said.provider in ("SAM", "WIND Toolkit") and not isinstance(hours.index, pd.DatetimeIndex):
            rows_an_hour, rest = divmod(len(hours), HOURS_PER_YEAR)
            if rows_an_hour > 1 and not rest and not self.step_minutes:
                hours = column.hourly(convert, self.timezone(), step_minutes=60 // rows_an_hour)
            if len(hours) == HOURS_PER_YEAR:
                zone = hours.attrs["timezone"]
                hours.index = hours_of(said.year).tz_localize(standard_time(zone) if zone else None)
                hours.attrs["yearless"] = True
                self.notices.append(f"{column.place} was read as one year from 1 January, in local time.")
        self.notices += plain_notices(column)
        self.warnings += column.warnings
        return hours


def place_of(column: DataColumn) -> str:
    """A column's file and name, for messages."""
    return f"{column.place}, column '{column.name}'"


def plain_notices(column: DataColumn) -> list[str]:
    """Those of a column's notices that are not warnings."""
    return [notice for notice in column.notices if notice not in column.warnings]


def without_fill_values(numbers: np.ndarray) -> np.ndarray:
    """Providers of weather write -999, -9999 or the like for no value."""
    return np.where(numbers <= _HIGHEST_FILL_VALUE, np.nan, numbers)

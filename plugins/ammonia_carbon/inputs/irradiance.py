"""From a column of irradiance or of solar energy to hourly W/m2."""

from functools import partial

import numpy as np
import pandas as pd

from eqframe import DataColumn, InputError

from .reading import Reading, place_of, without_fill_values
from .units import IRRADIANCES, WATT_HOURS_A_M2

_BRIGHTEST = 1600.0  # W/m2: above the 1,361 outside the air, since the edges of clouds add to a clear sky
_DARKEST = -50.0  # W/m2: a pyranometer reads slightly below 0 at night
_DIMMEST_PEAK = 50.0  # W/m2: even an overcast week has a brighter hour
# W/m2. Below this a high peak is taken for a faulty cell, which is refused by its row, and above it for another unit.
_BRIGHTEST_PEAK = 10 * _BRIGHTEST
_FEWEST_RISES_A_DAY = 2  # a running total rises in every row of daylight
_ROUNDING = 1e-4  # share of its peak by which a running total may fall, as it is stored with few digits


def hourly_irradiance(reading: Reading, column: DataColumn) -> pd.Series:
    """The mean of each hour, in W/m2."""
    return reading.hourly(column, partial(_watts, reading, column))


def _watts(reading: Reading, column: DataColumn, numbers: np.ndarray, minutes: int) -> np.ndarray:
    numbers = without_fill_values(numbers)
    unit = reading.unit_of(column)
    if unit not in IRRADIANCES:
        unit = _unit_by_size(reading, column, numbers)
    if unit in WATT_HOURS_A_M2:
        by_row = _from_running_totals(numbers, minutes)
        if by_row is not None:
            reading.notices.append(f"{place_of(column)} adds up through each day, so each row's rise was taken.")
            numbers = by_row
        power = numbers * IRRADIANCES[unit] / (minutes / 60)
    else:
        power = numbers * IRRADIANCES[unit]
    remedy = f"Correct the values, empty the cells that stand for no value, or set {reading.key}.unit."
    column.refuse((power < _DARKEST) | (power > _BRIGHTEST), f"is no irradiance in {unit}", remedy)
    return power.clip(0)


def _unit_by_size(reading: Reading, column: DataColumn, numbers: np.ndarray) -> str:
    """The unit of an irradiance that states none. A peak in W/m2 and one in J/m2 an hour are 3,600 times apart."""
    place = place_of(column)
    peak = np.nanmax(numbers, initial=0.0)
    unit = "J/m2" if peak > 3600 * _DIMMEST_PEAK else "W/m2"
    if column is not reading.column or (unit == "J/m2" and "ssrd" in column.name.lower()):
        return unit
    if unit == "W/m2" and not _DIMMEST_PEAK < peak < _BRIGHTEST_PEAK:
        choice = ", ".join(IRRADIANCES)
        raise InputError(f"{place} peaks at {peak:g}, in no stated unit. Set {reading.key}.unit to one of {choice}.")
    reading.notices.append(f"{place} states no unit, so {unit} was assumed. If that is wrong, set {reading.key}.unit.")
    return unit


def _from_running_totals(numbers: np.ndarray, minutes: int) -> np.ndarray | None:
    """Each row's own energy, if the numbers fall only once a day and always at the same time, as ERA5-Land's do."""
    rows_a_day = 24 * 60 // minutes
    rises = np.diff(numbers, prepend=np.nan)
    falls = np.flatnonzero(rises < -_ROUNDING * np.nanmax(numbers, initial=0.0))
    rising_each_day = (rises > 0).sum() > _FEWEST_RISES_A_DAY * len(numbers) / rows_a_day
    if len(falls) < 2 or len(set(falls % rows_a_day)) > 1 or not rising_each_day:
        return None
    rises[0] = rises[rows_a_day]  # the first row's rise is not known, so the next day's stands in
    starts_again = np.arange(len(numbers)) % rows_a_day == falls[0] % rows_a_day
    return np.where(starts_again, numbers, rises)

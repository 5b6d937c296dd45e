"""From wind speed to a wind farm's output."""

import re
from functools import partial

import numpy as np
import pandas as pd

from eqframe import DataColumn, InputError

from .names import weather_in
from .profiles import WindSource
from .reading import Reading, place_of, without_fill_values
from .statements import statements
from .units import METRES_A_SECOND, folded

# The wind speeds, in m/s, at which the generic turbine starts, reaches full output and stops.
CUT_IN = 3.0
RATED = 10.5
CUT_OUT = 25.0
STANDARD_HEIGHT = 10.0  # m, of weather stations
OPEN_LAND = 1 / 7  # the usual shear exponent
_USUAL_SHEARS = (0.1, 0.25)  # over open water, and over land with trees and houses
_FAR_BELOW_THE_HUB = 3.0  # beyond this ratio of heights, those shears put the speed at the hub 18 % apart
_STEEPEST_SHEAR = 0.5  # of a fit, twice the usual over rough land
_CALMEST_PEAK = 1.1  # m/s. A series that stays below it is more likely a share of capacity.
_STRONGEST = 75.0  # m/s, as in the strongest hurricanes
_WINDIEST_MEAN = 9.0  # m/s at the standard height. A higher mean without a unit may well be in km/h.
_AT_THE_HUB = r"(?<![a-z])hub(?![a-gi-z])|nacelle|nabe|轮毂|机舱"  # hub and hubheight, but not Hubei
_OPEN_METEO = {"temperature_2m", "shortwave_radiation"}  # its client libraries keep these names, and drop the units


def wind_output(reading: Reading) -> pd.Series:
    """Output per unit of capacity: curve(speed x (hub height / height)^shear) x (1 - losses).

    The generic curve is (v^3 - cut-in^3) / (rated^3 - cut-in^3), held at 1 from the rated to the cut-out speed.
    """
    source = reading.source
    key = reading.key
    column = reading.column
    hub = source.hub_height_m
    stated = source.height_m or statements(column).height_m
    if not stated and re.search(_AT_THE_HUB, folded(column.name)):
        stated = hub
    height = stated or STANDARD_HEIGHT
    speed = _speed(reading, column, height)
    if speed.max() < _CALMEST_PEAK:
        raise InputError(
            f"{reading.place} is named as a wind speed, but peaks at {speed.max():g} m/s. If it is output, rename it "
            f"to wind; or else check {key}.column and {key}.unit."
        )
    shear = source.shear
    origin = ""
    if shear is None and height != hub:
        shear, origin = _shear(reading, speed, height)
    at_hub = speed * (hub / height) ** (shear or 0.0)
    output = _output(source, at_hub)

    if not stated:
        reading.warnings.append(
            f"{reading.place} states no height, so {height:g} m was assumed, which gives a capacity factor of "
            f"{output.mean():.0%}. If these speeds are at the hub that is far too much: set {key}.height_m."
        )
    elif hub / height > _FAR_BELOW_THE_HUB:
        least, most = (_output(source, speed * (hub / height) ** usual).mean() for usual in _USUAL_SHEARS)
        reading.warnings.append(
            f"The wind in {column.place} is from {height:g} m above the ground, so its capacity factor of "
            f"{output.mean():.0%} at {hub:g} m is only a guess: usual shears give {least:.0%} to {most:.0%}. "
            f"Do not rely on this cost; set {key}.file to speeds from near the hub's height."
        )
    curve = _curve_in_words(source)
    raised = ""
    if height != hub:
        raised = f", {at_hub.mean():.1f} m/s at a hub of {hub:g} m by a shear of {shear:.2f}{origin}"
    reading.notices.append(
        f"Wind output was converted from {reading.place}, to a capacity factor of {output.mean():.1%}. "
        f"The mean speed is {speed.mean():.1f} m/s at {height:g} m{raised}. Assumed: {curve}, air as at sea level, and "
        f"{source.losses:.0%} losses. To replace them, set {key}.hub_height_m, .shear, .power_curve or .losses."
    )
    return output


def _curve_in_words(source: WindSource) -> str:
    if source.power_curve:
        fastest = max(point.wind_speed_m_s for point in source.power_curve)
        return f"your power curve, with no output above {fastest:g} m/s"
    return f"a generic power curve (cut-in {CUT_IN:g}, rated {RATED:g}, cut-out {CUT_OUT:g} m/s)"


def _output(source: WindSource, at_hub: pd.Series) -> pd.Series:
    if source.power_curve:
        points = sorted((point.wind_speed_m_s, point.power_kw) for point in source.power_curve)
        speeds, powers = np.array(points).T
        shares = np.interp(at_hub, speeds, powers.clip(0) / powers.max(), left=0.0, right=0.0)
    else:
        cubic = (at_hub**3 - CUT_IN**3) / (RATED**3 - CUT_IN**3)
        shares = np.where(at_hub > CUT_OUT, 0.0, np.clip(cubic, 0, 1))
    return at_hub * 0 + shares * (1 - source.losses)  # keeps the index and the `attrs` of the speeds


def _speed(reading: Reading, column: DataColumn, height: float) -> pd.Series:
    """The hourly speed in m/s. Of an eastward component u, it is sqrt(u^2 + v^2) with the northward one beside it."""
    values = reading.hourly(column, partial(_speeds, reading, column, height))
    if weather_in(column.name) != "eastward wind":
        return values
    level = statements(column).height_m
    partners = [other for other in reading.holding("northward wind") if statements(other).height_m == level]
    if len(partners) != 1:
        raise InputError(
            f"{place_of(column)} is only the eastward part of the wind. "
            "Give a file that has one northward part (v) at the same height too, or the speed."
        )
    reading.notices.append(f"{column.place}: the speed is that of '{column.name}' and '{partners[0].name}' together.")
    northward = reading.hourly(partners[0], partial(_speeds, reading, partners[0], height))
    return (values**2 + northward.to_numpy() ** 2) ** 0.5


def _speeds(reading: Reading, column: DataColumn, height: float, numbers: np.ndarray, _: int) -> np.ndarray:
    """Each row in m/s. Without a stated unit it is m/s, unless something suggests another."""
    numbers = without_fill_values(numbers)
    place = place_of(column)
    unit = reading.unit_of(column)
    if unit not in METRES_A_SECOND:
        if _OPEN_METEO & {each.name for each in reading.columns}:
            raise InputError(
                f"{place} states no unit, and the columns are named as by Open-Meteo, whose speeds are in km/h unless "
                f"asked otherwise. Set {reading.key}.unit to km/h, m/s, mph or kn."
            )
        mean = np.nansum(numbers) / max(np.isfinite(numbers).sum(), 1)
        if mean > _WINDIEST_MEAN * (height / STANDARD_HEIGHT) ** OPEN_LAND:
            raise InputError(
                f"{place} states no unit, and its mean of {mean:.1f} would be a great deal in m/s at {height:g} m. "
                f"Set {reading.key}.unit to m/s, km/h, mph or kn, and {reading.key}.height_m to the height."
            )
        unit = "m/s"
        reading.warnings.append(
            f"{place} states no unit, so m/s was assumed. If that is wrong, set {reading.key}.unit."
        )
    speeds = numbers * METRES_A_SECOND[unit]
    remedy = f"Correct the values, empty the cells that stand for no value, or set {reading.key}.unit."
    lowest = -_STRONGEST if weather_in(column.name) in ("eastward wind", "northward wind") else 0.0
    column.refuse((speeds < lowest) | (speeds > _STRONGEST), f"is no wind speed in {unit}", remedy)
    return speeds


def _shear(reading: Reading, speed: pd.Series, height: float) -> tuple[float, str]:
    """Fitted to the mean speeds at this height and at the other one nearest the hub, if the file has another."""
    alike = reading.holding("eastward wind" if weather_in(reading.column.name) == "eastward wind" else "speed")
    others = {statements(column).height_m: column for column in alike if column.name != reading.column.name}
    heights = [other for other in others if other and other != height]
    if not heights:
        return OPEN_LAND, " (assumed)"
    other = min(heights, key=lambda other: abs(np.log(other / reading.source.hub_height_m)))
    there = _speed(reading, others[other], other).mean()
    fitted = np.log(speed.mean() / there) / np.log(height / other) if there and speed.mean() else OPEN_LAND
    return float(np.clip(fitted, 0.0, _STEEPEST_SHEAR)), f" (fitted to the speeds at {other:g} m)"

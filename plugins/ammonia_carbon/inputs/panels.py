"""From irradiance to a PV plant's output, by pvlib's models."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from eqframe import DataColumn, InputError

from .irradiance import hourly_irradiance
from .names import weather_in
from .reading import Reading, without_fill_values
from .statements import statements
from .timing import DEGREES_AN_HOUR, middle_of_daylight

STEEPEST = 35.0  # degrees, of the default tilt
AIR = 20.0  # °C, if the file has no temperature
NOCT = 45.0  # °C, the cells' nominal operating temperature
POWER_PER_DEGREE = -0.0037  # share of output, for each °C of the cells above 25: typical of crystalline silicon
INVERTER_EFFICIENCY = 0.96  # the default of PVWatts
ALBEDO = 0.2  # share of the light that the ground reflects: typical of grass and bare soil
# Trackers turn no further than this, in degrees, and cover this share of the ground. Both are common in large plants.
TRACKER_LIMIT = 60.0
GROUND_COVER = 0.35
_CLOUDY_MORNINGS = 0.75  # hours by which the weather alone may move the middle of the day's irradiance
_HOTTEST_AIR = 65.0  # °C, above any that was ever measured
_COLDEST_IN_KELVIN = 170.0  # far above any air in °C or °F, and below any in K
_FAHRENHEIT = re.compile(r"(^|[^a-z]|deg)f(ahrenheit)?(?![a-z])")  # (°f), degf or fahrenheit
_DIRECT = ("dni", "direct horizontal")


def solar_output(reading: Reading) -> pd.Series:
    """AC output per unit of DC capacity, by the PVWatts equations."""
    pvlib = _import_pvlib(reading)
    losses = reading.source.losses
    quantity = weather_in(reading.column.name)
    parts = reading.holding(quantity) if quantity == "part of in-plane" else [reading.column]
    light = hourly_irradiance(reading, parts[0])
    for part in parts[1:]:
        light = light + hourly_irradiance(reading, part)
    if quantity in ("in-plane", "part of in-plane") and statements(reading.column).tilt != 0:
        sunlight = _in_the_files_plane(reading, light)
    else:
        sunlight = _from_the_horizontal(pvlib, reading, light)

    air, air_in_words = _air_temperature(reading)
    cells = pvlib.temperature.ross(sunlight.in_plane, air, NOCT)
    direct_current = pvlib.pvsystem.pvwatts_dc(sunlight.absorbed, cells, 1.0, POWER_PER_DEGREE) * (1 - losses)
    shares = pvlib.inverter.pvwatts(direct_current, 1 / INVERTER_EFFICIENCY, INVERTER_EFFICIENCY)
    output = light * 0 + shares  # keeps the index and the `attrs` of the irradiance
    reading.notices.append(
        f"Solar output was converted from {reading.place}, to a capacity factor of {output.mean():.1%} of the DC "
        f"rating. Assumed: {sunlight.panels}; {air_in_words}; {losses:.0%} losses and an inverter of "
        f"{INVERTER_EFFICIENCY:.0%}. To replace them, set {reading.key}.tilt, .azimuth, .tracking or .losses."
    )
    return output


@dataclass(frozen=True)
class _Sunlight:
    """The irradiance on the panels in each hour."""

    in_plane: np.ndarray  # W/m2, which warms the cells
    absorbed: np.ndarray  # W/m2, which passes the glass
    panels: str  # how they stand, in words


def _import_pvlib(reading: Reading) -> Any:
    try:
        import pvlib
    except ImportError:
        raise InputError(
            f"{reading.place} is irradiance, and converting it to PV output needs pvlib. Run `pip install pvlib` "
            f"(it is eqframe's `weather` extra), or set {reading.key}.file to a file of PV output."
        ) from None
    return pvlib


def _in_the_files_plane(reading: Reading, light: pd.Series) -> _Sunlight:
    source = reading.source
    if source.tilt is not None or source.azimuth is not None or source.tracking:
        reading.warnings.append(
            f"{reading.place} is for the panels that the file describes, so {reading.key}.tilt, .azimuth and "
            ".tracking had no effect. They need a file of horizontal irradiance (GHI)."
        )
    return _Sunlight(light.to_numpy(), light.to_numpy(), "panels in the plane of the file's irradiance")


def _from_the_horizontal(pvlib: Any, reading: Reading, light: pd.Series) -> _Sunlight:
    """On tilted panels if the sun's position is known, and on horizontal ones if it is not."""
    source = reading.source
    quantity = weather_in(reading.column.name)
    if quantity == "dhi" or (quantity in _DIRECT and not reading.holding("dhi")):
        raise InputError(f"{reading.place} is only a part of the sunlight. Give a file with global irradiance (GHI).")
    latitude = reading.sources.latitude
    if latitude is None:
        latitude = statements(reading.column).latitude
    if latitude is not None and isinstance(light.index, pd.DatetimeIndex):
        return _tilted(pvlib, reading, light, latitude)

    missing = f"set {reading.section}.latitude" if latitude is None else "give the file a column of dates and times"
    if source.tilt or source.azimuth is not None or source.tracking or quantity in _DIRECT:
        raise InputError(f"The sun's position is not known for {reading.place}. To give it, {missing}.")
    if source.tilt is None:
        reading.warnings.append(
            f"The panels were taken to be horizontal, as the sun's position is not known for "
            f"{reading.column.place}. Tilted ones yield more: {missing}, or set {reading.key}.tilt to 0."
        )
    return _Sunlight(light.to_numpy(), light.to_numpy(), "horizontal panels")


def _tilted(pvlib: Any, reading: Reading, light: pd.Series, latitude: float) -> _Sunlight:
    """By the Perez model, from the global horizontal (GHI), direct normal (DNI) and diffuse (DHI) irradiance.

    GHI = DNI x cos(zenith) + DHI. If the file lacks DNI or DHI, the Erbs model divides GHI into the two.
    """
    times, sun = _sun(pvlib, reading, light, latitude)
    zenith = sun["apparent_zenith"].to_numpy()
    days = times.day_of_year.to_numpy()
    parts = {}
    for name in ("dni", "dhi"):
        columns = reading.holding(name)
        if columns:
            parts[name] = hourly_irradiance(reading, columns[0]).to_numpy()
    match weather_in(reading.column.name):
        case "dni":
            ghi = parts["dhi"] + light.to_numpy() * np.cos(np.radians(zenith)).clip(0)
        case "direct horizontal":
            ghi = parts["dhi"] + light.to_numpy()
        case _:
            ghi = light.to_numpy()
    if "dni" not in parts or "dhi" not in parts:
        parts = pvlib.irradiance.erbs(ghi, zenith, days)

    tilt, azimuth, panels = _orientation(pvlib, reading, sun, latitude)
    geometry = (tilt, azimuth, zenith, sun["azimuth"].to_numpy())
    outside_the_air = pvlib.irradiance.get_extra_radiation(days)
    with np.errstate(all="ignore"):
        plane = pvlib.irradiance.get_total_irradiance(
            *geometry, parts["dni"], ghi, parts["dhi"], dni_extra=outside_the_air, albedo=ALBEDO, model="perez"
        )
    direct = np.nan_to_num(plane["poa_direct"])
    diffuse = np.nan_to_num(plane["poa_diffuse"])
    # The glass reflects more of the direct light, the lower the angle at which it falls.
    transmitted = pvlib.iam.physical(pvlib.irradiance.aoi(*geometry))
    return _Sunlight(direct + diffuse, direct * transmitted + diffuse, panels)


def _orientation(pvlib: Any, reading: Reading, sun: pd.DataFrame, latitude: float) -> tuple[Any, Any, str]:
    """The panels' tilt and azimuth, for each hour if they track the sun, and the panels in words."""
    source = reading.source
    if not source.tracking:
        tilt = min(round(abs(latitude)), STEEPEST) if source.tilt is None else source.tilt
        towards_the_equator = 180 if latitude >= 0 else 0
        azimuth = towards_the_equator if source.azimuth is None else source.azimuth
        return tilt, azimuth, f"fixed panels at latitude {latitude:g}°, tilted {tilt:g}° towards {azimuth:g}°"
    if source.tilt is not None or source.azimuth is not None:
        reading.warnings.append(
            f"{reading.key}.tracking is true, and the trackers' axis is level, so {reading.key}.tilt and .azimuth "
            "had no effect."
        )
    turned = pvlib.tracking.singleaxis(
        sun["apparent_zenith"].to_numpy(),
        sun["azimuth"].to_numpy(),
        axis_azimuth=180,
        max_angle=TRACKER_LIMIT,
        backtrack=True,
        gcr=GROUND_COVER,
    )
    panels = (
        f"trackers at latitude {latitude:g}°, which turn up to {TRACKER_LIMIT:g}° about a level north-south axis, "
        f"cover {GROUND_COVER:.0%} of the ground and turn back to stay out of each other's shade"
    )
    # While the sun is down they have no angle, and lie flat.
    return np.nan_to_num(turned["surface_tilt"]), np.nan_to_num(turned["surface_azimuth"]), panels


def _sun(pvlib: Any, reading: Reading, light: pd.Series, latitude: float) -> tuple[pd.DatetimeIndex, pd.DataFrame]:
    """The sun at the moment that each hour's irradiance stands for, checked against the irradiance's own noon."""
    index = pd.DatetimeIndex(light.index)
    longitude = reading.longitude or 0.0
    times = index.tz_convert("UTC") if index.tz else index.tz_localize("UTC")
    times += pd.Timedelta(minutes=_minutes_after_stamp(reading, index[0]))
    equation_of_time = pvlib.solarposition.equation_of_time_spencer71(times.day_of_year.to_numpy())  # minutes
    solar_time = times.hour + (times.minute + equation_of_time) / 60 + longitude / DEGREES_AN_HOUR
    lag = middle_of_daylight(light.to_numpy(), solar_time.to_numpy() - 12)

    noon_is_known = bool(index.tz) and reading.longitude is not None
    noon_is_off = abs(lag) > _CLOUDY_MORNINGS
    if noon_is_known and noon_is_off:
        reading.warnings.append(
            f"The irradiance in {reading.column.place} peaks {abs(lag):.1f} hours {'after' if lag > 0 else 'before'} "
            f"noon at longitude {reading.longitude:g}, so the sun was moved to match it. "
            f"Check {reading.section}.timezone and {reading.section}.longitude."
        )
    if noon_is_off or not noon_is_known:
        times -= pd.Timedelta(minutes=round(60 * lag))
    return times, pvlib.solarposition.get_solarposition(times, latitude, longitude)


def _minutes_after_stamp(reading: Reading, stamp: pd.Timestamp) -> float:
    """From a row's time stamp to the moment that its irradiance stands for."""
    said = statements(reading.column)
    if said.sun_minutes is not None:
        return said.sun_minutes
    if said.sun_of_hour_before:
        return -30
    # A stamp within the hour is the moment itself, and one on the hour begins a mean.
    return 0 if stamp.minute else 30


def _air_temperature(reading: Reading) -> tuple[np.ndarray, str]:
    """In °C, and where it is from in words."""
    columns = reading.holding("temperature")
    if not columns:
        return np.asarray(AIR), f"air at {AIR:g} °C"
    hours = reading.hourly(columns[0], partial(_celsius, columns[0]))
    return hours.to_numpy(), f"the air temperature in '{columns[0].name}'"


def _celsius(column: DataColumn, numbers: np.ndarray, _: int) -> np.ndarray:
    numbers = without_fill_values(numbers)
    if _FAHRENHEIT.search(statements(column).description + column.unit.lower()):
        numbers = (numbers - 32) / 1.8
    if np.nanmin(numbers, initial=np.inf) > _COLDEST_IN_KELVIN:
        numbers = numbers - 273.15
    remedy = "Correct it, or end the header with (°F) if that is the unit."
    column.refuse(numbers > _HOTTEST_AIR, "is no air temperature in °C", remedy)
    return numbers

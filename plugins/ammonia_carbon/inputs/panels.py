"""From irradiance to a PV plant's output, by pvlib's models."""

import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from eqframe import DataColumn, InputError

from .irradiance import hourly_irradiance
from .names import weather_in
from .reading import Reading, without_fill_values
from .statements import statements

STEEPEST = 35.0  # degrees, of the default tilt
AIR = 20.0  # °C, if the file has no temperature
NOCT = 45.0  # °C, the cells' nominal operating temperature
POWER_PER_DEGREE = -0.0037
INVERTER_EFFICIENCY = 0.96
# Trackers turn no further than this, in degrees, and cover this share of the ground. Both are common in large plants.
TRACKER_LIMIT = 60.0
GROUND_COVER = 0.35
_CLOUDY_MORNINGS = 0.75  # hours by which the weather alone may move the middle of the day's irradiance


def solar_output(reading: Reading) -> pd.Series:
    """AC output per unit of DC capacity, by the PVWatts equations."""
    try:
        import pvlib
    except ImportError:
        raise InputError(
            f"{reading.place} is irradiance, and converting it to PV output needs pvlib. Run `pip install pvlib` "
            f"(it is eqframe's `weather` extra), or set {reading.key}.file to a file of PV output."
        ) from None
    source, quantity = reading.source, weather_in(reading.column.name)
    parts = reading.holding(quantity) if quantity == "part of in-plane" else [reading.column]
    light = sum((hourly_irradiance(reading, part) for part in parts[1:]), hourly_irradiance(reading, parts[0]))
    if quantity in ("in-plane", "part of in-plane") and statements(reading.column).tilt != 0:
        in_plane, absorbed, panels = light, light, "panels in the plane of the file's irradiance"
        if source.tilt is not None or source.azimuth is not None or source.tracking:
            reading.warnings.append(
                f"{reading.place} is for the panels that the file describes, so {reading.key}.tilt, .azimuth and "
                ".tracking had no effect. They need a file of horizontal irradiance (GHI)."
            )
    else:
        in_plane, absorbed, panels = _tilted(pvlib, reading, light)
    thermometers = reading.holding("temperature")
    air = reading.hourly(thermometers[0], partial(_celsius, thermometers[0])) if thermometers else AIR
    cells = pvlib.temperature.ross(np.asarray(in_plane), np.asarray(air), NOCT)
    direct = pvlib.pvsystem.pvwatts_dc(np.asarray(absorbed), cells, 1.0, POWER_PER_DEGREE) * (1 - source.losses)
    output = light * 0 + pvlib.inverter.pvwatts(direct, 1 / INVERTER_EFFICIENCY, INVERTER_EFFICIENCY)
    warmth = f"the air temperature in '{thermometers[0].name}'" if thermometers else f"air at {AIR:g} °C"
    reading.notices.append(
        f"Solar output was converted from {reading.place}, to a capacity factor of {output.mean():.1%} of the DC "
        f"rating. Assumed: {panels}; {warmth}; {source.losses:.0%} losses and an inverter of "
        f"{INVERTER_EFFICIENCY:.0%}. To replace them, set {reading.key}.tilt, .azimuth, .tracking or .losses."
    )
    return output


def _tilted(pvlib: Any, reading: Reading, light: pd.Series) -> tuple[Any, Any, str]:
    """The irradiance on the panels (Perez), what of it passes their glass, and the panels in words."""
    said, source, quantity = statements(reading.column), reading.source, weather_in(reading.column.name)
    latitude = said.latitude if reading.sources.latitude is None else reading.sources.latitude
    beside = {name: found[0] for name in ("dni", "dhi") if (found := reading.holding(name))}
    if quantity == "dhi" or (quantity in ("dni", "direct horizontal") and "dhi" not in beside):
        raise InputError(f"{reading.place} is only a part of the sunlight. Give a file with global irradiance (GHI).")
    if latitude is None or not isinstance(light.index, pd.DatetimeIndex):
        missing = f"set {reading.section}.latitude" if latitude is None else "give the file a column of dates and times"
        if source.tilt or source.azimuth is not None or source.tracking or quantity in ("dni", "direct horizontal"):
            raise InputError(f"The sun's position is not known for {reading.place}. To give it, {missing}.")
        if source.tilt is None:
            reading.warnings.append(
                f"The panels were taken to be horizontal, as the sun's position is not known for "
                f"{reading.column.place}. Tilted ones yield more: {missing}, or set {reading.key}.tilt to 0."
            )
        return light, light, "horizontal panels"

    times, sun = _sun(pvlib, reading, light, latitude)
    zenith, ghi = sun["apparent_zenith"].to_numpy(), light.to_numpy()
    parts = {name: hourly_irradiance(reading, column).to_numpy() for name, column in beside.items()}
    if quantity in ("dni", "direct horizontal"):
        ghi = parts["dhi"] + ghi * (np.cos(np.radians(zenith)).clip(0) if quantity == "dni" else 1)
    parts = parts if len(parts) == 2 else pvlib.irradiance.erbs(ghi, zenith, times.day_of_year.to_numpy())
    tilt, azimuth, panels = _orientation(pvlib, reading, sun, latitude)
    geometry = tilt, azimuth, zenith, sun["azimuth"].to_numpy()
    space = pvlib.irradiance.get_extra_radiation(times.day_of_year.to_numpy())
    with np.errstate(all="ignore"):
        plane = pvlib.irradiance.get_total_irradiance(
            *geometry, parts["dni"], ghi, parts["dhi"], dni_extra=space, albedo=0.2, model="perez"
        )
    direct, diffuse = np.nan_to_num(plane["poa_direct"]), np.nan_to_num(plane["poa_diffuse"])
    passed = direct * pvlib.iam.physical(pvlib.irradiance.aoi(*geometry)) + diffuse
    return direct + diffuse, passed, panels


def _orientation(pvlib: Any, reading: Reading, sun: pd.DataFrame, latitude: float) -> tuple[Any, Any, str]:
    """The panels' tilt and azimuth, for each hour if they track the sun, and the panels in words."""
    source = reading.source
    if not source.tracking:
        tilt = min(round(abs(latitude)), STEEPEST) if source.tilt is None else source.tilt
        azimuth = (180 if latitude >= 0 else 0) if source.azimuth is None else source.azimuth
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
    said = statements(reading.column)
    index = pd.DatetimeIndex(light.index)
    longitude = reading.longitude
    # A stamp within the hour is the moment itself, and one on the hour begins a mean.
    minutes = -30 if said.sun_of_hour_before else 0 if index[0].minute else 30
    times = index.tz_convert("UTC") if index.tz else index.tz_localize("UTC")
    times += pd.Timedelta(minutes=minutes if said.sun_minutes is None else said.sun_minutes)
    equation = pvlib.solarposition.equation_of_time_spencer71(times.day_of_year.to_numpy())
    from_noon = (times.hour + (times.minute + equation) / 60 + (longitude or 0.0) / 15 - 12).to_numpy()
    lag = float(np.angle(light.to_numpy() @ np.exp(1j * np.pi * from_noon / 12)) * 12 / np.pi)
    if (known := bool(index.tz) and longitude is not None) and abs(lag) > _CLOUDY_MORNINGS:
        reading.warnings.append(
            f"The irradiance in {reading.column.place} peaks {abs(lag):.1f} hours {'after' if lag > 0 else 'before'} "
            f"noon at longitude {longitude:g}, so the sun was moved to match it. "
            f"Check {reading.section}.timezone and {reading.section}.longitude."
        )
    if not known or abs(lag) > _CLOUDY_MORNINGS:
        times -= pd.Timedelta(minutes=round(60 * lag))
    return times, pvlib.solarposition.get_solarposition(times, latitude, longitude or 0.0)


def _celsius(column: DataColumn, numbers: np.ndarray, _: int) -> np.ndarray:
    numbers, label = without_fill_values(numbers), statements(column).description + column.unit.lower()
    if re.search(r"(^|[^a-z]|deg)f(ahrenheit)?(?![a-z])", label):
        numbers = (numbers - 32) / 1.8
    numbers = numbers - 273.15 * (np.nanmin(numbers, initial=np.inf) > 170)
    column.refuse(
        numbers > 65, "is no air temperature in °C", "Correct it, or end the header with (°F) if that is the unit."
    )
    return numbers

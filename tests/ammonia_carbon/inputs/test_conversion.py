"""Wind speed and irradiance become output, and are never taken for it."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from tests.ammonia_carbon.inputs import downloads
from tests.ammonia_carbon.inputs.downloads import LATITUDE, SHEAR, SPEED, nasa_csv, open_meteo_csv, plain
from tests.ammonia_carbon.inputs.samples import (
    SOLAR,
    WIND,
    assert_clean,
    clean,
    load,
    pvgis,
    refusal,
    text_file,
    told,
    with_cell,
)

GENERIC = 0.9 * np.clip((SPEED**3 - 27) / (10.5**3 - 27), 0, 1)
WEST = {"tilt": 60, "azimuth": 270}  # half an hour's error in the sun changes such panels' yield by a tenth
TMY3 = Path(pvlib.__file__).parent / "data"


def west_facing_yield():
    """From the irradiance of every five minutes, with no file and no time zone between."""
    times = pd.date_range("2019-03-11", periods=168 * 12, freq="5min")
    ghi, dni, dhi = downloads.sky(times)
    sun = pvlib.solarposition.get_solarposition(times.tz_localize("UTC"), LATITUDE, downloads.LONGITUDE)
    angles = 60, 270, sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    plane = pvlib.irradiance.get_total_irradiance(*angles, dni, ghi, dhi, dni_extra=1381, albedo=0.2, model="perez")
    light = plane["poa_direct"] * pvlib.iam.physical(pvlib.irradiance.aoi(*angles)) + plane["poa_diffuse"]
    cells = 10 + plane["poa_global"] * 25 / 800
    return np.nan_to_num(light / 1000 * (1 - 0.0037 * (cells - 25)) * 0.86 * 0.96).mean()


@pytest.mark.parametrize(
    ("layout", "two_heights"),
    [
        *((name, True) for name in ("nasa_csv", "nasa_json", "open_meteo_csv", "open_meteo_json")),
        *((name, False) for name in ("nsrdb", "pvgis_tmy_csv", "pvgis_tmy_json", "energyplus")),
    ],
)
def test_each_provider_gives_the_same_site(layout, two_heights):
    weather = load(getattr(downloads, layout)(), wind={} if two_heights else {"shear": SHEAR}, solar=WEST)
    np.testing.assert_allclose(weather.wind.loc[1], GENERIC, atol=1e-9)
    assert weather.solar.mean(axis=None) == pytest.approx(west_facing_yield(), rel=0.025)
    said = told(weather)
    assert f"capacity factor of {GENERIC.mean():.1%}" in said
    assert not any(doubt in said for doubt in ("was assumed", "sun was moved"))


def test_the_sun_is_placed_by_the_irradiance_where_the_clock_is_unknown_or_wrong():
    for settings in {}, {"longitude": 106, "timezone": "UTC"}:
        weather = load(plain(), latitude=LATITUDE, solar=WEST, **settings)
        assert weather.solar.mean(axis=None) == pytest.approx(west_facing_yield(), rel=0.025)
    assert "sun was moved" in " ".join(weather.warnings)


def test_yields_agree_with_other_tools():
    # PVWatts 8 (PySAM 7.1.1) with the same panels at Greensboro, and windpowerlib 0.2.2's V112/3000 at Sand Point.
    assert load(TMY3 / "723170TYA.CSV").file_means["solar"] == pytest.approx(0.1586, rel=0.02)
    assert load(TMY3 / "703165TY.csv").file_means["wind"] == pytest.approx(0.3469, rel=0.02)


def test_all_that_is_assumed_is_said():
    said = told(load(plain()))
    assert all(
        part in said for part in ("m/s was assumed", "10 m was assumed", "W/m2 was", "horizontal", "hub of 100 m")
    )
    assert "profiles.latitude" in refusal(plain(), solar={"tilt": 30})


def test_a_turbine_of_ones_own():
    curve = text_file(["Wind Speed [m/s],Power [kW],Cp [-]", "4,0,0", "12,4000,0.3", "8,1000,0.45", "20,4000,0.1"])
    weather = load(open_meteo_csv(), wind={"power_curve": curve, "hub_height_m": 150, "losses": 0})
    expected = np.interp(SPEED * 1.5**SHEAR, [4, 8, 12], [0, 0.25, 1])
    np.testing.assert_allclose(weather.wind.loc[1], expected, atol=1e-9)


def test_a_storm_stops_the_turbines():
    assert load(with_cell(open_meteo_csv(), 5, 4, "100")).wind.loc[1, 0] == 0


def test_a_fill_value_is_a_gap():
    lines = with_cell(nasa_csv(), 30, 4, "-999.0")
    assert "row 30, column 'ALLSKY_SFC_SW_DWN': no value ('-999.0')" in refusal(lines)
    assert load(lines, fill_gaps=True).solar.loc[1, 12] == pytest.approx(load(nasa_csv()).solar.loc[1, 12], rel=0.1)


def test_open_meteo_irradiance_is_matched_as_the_hour_before_its_stamp():
    year = ["Month,Day,Hour,wind", *(f"3,{10 + n // 24},{n % 24},{n / 1000}" for n in range(240))]
    assert load(open_meteo_csv(), wind={"file": text_file(year, "wind.csv")}).wind.loc[1, 0] == 0.023


def test_irradiance_in_the_plane_is_used_as_it_is():
    lines = [line.replace("time,P,G(i)", "time,x,G(i)") for line in pvgis()]
    light = 0.9 * SOLAR.max()
    expected = light * (1 - 0.0037 * (-3.1 + 1000 * light * 25 / 800 - 25)) * 0.86 * 0.96
    assert load(lines).solar.max(axis=None) == pytest.approx(expected, rel=0.005)


def test_without_pvlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "pvlib", None)
    assert "pip install pvlib" in refusal(plain(), solar={"losses": 0.2})


@pytest.mark.parametrize(
    "header",
    [
        *("windgusts_10m", "Wind Gust (km/h)", "windspeed_100m", "WindSpd", "wind_ms", "Wind (km/h)", "wind_dir"),
        *("Wind Direction", "wind_u", "Wind chill", "Windböen", "Windgeschwindigkeit", "风速", "阵风", "wind velocity"),
        *("solar_radiation", "Solar GHI", "solar (W/m²)", "solar_rad", "Solar Zenith Angle", "PV irradiance"),
    ],
)
def test_weather_is_never_output(header):
    series = "solar" if any(word in header.lower() for word in ("solar", "pv")) else "wind"
    rows = (
        f"{line.split(',')[0]},0.5,{value}"
        for line, value in zip(clean()[1:], {"wind": WIND, "solar": SOLAR}[series], strict=True)
    )
    own = {"file": text_file([f"time,{header},Power", *rows], "own.csv")}
    assert f"The {series} series is own.csv, column 'Power'" in assert_clean(load(clean(), **{series: own}))
    assert "own.csv" in refusal(clean(), **{series: own | {"column": header, "unit": "%"}})


@pytest.mark.parametrize("header", ["Augusta wind", "wind_100m", "Wind farm 3", "Wind max 50 MW", "wind_cf"])
def test_output_under_other_names(header):
    assert_clean(load(clean(header=f"time,{header},Tempe solar")))


def test_keys_of_a_conversion_that_is_not_made_get_a_notice():
    assert "profiles.wind.hub_height_m had no effect" in assert_clean(load(clean(), wind={"hub_height_m": 120}))


def test_a_speed_at_the_hub_is_not_raised_again():
    lines = ["Wind speed at hub height (m/s),solar", *(f"{speed},0" for speed in SPEED)]
    np.testing.assert_allclose(load(lines).wind.loc[1], GENERIC, atol=1e-9)


def test_open_meteo_speeds_without_their_unit_are_not_taken_for_metres_a_second():
    lines = ["temperature_2m,wind_speed_100m,solar", *(f"10,{speed},0" for speed in SPEED)]
    assert "profiles.wind.unit to km/h" in refusal(lines)
    np.testing.assert_allclose(load(lines, wind={"unit": "m/s"}).wind.loc[1], GENERIC, atol=1e-9)


def test_renewables_ninja_weather_gives_its_place_and_the_sunlight_at_the_ground():
    lines = ['# {"units": {"swgdn": "W/m2"}, "params": {"lat": "-36.1", "lon": "150"}}', "time,wind,swgdn,swtdn"]
    lines += [f"{row.split(',')[0]},0.5,{900 * sun},{1300 * sun}" for row, sun in zip(clean()[1:], SOLAR, strict=True)]
    said = " ".join(load(lines).notices)
    assert "column 'swgdn'" in said and "latitude -36.1°, tilted 35° towards 0°" in said

"""NREL's layouts and ERA5, files without dates, and trackers."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from ammonia_carbon.inputs import Profiles, Site, load_sites
from eqframe import load_case
from tests.ammonia_carbon.inputs import downloads
from tests.ammonia_carbon.inputs.downloads import HOURS, LATITUDE, LONGITUDE, SPEED, nsrdb, sky, speed_at
from tests.ammonia_carbon.inputs.samples import SOLAR, WIND, assert_clean, clean, load, refusal, text_file, times
from tests.ammonia_carbon.inputs.test_conversion import GENERIC, WEST

YEAR = pd.date_range("2001-01-01", periods=8760, freq="h")


def table(columns, *preamble):
    return [*preamble, *pd.DataFrame(columns).to_csv(index=False).splitlines()]


def parts(hours):
    return {"Year": hours.year, "Month": hours.month, "Day": hours.day, "Hour": hours.hour}


def wind_alone(file, **keys):
    file = text_file(file) if isinstance(file, list) else file
    return load_sites(Profiles(file=file, **keys), (Site(series=("wind",)),))["chain"]


def srw(*heights, rows=168, each=1):
    speeds = [np.resize(speed_at(height), rows).repeat(each) for height in heights]
    return [
        f"7,Somewhere,XX,Nowhere,2012,{LATITUDE},{LONGITUDE},Not Available,1,{rows}",
        "Wind speed and direction from a model",
        ",".join(["Temperature,Pressure,Speed,Direction"] * len(heights)),
        ",".join(["C,atm,m/s,Degrees"] * len(heights)),
        ",".join(str(height) for height in heights for _ in range(4)),
        *(",".join(f"10,0.9,{speed},200" for speed in row) for row in zip(*speeds, strict=True)),
    ]


@pytest.mark.parametrize("heights", [(100,), (120, 100), (50, 80)])
@pytest.mark.parametrize("resaved", [False, True])
def test_sam_wind(heights, resaved):
    lines = [line.replace(",", ";").replace(".", ",") for line in srw(*heights)] if resaved else srw(*heights)
    weather = wind_alone(lines)
    np.testing.assert_allclose(weather.wind.loc[1], GENERIC, atol=1e-9)
    assert not weather.warnings


@pytest.mark.parametrize(("zone", "first"), [("UTC+8", "2019-01-01 00:00"), ("UTC", "2018-12-31 17:00")])
def test_a_year_of_sam_wind_is_in_local_time_from_1_january_at_the_step_that_its_length_gives(zone, first):
    wind = {"file": text_file(srw(100, rows=8760, each=2), "a.srw")}
    weather = load(clean(stamps=times(pd.Timestamp(first))), wind=wind, solar={"timezone": zone})
    np.testing.assert_allclose(weather.wind.loc[1], GENERIC, atol=1e-9)


def test_the_wind_toolkit_states_its_zone():
    in_utc = HOURS - pd.Timedelta(hours=8)
    site = f"SiteID,1,Site Timezone,8,Data Timezone,0,Longitude,{LONGITUDE},Latitude,{LATITUDE}"
    lines = table(parts(in_utc) | {"Minute": 30, "wind speed at 100m (m/s)": SPEED}, site)
    weather = load(nsrdb(), wind={"file": text_file(lines, "wtk.csv")})
    np.testing.assert_allclose(weather.wind.loc[1], GENERIC, atol=1e-9)
    assert weather.solar.to_numpy() == pytest.approx(load(nsrdb()).solar.to_numpy())
    assert not weather.warnings


def test_one_column_whose_header_has_spaces():
    np.testing.assert_allclose(wind_alone(["Wind speed at 100m (m/s)", *map(str, SPEED)]).wind.loc[1], GENERIC)


def test_a_short_file_without_dates_takes_the_start_of_the_shipped_year():
    changes = {"profiles.wind.file": text_file(["wind", *map(str, WIND)])}
    weather = load_sites(load_case("ammonia_carbon", changes=changes).settings.profiles, (Site(),))["chain"]
    assert weather.wind.to_numpy().ravel() == pytest.approx(WIND)
    assert "not your site's" in weather.warnings[0]


@pytest.fixture(scope="module")
def sunlit():
    """Columns of the mean sunlight in each hour of UTC+8, and the solar output that they give."""
    ghi = sky(HOURS - pd.Timedelta(hours=8), mean=True)[0]
    lines = table({"time (UTC+8)": HOURS, "wind": 0.5, "GHI (W/m2)": ghi, "Temperature": 10})
    return ghi, load(lines, latitude=LATITUDE, longitude=LONGITUDE, solar=WEST).solar.to_numpy()


@pytest.mark.parametrize(
    "rival",
    ["Global Horizontal UV Irradiance (280-400nm)", "Longwave radiation", "Net radiation", "Radiation sensor 2"],
)
def test_other_radiation_is_no_rival_of_ghi(rival, sunlit):
    ghi, expected = sunlit
    lines = table({"time (UTC+8)": HOURS, "wind": 0.5, rival: ghi / 20, "GHI": ghi, "Temperature": 10})
    assert load(lines, latitude=LATITUDE, longitude=LONGITUDE, solar=WEST).solar.to_numpy() == pytest.approx(expected)


@pytest.mark.parametrize("site", ['7,"A, B",XX,8.0,{},{},50', '7,A,XX,8,{},{},50,"Version 1",2', "X7,A,,8,{},{},50,,"])
def test_tmy3_has_its_site_in_the_first_line(site, sunlit):
    ghi, expected = sunlit
    columns = {"Date (MM/DD/YYYY)": HOURS.strftime("%m/%d/%Y"), "Time (HH:MM)": [f"{h + 1:02}:00" for h in HOURS.hour]}
    columns |= {"GHI (W/m^2)": ghi, "Dry-bulb (C)": 10, "Wspd (m/s)": speed_at(10)}
    weather = load(table(columns, site.format(LATITUDE, LONGITUDE)), solar=WEST)
    assert weather.solar.to_numpy() == pytest.approx(expected)
    assert "from 10 m above the ground" in weather.warnings[0]


def test_sam_csv(sunlit):
    ghi, expected = sunlit
    site = "Source,Location ID,City,Lat,Lon,Time Zone", f"TMY3,7,Somewhere,{LATITUDE},{LONGITUDE},8"
    lines = table(parts(HOURS) | {"GHI": ghi, "Tdry": 10, "Tdew": 2, "Pres": 950, "Wspd": speed_at(10)}, *site)
    weather = load(lines, solar=WEST, wind={"shear": downloads.SHEAR})
    assert weather.solar.to_numpy() == pytest.approx(expected)
    np.testing.assert_allclose(weather.wind.loc[1], GENERIC, atol=1e-9)


@pytest.mark.parametrize("running_total", [False, True])
def test_era5(running_total, sunlit):
    ghi, expected = sunlit
    ends = HOURS - pd.Timedelta(hours=7)  # in UTC, of the hour that the energy fell in
    energy = pd.Series(3600 * ghi)
    if running_total:
        energy = energy.groupby((ends - pd.Timedelta(hours=1)).date).cumsum()
    columns = {"valid_time": ends, "u10": 0.6 * speed_at(10), "v10": 0.8 * speed_at(10), "u100": -0.6 * SPEED}
    columns |= {"v100": 0.8 * SPEED, "t2m": 283.15, "ssrd": energy, "latitude": LATITUDE, "longitude": LONGITUDE}
    weather = load(table(columns), solar=WEST)
    np.testing.assert_allclose(weather.wind.loc[1], GENERIC, atol=1e-9)
    assert weather.solar.to_numpy() == pytest.approx(expected, abs=1e-6)
    assert not weather.warnings
    assert "by a shear of 0.20" in " ".join(load(table(columns), wind={"hub_height_m": 150}).notices)
    del columns["v100"]
    assert "only the eastward part" in refusal(table(columns))


@pytest.mark.parametrize("ahead", [-6, 8])
def test_a_typical_year_that_was_put_together_in_utc(ahead):
    years = np.array([2007, 2012, 2008, 2015, 2003, 2003, 2019, 2001, 2010, 2016, 2004, 2009])[YEAR.month - 1]
    local = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(parts(YEAR) | {"Year": years}))) + pd.Timedelta(hours=ahead)
    weather = wind_alone(table(parts(local) | {"wind": np.resize(WIND, 8760)}))
    assert weather.wind.to_numpy().ravel() == pytest.approx(np.resize(WIND, 8736))
    assert weather.starts[1] == YEAR[0] + pd.Timedelta(hours=ahead)


def test_wind_from_near_the_ground_gets_a_warning():
    [warning] = load(nsrdb()).warnings
    assert "from 2 m above the ground" in warning and "profiles.wind.file" in warning
    assert not load(downloads.nasa_csv()).warnings


def test_the_sun_shows_that_rows_without_dates_are_not_hours():
    quarters = table({"wind": WIND.repeat(4), "solar": SOLAR.repeat(4)})
    assert "profiles.step_minutes to the minutes that a row stands for, probably 15" in refusal(quarters)
    assert_clean(load(quarters, step_minutes=15))
    assert len(load(quarters, step_minutes=60).wind) == 8
    assert "no whole hours" in refusal(quarters, step_minutes=7)


@pytest.mark.parametrize("dated", [False, True])
def test_rows_of_three_hours_are_held_on_request(dated):
    lines = clean()[:1] + clean()[1::3] if dated else table({"wind": WIND[::3], "solar": SOLAR[::3]})
    assert "profiles.step_minutes" in refusal(lines)
    weather = load(lines, step_minutes=180)
    assert weather.wind.to_numpy().ravel() == pytest.approx(WIND[::3].repeat(3))
    assert "held for 3 hours" in weather.warnings[0]


def test_a_year_of_wind_alone_at_another_step_gets_a_warning():
    assert "profiles.step_minutes to 180" in wind_alone(["wind", *["0.5"] * 2920]).warnings[0]


def test_trackers():
    """Against pvlib's own tracker on the irradiance of every ten minutes."""
    times = pd.date_range("2019-03-11", periods=168 * 6, freq="10min")
    ghi, dni, dhi = sky(times)
    sun = pvlib.solarposition.get_solarposition(times.tz_localize("UTC"), LATITUDE, LONGITUDE)
    angles = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    panels = pvlib.pvsystem.Array(pvlib.pvsystem.SingleAxisTrackerMount(max_angle=60, gcr=0.35), albedo=0.2)
    plane = panels.get_irradiance(*angles, dni, ghi, dhi, dni_extra=1381, model="perez")
    light = plane["poa_direct"] * pvlib.iam.physical(panels.get_aoi(*angles)) + plane["poa_diffuse"]
    expected = np.nan_to_num(light / 1000 * (1 - 0.0037 * (plane["poa_global"] / 32 - 15)) * 0.86 * 0.96).mean()
    tracked = load(downloads.nasa_csv(), solar={"tracking": True})
    assert tracked.file_means["solar"] == pytest.approx(expected, rel=0.02)
    assert tracked.file_means["solar"] > 1.05 * load(downloads.nasa_csv()).file_means["solar"]


def test_trackers_that_cannot_apply():
    assert "profiles.solar.tracking had no effect" in load(clean(), solar={"tracking": True}).warnings[0]
    assert "profiles.latitude" in refusal(downloads.plain(), solar={"tracking": True})

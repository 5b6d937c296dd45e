"""Every layout, and every way of saving it again, gives the clean file's result."""

import json
from datetime import datetime, timedelta

import pandas as pd
import pytest

from tests.ammonia_carbon.inputs.samples import (
    PLANTS,
    SOLAR,
    START,
    WIND,
    assert_clean,
    chinese,
    clean,
    european,
    load,
    meter,
    ninja,
    pvgis,
    refusal,
    text_file,
    times,
    workbook,
)

CLEAN = clean()
SPLIT = [line.split(",") for line in CLEAN]
SAME = {
    "clean": CLEAN,
    "no time": [f"{wind},{solar}" for _, wind, solar in SPLIT],
    "solar first": ["Solar,Wind", *(f"{solar},{wind}" for _, wind, solar in SPLIT[1:])],
    "upper case": [line.upper() for line in CLEAN],
    "unnamed time": clean(header=",wind_cf,pv_cf"),
    "hour numbers": ["hour,wind,solar", *(f"{n % 168 + 1},{w},{s}" for n, (_, w, s) in enumerate(SPLIT[1:]))],
    "date and time apart": clean("%d/%m/%Y,%H:%M", header="Date,Time,Wind,Solar"),
    "intervals of the day": [
        "date,time,wind,solar",
        *(f"{t[:10]},{n % 24}:00-{n % 24 + 1}:00,{w},{s}" for n, (t, w, s) in enumerate(SPLIT[1:])),
    ],
    "ISO intervals": [CLEAN[0], *(f"{a[0]}Z/{a[0][:-2]}59Z,{a[1]},{a[2]}" for a in SPLIT[1:])],
    "whole numbers with a point": clean("%Y.0,%m.0,%d.0,%H.0", header="year,month,day,hour,wind,solar"),
    "a second table": [*CLEAN, "", "Time,daily total", "2019-01-01,7.5"],
    "date and hour apart": clean("%Y-%m-%d,%H", header="date,hour,wind,solar"),
    "title": ["Wind, solar and time at site 7", "Exported 2024-05-01 10:00", "", *CLEAN],
    "empty rows": ["", *CLEAN[:50], ",,", "", *CLEAN[50:], ",,", " "],
    "row of units": [CLEAN[0], ",p.u.,p.u.", *CLEAN[1:]],
    "row of dashes for units": [CLEAN[0], ",-,-", *CLEAN[1:]],
    "totals": [*CLEAN, "Total,151.2,80.3", "Source: the plant's meter"],
    "header repeated": [*CLEAN[:100], CLEAN[0], *CLEAN[100:]],
    "newest first": [CLEAN[0], *CLEAN[:0:-1]],
    "quoted": [",".join(f'"{cell}"' for cell in cells) for cells in SPLIT],
    "declared separator": ["sep=;", *(";".join(cells) for cells in SPLIT)],
    "decimal commas": [";".join(cells).replace(".", ",") for cells in SPLIT],
    "midnight without a time": [line.replace(" 00:00", "") for line in CLEAN],
    "Excel's day numbers": [CLEAN[0], *(f"{43466 + n / 24:.5f},{w},{s}" for n, (_, w, s) in enumerate(SPLIT[1:]))],
    "wind speed beside": [CLEAN[0] + ",wind speed (m/s)", *(line + ",7.5" for line in CLEAN[1:])],
    **{f"separator {mark!r}": [mark.join(cells) for cells in SPLIT] for mark in (";", "\t", "|", ", ", " ")},
}


@pytest.mark.parametrize("name", SAME)
def test_form_changes_nothing(name):
    assert_clean(load(SAME[name]))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S+08:00",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%m/%d/%y %H:%M",
        "%d.%m.%y %H:%M",
        "%d-%b-%Y %H:%M",
        '"%B %d, %Y %H:%M"',
        "%Y年%m月%d日 %H时%M分",
        "%Y%m%d%H",
    ],
)
def test_date_spelling_changes_nothing(spelling):
    assert_clean(load(clean(spelling)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "gb18030", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encoding_changes_nothing(encoding, newline):
    file = text_file(clean(header="time,Größe Süd,solar"), encoding=encoding, newline=newline)
    assert_clean(load(file, wind={"column": "größe süd"}))


def test_typical_weeks_may_jump_in_either_direction():
    stamps = times(datetime(2019, 7, 2), count=168) + times(count=168)
    assert "2 whole weeks with jumps" in assert_clean(load(clean(stamps=stamps)))


@pytest.mark.parametrize("resaved", [False, True])
def test_renewables_ninja(resaved):
    files = {name: {"file": text_file(ninja(name, resaved=resaved), f"{name}.csv")} for name in ("wind", "solar")}
    assert "wind series is wind.csv, column 'electricity'" in assert_clean(load(["ignored"], **files))


def test_pvgis_beside_ninja():
    assert_clean(load(wind={"file": text_file(ninja("wind"))}, solar={"file": text_file(pvgis())}))


def test_one_separate_file_is_matched_by_time_and_named():
    wind = {"file": text_file(ninja("wind", START - timedelta(hours=8)), "ninja.csv")}
    assert "Set profiles.solar.timezone" in refusal(CLEAN, wind=wind)
    notices = assert_clean(load(CLEAN, wind=wind, timezone="Asia/Shanghai"))
    assert "wind series is ninja.csv, column 'electricity'. The solar series is site.csv" in notices


def test_only_shared_hours_are_used():
    weather = load(CLEAN, wind={"file": text_file(ninja("wind"))}, solar={"timezone": "UTC+8"})
    assert weather.wind.loc[1].tolist() == pytest.approx(WIND[:168])
    assert weather.solar.loc[1].tolist() == pytest.approx(SOLAR[8:176])
    assert "328 hours that they share" in " ".join(weather.notices)


@pytest.mark.parametrize("first", [START, START + timedelta(minutes=15)])
def test_meter_workbook(first):
    notices = assert_clean(load(workbook(notes=[["Read me"]], data=meter(first)), **PLANTS))
    assert "15-minute rows were averaged" in notices
    assert "slightly negative" in notices


def test_energy_per_row():
    rows = [f"{time},{wind * 250},{solar * 250}" for time, wind, solar in meter()[1:]]
    assert_clean(load(["time,wind_kwh,solar [kWh]", *rows], **PLANTS))


def test_a_sheet_for_each_series():
    sheets = {
        name: [["time", "Power (MW)"], *([row[0], row[column]] for row in meter()[1:])]
        for name, column in (("PV", 2), ("Wind", 1))
    }
    assert_clean(load(workbook(**sheets), **PLANTS))


@pytest.mark.parametrize("encoding", ["gb18030", "utf-8-sig"])
@pytest.mark.parametrize("unit", ["MW", "万kW"])
def test_chinese_excel(encoding, unit):
    assert "end of its 60-minute interval" in assert_clean(load(text_file(chinese(unit), encoding=encoding), **PLANTS))


def test_unit_in_the_title():
    assert_clean(load(["出力,单位：万kW", "时间,风电,光伏", *chinese("万kW")[2:]], **PLANTS))


def test_names_and_units_from_the_case():
    lines = ["t,A,B", *chinese()[2:]]
    wind, solar = {"column": "a", "unit": "mw", "capacity_mw": 50}, {"column": "B", "unit": "MW", "capacity_mw": 20}
    assert_clean(load(lines, wind=wind, solar=solar))


def test_european_excel():
    assert_clean(load(text_file(european(), encoding="cp1252")))


@pytest.mark.parametrize("start", [datetime(2019, 3, 25), datetime(2019, 10, 21)])
@pytest.mark.parametrize("minutes", [60, 15])
def test_clock_changes(start, minutes):
    lines = european(start, minutes)
    assert "clock change. Set profiles.timezone" in refusal(lines, fill_gaps=True)
    assert_clean(load(lines, timezone="europe/berlin"))
    assert_clean(load([lines[0], *lines[:0:-1]], timezone="Europe/Berlin"))


def test_leap_day_present_or_left_out():
    stamps = times(datetime(2020, 2, 24), count=360)
    assert_clean(load(clean(stamps=stamps)))
    assert "29 February 2020" in assert_clean(load(clean(stamps=[time for time in stamps if time.day != 29])))


def test_a_year_of_8760_hours_needs_no_notice_of_its_leap_day():
    hours = [time for time in times(datetime(2020, 1, 1), count=8784) if (time.month, time.day) != (2, 29)]
    lines = ["time,wind,solar", *(f"{time},0.5,{SOLAR[time.hour]}" for time in hours)]
    assert "29 February" not in " ".join(load(lines).notices)
    assert "29 February" in " ".join(load(lines[:-24]).notices)


@pytest.mark.parametrize(
    ("header", "spell"),
    [("epoch", lambda at: int(at.timestamp())), ("Year,Month,Day,Hour,Minute", lambda at: f"{at:%Y,%m,%d,%H,%M}")],
)
def test_quarter_hours_with_times_as_bare_numbers(header, spell):
    quarters = [START + timedelta(minutes=15 * at) for at in range(4 * 336)]
    rows = [f"{spell(time)},{WIND[at // 4]},{SOLAR[at // 4]}" for at, time in enumerate(quarters)]
    assert "15-minute rows were averaged" in assert_clean(load([f"{header},wind,solar", *rows]))


def test_sunshine_at_night_gets_a_warning():
    assert "hardly stops at night" in " ".join(load(clean(header="time,solar,wind")).warnings)


def test_an_empty_row_is_named_where_no_time_column_can_show_a_gap():
    rows = [f"{wind},{solar}" for wind, solar in zip(WIND, SOLAR, strict=True)]
    assert "the first at row 12" in assert_clean(load(["wind,solar", *rows[:10], ",", *rows[10:]]))


def _entsoe(start, minutes=60):
    """On the clock of Brussels, with an empty row for each time that it skips, and no offshore wind."""
    lines, each = (
        ['"Area","MTU","Solar  - Actual Aggregated [MW]","Wind Offshore [MW]","Wind Onshore [MW]"'],
        60 // minutes,
    )
    stamps = [datetime.strptime(line[:16], "%d.%m.%Y %H:%M") for line in european(start, minutes)[1:]]
    rows = [(time, f"{20 * SOLAR[n // each]:.3f}", f"{50 * WIND[n // each]:.3f}") for n, time in enumerate(stamps)]
    if skipped := sorted(set(times(stamps[0], minutes, len(stamps) - each)) - set(stamps)):
        rows = sorted([*rows, *((time, "", "") for time in skipped)])
    for time, solar, wind in rows:
        interval = f"{time:%d.%m.%Y %H:%M} - {time + timedelta(minutes=minutes):%d.%m.%Y %H:%M} (CET/CEST)"
        lines.append(f'"BZN|DE-LU","{interval}","{solar}","n/e","{wind}"')
    return lines


@pytest.mark.parametrize("start", [datetime(2019, 3, 25), datetime(2019, 10, 21)])
@pytest.mark.parametrize("minutes", [60, 15])
def test_entsoe(start, minutes):
    assert_clean(load(_entsoe(start, minutes), **PLANTS))


def test_entsoe_with_a_row_for_each_series():
    rows = (
        f"{time:%d/%m/%Y %H:%M:%S} - {time + timedelta(hours=1):%d/%m/%Y %H:%M:%S},BZN|BE,{kind},{value:.3f}"
        for kind, values in (("Nuclear", 0 * WIND), ("Solar", 20 * SOLAR), ("Wind Onshore", 50 * WIND))
        for time, value in zip(times(), values, strict=True)
    )
    assert_clean(load(["MTU (CET/CEST),Area,Production Type,Generation (MW)", *rows], **PLANTS))


def _json(document, name="site.json"):
    return text_file([json.dumps(document)], name)


def test_pvgis_and_ninja_as_json():
    hourly = [{"time": f"{time:%Y%m%d:%H}10", "P": 5000 * value} for time, value in zip(times(), SOLAR, strict=True)]
    solar = _json({"inputs": {"pv_module": {"peak_power": 5.0}}, "outputs": {"hourly": hourly}}, "pv.json")
    data = {str(1546300800000 + 3600000 * n): {"electricity": 2000 * value} for n, value in enumerate(WIND)}
    about = {"units": {"time": "UTC", "electricity": "kW"}, "params": {"capacity": "2000", "turbine": "V80"}}
    assert_clean(load(wind={"file": _json({"data": data, "metadata": about})}, solar={"file": solar}))


@pytest.mark.parametrize("orient", ["records", "columns", "index"])
def test_json_from_pandas(orient):
    frame = pd.DataFrame({"wind": WIND, "solar": SOLAR}, pd.Index(times(), name="time"))
    frame = frame.reset_index() if orient == "records" else frame
    assert_clean(load([frame.to_json(orient=orient, date_format="iso")]))


def _pvwatts(*preamble):
    rows = (f"{t.month},{t.day},{t.hour},2,{4200 * v:.1f},{4000 * v:.1f}" for t, v in zip(times(), SOLAR, strict=True))
    header = "Month,Day,Hour,Wind Speed (m/s),DC Array Output (W),AC System Output (W)"
    return text_file(["PVWatts Hourly PV Performance Data", *preamble, "", header, *rows, "Totals, , ,1,2,3"], "pv.csv")


def test_pvwatts():
    assert_clean(load(CLEAN, solar={"file": _pvwatts('"DC System Size (kW)","4"')}))


@pytest.mark.parametrize("longitude", ["Long (deg W):,105.18", "Longitude (DD),-105.18"])
def test_a_typical_year_in_local_time_is_matched_to_any_year_in_utc(longitude):
    wind = {"file": text_file(ninja("wind", datetime(2023, 1, 1, 7)))}
    assert_clean(load(wind=wind, solar={"file": _pvwatts(longitude, "DC System Size (kW):,4")}))


def test_months_from_different_years():
    stamps = [time.replace(year=2012 if time.month == 2 else 2007) for time in times(datetime(2019, 2, 20))]
    assert "typical year" in assert_clean(load(clean(stamps=stamps)))

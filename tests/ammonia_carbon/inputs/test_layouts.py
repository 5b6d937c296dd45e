"""Every layout, and every way of saving it again, gives the clean file's result."""

from datetime import datetime, timedelta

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
    assert assert_clean(load(["ignored"], **files)) == ""


def test_pvgis_beside_ninja():
    assert_clean(load(wind={"file": text_file(ninja("wind"))}, solar={"file": text_file(pvgis())}))


def test_one_separate_file_is_matched_by_time_and_named():
    wind = {"file": text_file(ninja("wind", START - timedelta(hours=8)), "ninja.csv")}
    assert "Set profiles.solar.timezone" in refusal(CLEAN, wind=wind)
    notices = assert_clean(load(CLEAN, wind=wind, timezone="Asia/Shanghai"))
    assert "Wind comes from ninja.csv and solar from site.csv" in notices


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


@pytest.mark.parametrize(
    ("header", "spell"),
    [("epoch", lambda at: int(at.timestamp())), ("Year,Month,Day,Hour,Minute", lambda at: f"{at:%Y,%m,%d,%H,%M}")],
)
def test_quarter_hours_with_times_as_bare_numbers(header, spell):
    quarters = [START + timedelta(minutes=15 * at) for at in range(4 * 336)]
    rows = [f"{spell(time)},{WIND[at // 4]},{SOLAR[at // 4]}" for at, time in enumerate(quarters)]
    assert "15-minute rows were averaged" in assert_clean(load([f"{header},wind,solar", *rows]))


def test_sunshine_at_night_gets_a_notice():
    assert "hardly stops at night" in " ".join(load(clean(header="time,solar,wind")).notices)


def test_an_empty_row_is_named_where_no_time_column_can_show_a_gap():
    rows = [f"{wind},{solar}" for wind, solar in zip(WIND, SOLAR, strict=True)]
    assert "the first at row 12" in assert_clean(load(["wind,solar", *rows[:10], ",", *rows[10:]]))

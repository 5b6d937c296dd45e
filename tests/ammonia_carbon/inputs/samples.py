"""Small weather files in each layout, all made from the same two weeks."""

import io
import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from ammonia_carbon.inputs import Profiles, load_weather
from eqframe import DataFile, InputError

HOURS = np.arange(336)
WIND = np.round(0.45 + 0.4 * np.sin(HOURS / 7.3), 3)
SOLAR = np.round(np.maximum(0, -np.cos(HOURS % 24 / 24 * 2 * np.pi)) * (0.6 + HOURS / 1000), 3)
START = datetime(2019, 1, 1)
PLANTS = {"wind": {"capacity_mw": 50}, "solar": {"capacity_mw": 20}}


def times(start=START, minutes=60, count=336):
    return [start + timedelta(minutes=minutes * n) for n in range(count)]


def clean(spelling="%Y-%m-%d %H:%M", stamps=None, header="time,wind,solar"):
    rows = zip(stamps or times(), WIND, SOLAR, strict=False)
    return [header, *(f"{time:{spelling}},{wind},{solar}" for time, wind, solar in rows)]


def ninja(series, start=START, resaved=False):
    kind, values = ("Wind", WIND) if series == "wind" else ("Solar PV", SOLAR)
    record = json.dumps({"units": {"time": "UTC", "electricity": "kW"}, "params": {"lat": "38", "capacity": "2000"}})
    lines = [
        f"# Renewables.ninja {kind} (Point API) - 38.000, 106.000 - Version: 1.3",
        "# Units: time in UTC, electricity in kW",
        f"# {record}",
        "time,electricity",
        *(f"{time:%Y-%m-%d %H:%M},{2000 * value:.3f}" for time, value in zip(times(start), values, strict=True)),
    ]
    if resaved:
        lines[2] = ",".join('"' + cell.replace('"', '""') + '"' for cell in lines[2].split(","))
        rows = zip(times(start), values, strict=True)
        lines[4:] = [f"{time.year}/{time.month}/{time.day} {time.hour}:00,{2000 * value:g}" for time, value in rows]
        lines = [line + "," * (3 - line.count(",")) for line in lines]
    return lines


def pvgis(start=START):
    rows = zip(times(start), SOLAR, strict=True)
    return [
        "Latitude (decimal degrees):\t38.000",
        "Longitude (decimal degrees):\t106.000",
        "Radiation database:\tPVGIS-ERA5",
        "",
        "Slope: 30 deg. ",
        "Nominal power of the PV system (c-Si) (kWp):\t5.0",
        "System losses (%):\t14.0",
        "time,P,G(i),H_sun,T2m,WS10m,Int",
        *(f"{time:%Y%m%d:%H}10,{5000 * value:.2f},{900 * value:.1f},12.5,-3.1,2.4,0.0" for time, value in rows),
        "",
        "P: PV system power (W)",
        "T2m: 2-m air temperature (degree Celsius)",
        "Int: 1 means solar radiation values are reconstructed",
        "",
        "PVGIS (c) European Union, 2001-2024",
    ]


def meter(first=START):
    """15-minute rows in MW that differ within the hour, and are slightly negative at night."""
    rows = [[" Time ", " Wind (MW)", "PV  (MW) "]]
    for n, time in enumerate(times(first, 15, 4 * 336)):
        wobble = (0.98, 1.02, 0.99, 1.01)[n % 4]
        rows.append([time, round(50 * WIND[n // 4] * wobble, 6), round(20 * SOLAR[n // 4] * wobble, 6) or -0.04])
    return rows


def chinese(unit="MW"):
    scale = {"MW": 1, "万kW": 0.1}[unit]
    rows = zip(times(), WIND * 50 * scale, SOLAR * 20 * scale, strict=True)
    return [
        "某场站2019年风电光伏出力,,",
        f"时间,风电出力({unit}),光伏出力（{unit}）",
        *(f"{time:%Y/%m/%d} {time.hour + 1}:00,{wind:.4f},{solar:.4f}" for time, wind, solar in rows),
    ]


def european(start=START, minutes=60):
    """On the clock of Berlin."""
    each = 60 // minutes
    local = [
        time.astimezone(ZoneInfo("Europe/Berlin")) for time in times(start.replace(tzinfo=UTC), minutes, 336 * each)
    ]
    rows = zip(local, 100 * WIND.repeat(each), 100 * SOLAR.repeat(each), strict=True)
    return [
        "Zeit;Wind;Solar",
        *(f"{t:%d.%m.%Y %H:%M};{w:.1f}%;{s:.1f} %".replace(".", ",").replace(",", ".", 2) for t, w, s in rows),
    ]


def text_file(lines, name="site.csv", encoding="utf-8", newline="\n"):
    return DataFile(name, (newline.join(lines) + newline).encode(encoding))


def workbook(name="site.xlsx", **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return DataFile(name, content.getvalue())


def load(file=None, **settings):
    return load_weather(Profiles(file=text_file(file) if isinstance(file, list) else file, **settings))


def assert_clean(weather):
    np.testing.assert_allclose(weather.wind.to_numpy().ravel(), WIND, atol=1e-7)
    np.testing.assert_allclose(weather.solar.to_numpy().ravel(), SOLAR, atol=1e-7)
    return told(weather)


def told(weather):
    return " ".join(weather.warnings + weather.notices)


def refusal(file=None, **settings):
    with pytest.raises(InputError) as error:
        load(file, **settings)
    return str(error.value)


def with_cell(lines, row, column, text, separator=","):
    """`row` counts from 1, as messages do."""
    cells = lines[row - 1].split(separator)
    cells[column] = text
    return [*lines[: row - 1], separator.join(cells), *lines[row:]]

"""Tables that are not one row for each hour. The exchanges' layouts are tried with the ammonia plugin's prices."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from eqframe import DataFile, InputError, read_columns

HOURS = pd.date_range("2024-05-13", periods=48, freq="h")
LOAD = np.arange(48) + 0.5


def file(*lines, encoding="utf-8"):
    return DataFile("load.csv", "\n".join(lines).encode(encoding))


def archive(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as packed:
        for name, lines in members.items():
            packed.writestr(f"{name}.csv", "\n".join(lines))
    return DataFile("load.zip", content.getvalue())


def rows(spelling, first=0, last=48):
    return [spelling.format(time=HOURS[at], load=LOAD[at], hour=at % 24 + 1) for at in range(first, last)]


def by_day(*labels):
    days = (",".join([f"{HOURS[at]:%Y-%m-%d}", *map(str, LOAD[at : at + 24])]) for at in (0, 24))
    return file(",".join(labels), *days)


def backwards(matrix, fixed):
    """With the columns in reverse order, but for the first `fixed`."""
    cells = [line.split(",") for line in matrix.content.decode().split("\n")]
    return file(*(",".join(row[:fixed] + row[fixed:][::-1]) for row in cells))


SAME = {
    "no header": file(*rows("{time},{load}")),
    "a series from pandas": file(",0", *rows("{time},{load}")),
    "numbered hours in any language": file("Datum;Uur;Last", *rows("{time:%d-%m-%Y};{hour};{load}")),
    "24:00 shown as 0:00": file(
        "date,time,load", *(r.replace(",24:", ",0:") for r in rows("{time:%F},{hour}:00,{load}"))
    ),
    "a row for each day": by_day("", *map(str, range(1, 25))),
    "a row for each day, with times": by_day("day", *(f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24))),
    "hours from 23:00 back to 0:00": backwards(by_day("day", *(f"{hour}:00" for hour in range(24))), 1),
    "ends from 0:00 back to 1:00": backwards(by_day("day", *(f"{hour % 24}:00" for hour in range(1, 25))), 1),
    "all columns in reverse order": backwards(by_day("day", *map(str, range(1, 25))), 0),
    "a file for each day, with other columns": archive(
        a=["time,load", *rows("{time},{load}", 0, 24)], b=["load,note,time", *rows("{load},x,{time}", 24, 48)]
    ),
    "Shift JIS": file("日付,コマ,エリアプライス", *rows("{time:%Y/%m/%d},{hour},{load}"), encoding="cp932"),
}


@pytest.mark.parametrize("name", SAME)
def test_shape_changes_nothing(name):
    hours = read_columns(SAME[name])[-1].hourly()
    assert hours.tolist() == LOAD.tolist()
    assert hours.index.tolist() == HOURS.tolist()


def test_a_row_for_each_zone_gives_a_column_for_each_even_if_a_label_is_misspelt():
    lines = ["time,load,zone,unit", *rows("{time},{load},north,MW"), *rows("{time},1.5,south,MW")]
    lines[-1] = lines[-1].replace("south", "suoth")
    north, south, stray = read_columns(file(*lines))
    assert [north.name, south.name, stray.name] == ["north load", "south load", "suoth load"]
    assert north.labels == {"zone": "north", "unit": "MW"}
    assert north.hourly().tolist() == LOAD.tolist()


def test_numbered_columns_beside_a_time_of_day_are_no_hours():
    header = ",".join(["time", *map(str, range(1, 25))])
    [turbine] = read_columns(file(header, *rows("{time}" + ",{load}" * 24)), "7")
    assert turbine.hourly().tolist() == LOAD.tolist()


def test_shuffled_numbered_columns_beside_a_period_are_no_hours():
    header = ",".join(["date", "period", *sorted(map(str, range(1, 25)))])
    [turbine] = read_columns(file(header, *rows("{time:%F},{hour}" + ",{load}" * 24)), "7")
    assert turbine.hourly().tolist() == LOAD.tolist()


def test_gaps_are_kept_on_request():
    [load] = read_columns(file("time,load", *rows("{time},{load}", 0, 5), *rows("{time},{load}", 7, 9)))
    np.testing.assert_array_equal(load.hourly(keep_gaps=True), [*LOAD[:5], np.nan, np.nan, *LOAD[7:9]])


@pytest.mark.parametrize("cell", ["#DIV/0!", "inf", "about 0.5"])
@pytest.mark.parametrize("row", [2, 9])
def test_a_bad_cell_in_a_list_is_neither_a_header_nor_a_comment(cell, row):
    lines = ["load", *map(str, LOAD)]
    lines[row - 1] = cell
    with pytest.raises(InputError, match=f"row {row}, column 'load'.*not a number"):
        read_columns(file(*lines), "load")[0].hourly()


def test_a_fault_in_joined_files_names_its_file():
    joined = archive(a=["time,load", *rows("{time},{load}", 0, 24)], b=["time,load", *rows("{time},x", 24, 25)])
    with pytest.raises(InputError, match=r"load\.zip, row 2 of 'b\.csv', column 'load'"):
        read_columns(joined)[0].hourly()


@pytest.mark.parametrize(
    ("refused", "message"),
    [
        (by_day("day", *map(str, range(1, 25)), *map(str, range(1, 25))), "two sets of a day's periods"),
        (by_day("day", *sorted(map(str, range(1, 25)))), "row 1: the columns of a day's periods are out of order"),
        (by_day("day", "23", *map(str, range(23))), "out of order"),
        (file("<html><table>"), "web page or XML"),
    ],
)
def test_refusals(refused, message):
    with pytest.raises(InputError, match=message):
        read_columns(refused)

"""Time stamps as people spell them, turned into minutes since 1970 on the file's own clock."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

DAY = 1440
_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
_MONTHS = {
    name: number
    for number, names in enumerate(
        ("jan jän ene", "feb fév", "mar mär mrz", "apr avr abr", "may mai", "jun juin", "jul juil", "aug aoû ago"),
        1,
    )
    for name in names.split()
} | {"sep": 9, "oct": 10, "okt": 10, "nov": 11, "dec": 12, "dez": 12, "déc": 12, "dic": 12}
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 60, "mez": 60, "cest": 120, "mesz": 120}
_COMPACT = re.compile(r"((?:19|20)\d{6})[:t _]?(\d\d)(\d\d)?(\d\d)?(z|[+-]\d{4})?")
_CLOCK_START = re.compile(r"(?:[上下]午 ?)?(?<![\d:])\d{1,2}(?::\d|[时点h]|\.\d\d(?:\.\d\d)?$(?<= .....)| ?[ap]m)")
_CLOCK = re.compile(
    r"(?P<half>[上下]午)? ?(?P<hour>\d{1,2})(?:[:.时点h](?P<minute>\d{1,2})?分?(?::?(?P<second>\d\d(?:[.,]\d+)?)秒?)?)?"
    r" ?(?P<meridiem>[ap])?(?:\.?m\.?| ?uhr)? ?"
    r"(?:- \d{1,2}:\d\d|(?P<zone>[a-z]{1,4})?(?:(?P<sign>[+-])(?P<hours>\d{1,2}):?(?P<minutes>\d\d)?)?)"
)


@dataclass(frozen=True)
class Stamps:
    """A column of time stamps.

    Attributes:
        minutes: Minutes since 1970 on the clock as written; NaN where a stamp cannot be read.
        offsets: Minutes by which each stamp says that it is ahead of UTC; NaN where it does not say.
        has_24: Whether some day ends with 24:00.
        ambiguous: The position of a stamp whose day and month the sequence cannot tell apart, if there is one.
    """

    minutes: np.ndarray
    offsets: np.ndarray
    has_24: bool = False
    ambiguous: int | None = None


def read_stamps(cells: list[str], day_first: bool | None) -> Stamps:
    """Read a column. Dates and clock times repeat, so each distinct one is parsed once."""
    if re.fullmatch(r"(19|20)\d\d-\d\d-\d\d[ T]\d\d:\d\d(:00)?", cells[0]):
        spelling = f"%Y-%m-%d{cells[0][10]}%H:%M" + ":%S" * (len(cells[0]) > 16)
        with suppress(ValueError):
            times = pd.to_datetime(cells, format=spelling, cache=False)
            if not times.hasnans:
                seconds = times.to_numpy().astype("datetime64[s]").astype(float)
                return Stamps(np.round(seconds / 60), np.full(len(cells), np.nan))

    dates, clocks = zip(*map(_split, cells), strict=True)
    days, doubtful = _read_dates(list(dict.fromkeys(dates)), day_first)
    read = {clock: _read_clock(clock) for clock in set(clocks)}
    of_day, offsets = np.array([read[clock] for clock in clocks]).T
    return Stamps(
        np.round(np.array([days[text] for text in dates]) * DAY + of_day),
        offsets,
        has_24=any(clock.startswith("24") for clock in read),
        ambiguous=None if doubtful is None else dates.index(doubtful),
    )


def has_date(cell: str) -> bool:
    """Whether a cell starts with a date, in any order of day and month."""
    return any(not np.isnan(_day(_split(cell)[0], order)) for order in ("dmy", "mdy", "ymd"))


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day and nothing else."""
    day, clock = _split(cell)
    return not day and not np.isnan(_read_clock(clock)[0]) and bool(clock)


def spelled(minutes: float) -> str:
    """A time for a message."""
    return str(np.datetime64(int(minutes), "m")).replace("T", " ")


def _split(cell: str) -> tuple[str, str]:
    """A stamp's date and its clock time."""
    text = cell[:80] if cell.isascii() else unicodedata.normalize("NFKC", cell[:80])
    text = " ".join(text.lower().strip("'=\"").split())
    if compact := _COMPACT.fullmatch(text):
        return compact[1], f"{compact[2]}:{compact[3] or '00'}:{compact[4] or '00'}{compact[5] or ''}"
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):
        # Excel's count of days, which shows when a date cell loses its format.
        day, minute = divmod(round(float(text.replace(",", ".")) * DAY), DAY)
        return date.fromordinal(_EXCEL_EPOCH + day).isoformat(), f"{minute // 60}:{minute % 60:02}"
    if re.fullmatch(r"1\d{9}(000)?", text):
        day, minute = divmod(int(text[:10]) // 60, DAY)
        return date.fromordinal(_EPOCH + day).isoformat(), f"{minute // 60}:{minute % 60:02}z"
    if clock := _CLOCK_START.search(text) or re.search(r"(?<=\d[-/.]\d\d[ t])\d\d?$|(?<=[-/.]\d{4} )\d\d?$", text):
        return re.sub(r"(?<=\d)t$", "", text[: clock.start()].rstrip(" ,_-")), text[clock.start() :]
    return text, ""


def _read_clock(text: str) -> tuple[float, float]:
    """Minutes since midnight, and minutes ahead of UTC. Excel leaves the clock time out at midnight."""
    clock = _CLOCK.fullmatch(text or "0:00")
    if not clock or (clock["zone"] and clock["zone"] not in _ZONES):
        return np.nan, np.nan
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    if half := clock["meridiem"] or clock["half"]:
        hour = hour % 12 + 12 * (half in ("p", "下午"))
    minutes = 60 * hour + minute + float((clock["second"] or "0").replace(",", ".")) / 60
    offset = _ZONES.get(clock["zone"], np.nan)
    if clock["sign"]:
        offset = int(clock["sign"] + "1") * (60 * int(clock["hours"]) + int(clock["minutes"] or 0))
    return (minutes if minute < 60 and minutes <= DAY else np.nan), offset


def _read_dates(texts: list[str], day_first: bool | None) -> tuple[dict[str, float], str | None]:
    """Days since 1970 for each date, in the order of day and month under which most days follow one another."""
    orders = {None: ("dmy", "mdy", "ymd"), True: ("dmy",), False: ("mdy", "ymd")}[day_first]
    readings = [[_day(text, order) for text in texts] for order in orders]
    scores = [(sum(abs(b - a) == 1 for a, b in pairwise(days)), -np.isnan(days).sum()) for days in readings]
    best, *rivals = (days for days, score in zip(readings, scores, strict=True) if score == max(scores))
    doubtful = (text for rival in rivals for text, a, b in zip(texts, best, rival, strict=True) if abs(a - b) > 0)
    return dict(zip(texts, best, strict=True)), next(doubtful, None)


def _day(text: str, order: str) -> float:
    parts = re.findall(r"\d+", text)
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    months = [
        month for word in re.findall(r"[^\W\d]+", text) if (month := _MONTHS.get(word[:4], _MONTHS.get(word[:3])))
    ]
    if months and len(parts) == 2:
        parts.insert(1, str(months[-1]))
        order = order.replace("mdy", "dmy")
    if len(parts) != 3:
        return np.nan
    if len(parts[0]) == 4:
        order = "ymd"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(day) > 2 or len(month) > 2:
        return np.nan
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    with suppress(ValueError):
        if 1900 <= century + int(year) <= 2200:
            return date(century + int(year), int(month), int(day)).toordinal() - _EPOCH
    return np.nan

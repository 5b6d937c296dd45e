"""Time stamps as people spell them, turned into minutes since 1970 on the file's own clock."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd
from dateutil.parser import parse

from eqframe.tables.table import folded

DAY = 1440
_EPOCH, _EXCEL_EPOCH = datetime(1970, 1, 1), datetime(1899, 12, 30)
_MONTHS = (
    *("jan|jän|ene", "feb|fév", "mar|mär|mrz", "apr|avr|abr", "may|mai", "jun|juin", "jul|juil", "aug|aoû|ago"),
    *("sep", "oct|okt", "nov", "dec|dez|déc|dic"),
)
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 60, "mez": 60, "cest": 120, "mesz": 120}
_INTERVAL_END = re.compile(r"(\d:\d\d.*?)(?: [-–] | to | bis | ?[~至–] ?|/(?=\d{4}-)).*\d:\d\d.*")
_REMARK = re.compile(r" ?\([^()]*\)$")
_COMPACT = re.compile(r"((?:19|20)\d{6})[:t _]?(\d\d)(\d\d)?(\d\d)?(z|[+-]\d{4})?")
_CLOCK_START = re.compile(r"(?:[上下]午 ?)?(?<![\d:])\d{1,2}(?::\d|[时点h]|\.\d\d(?:\.\d\d)?$(?<= .....)| ?[ap]m)")
_CLOCK = re.compile(
    r"(?P<half>[上下]午)? ?(?P<hour>\d{1,2})(?:[:.时点h](?P<minute>\d{1,2})?分?(?::?(?P<second>\d\d(?:[.,]\d+)?)秒?)?)?"
    r" ?(?P<meridiem>[ap])?(?:\.?m\.?| ?uhr)? ?"
    r"(?P<zone>[a-z]{1,4})?(?:(?P<sign>[+-])(?P<hours>\d{1,2}):?(?P<minutes>\d\d)?)?"
)


@dataclass(frozen=True)
class Stamps:
    """A column of time stamps. An interval counts by its start."""

    minutes: np.ndarray  # NaN where a stamp cannot be read
    offsets: np.ndarray  # the minutes that each says it is ahead of UTC; NaN where it does not say
    has_24: bool = False  # whether some day ends with 24:00
    ambiguous: int | None = None  # a stamp whose day and month the sequence cannot tell apart


def read_stamps(cells: list[str], day_first: bool | None) -> Stamps:
    """Read a column. Dates and clock times repeat, so each distinct one is parsed once."""
    if re.fullmatch(r"(19|20)\d\d-\d\d-\d\d[ T]\d\d:\d\d(:00)?", cells[0]):
        with suppress(ValueError):
            times = pd.to_datetime(cells, cache=False).to_numpy().astype("datetime64[m]")
            if not np.isnat(times).any():
                return Stamps(times.astype(float), np.full(len(cells), np.nan))

    dates, clocks = zip(*map(_split, cells), strict=True)
    # The order of day and month is the one under which most days follow one another.
    texts, orders = list(dict.fromkeys(dates)), {None: "dmy", True: "d", False: "my"}[day_first]
    readings = [[_day(text, first) for text in texts] for first in orders]
    scores = [(sum(abs(b - a) == 1 for a, b in pairwise(days)), -np.isnan(days).sum()) for days in readings]
    best, *rivals = (days for days, score in zip(readings, scores, strict=True) if score == max(scores))
    doubtful = (text for rival in rivals for text, a, b in zip(texts, best, rival, strict=True) if abs(a - b) > 0)
    days, read = dict(zip(texts, best, strict=True)), {clock: _read_clock(clock) for clock in set(clocks)}
    of_day, offsets = np.array([read[clock] for clock in clocks]).T
    return Stamps(
        np.round(np.array([days[text] for text in dates]) * DAY + of_day),
        offsets if len(np.unique(offsets)) < 12 else offsets * np.nan,  # 13:00-14:00 is an interval
        any(clock.startswith("24") for clock in read),
        next(map(dates.index, doubtful), None),
    )


def has_date(cell: str) -> bool:
    """Whether a cell starts with a date."""
    return any(not np.isnan(_day(_split(cell)[0], first)) for first in "dmy")


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day and nothing else."""
    day, clock = _split(cell)
    return not day and bool(clock) and not np.isnan(_read_clock(clock)[0])


def has_time_of_day(cell: str) -> bool:
    """Whether a time stamp is of any time but the start of its day."""
    return _read_clock(_split(cell)[1])[0] > 0


def _split(cell: str) -> tuple[str, str]:
    """A stamp's date and its clock time."""
    text = _INTERVAL_END.sub(r"\1", folded(cell[:100]).strip("'=\""))
    text = _REMARK.sub("", text)
    if compact := _COMPACT.fullmatch(text):
        return compact[1], f"{compact[2]}:{compact[3] or '00'}:{compact[4] or '00'}{compact[5] or ''}"
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):  # Excel's count of days, from a cell that lost its format
        text = str(_EXCEL_EPOCH + timedelta(minutes=round(float(text.replace(",", ".")) * DAY)))
    elif re.fullmatch(r"1\d{9}(000)?", text):
        text = f"{_EPOCH + timedelta(minutes=int(text[:10]) // 60)}z"
    if clock := _CLOCK_START.search(text) or re.search(r"(?<=\d[-/.]\d\d[ t])\d\d?$|(?<=[-/.]\d{4} )\d\d?$", text):
        return text[: clock.start()].rstrip(" ,_-"), text[clock.start() :]
    return text, ""


def _read_clock(text: str) -> tuple[float, float]:
    """Minutes since midnight, and ahead of UTC. dateutil refuses 24:00, and reads UTC+8 as west of Greenwich."""
    clock = _CLOCK.fullmatch(text or "0:00")  # Excel leaves the time out at midnight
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


def _day(text: str, first: str) -> float:
    """Days since 1970, with the day, month or year `first` where the text leaves that open."""
    numbers = re.findall(r"\d+", text)
    months = [names[:3] for names in _MONTHS if re.search(rf"(?<![^\W\d])({names})", text)] if len(numbers) == 2 else []
    if len(parts := [*numbers[:1], *months[-1:], *numbers[1:]]) == 3 or [len(part) for part in parts] == [8]:
        with suppress(ValueError, OverflowError):
            day = parse("-".join(parts), dayfirst=first == "d" and len(parts[0]) < 4, yearfirst=first == "y")
            # dateutil falls back on another order where the one asked for is impossible.
            asked = {"d": day.day, "m": day.month, "y": day.year % 100}[first] == int(parts[0])
            if (asked or months or len(parts[0]) > 2) and 1900 <= day.year <= 2200 and not (day.hour or day.tzinfo):
                return (day - _EPOCH).days
    return np.nan

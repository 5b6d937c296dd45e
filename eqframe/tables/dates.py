"""Time stamps as people spell them, turned into minutes since 1970 on the file's own clock."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pandas as pd
from dateutil.parser import parse

from eqframe.tables.table import folded

DAY = 24 * 60  # minutes, as are all times in this package
WEEK = 7 * DAY
_EPOCH = datetime(1970, 1, 1)
_EXCEL_EPOCH = datetime(1899, 12, 30)
# A number that would be a date outside these years is something else.
_FIRST_YEAR = 1900
_LAST_YEAR = 2200
_LONGEST_STAMP = 100  # characters, which is ample for an interval with its zones
# No place has this many offsets from UTC. They are the ends of intervals, as in 13:00-14:00.
_TOO_MANY_OFFSETS = 12
# The search for the time column parses the same first rows many times. This many answers cover them in a wide table.
_CACHE_SIZE = 4096

# How each month begins in English, German, French and Spanish. English comes first, for dateutil.
_MONTHS = (
    "jan|jän|ene",
    "feb|fév",
    "mar|mär|mrz",
    "apr|avr|abr",
    "may|mai",
    "jun|juin",
    "jul|juil",
    "aug|aoû|ago",
    "sep",
    "oct|okt",
    "nov",
    "dec|dez|déc|dic",
)
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 60, "mez": 60, "cest": 120, "mesz": 120}
# What a date may begin with, for each value of `day_first`.
_ORDERS = {None: ("day", "month", "year"), True: ("day",), False: ("month", "year")}

_ISO = re.compile(r"(19|20)\d\d-\d\d-\d\d[ T]\d\d:\d\d(:00)?")  # 2024-01-31 13:00
# In 13:00 - 31.01.2024 14:00, the group is the start's time and the rest is the end.
_INTERVAL_END = re.compile(r"(\d:\d\d.*?)(?: [-–] | to | bis | ?[~至–] ?|/(?=\d{4}-)).*\d:\d\d.*")
_REMARK = re.compile(r" ?\([^()]*\)$")  # the (CEST) of 02:00 (CEST)
# The date, hour, minute, second and zone of 2024013113, 20240131:1310 or 20240131t130000z.
_COMPACT = re.compile(r"((?:19|20)\d{6})[:t _]?(\d\d)(\d\d)?(\d\d)?(z|[+-]\d{4})?")
_EXCEL_DAYS = re.compile(r"[2-6]\d{4}([.,]\d+)?")  # 45322.5417, from a cell that lost its format
_UNIX_TIME = re.compile(r"(1\d{9})(?:000)?")  # 1706706000, in seconds or with milliseconds
# Where the time of day begins: 13:00, 13时, 13h, 13.00 at the end, 1 pm or 下午1:00.
_CLOCK_START = re.compile(r"(?:[上下]午 ?)?(?<![\d:])\d{1,2}(?::\d|[时点h]|\.\d\d(?:\.\d\d)?$(?<= .....)| ?[ap]m)")
_BARE_HOUR = re.compile(r"(?<=\d[-/.]\d\d[ t])\d\d?$|(?<=[-/.]\d{4} )\d\d?$")  # the 13 of 2024-01-31 13
_CLOCK = re.compile(
    r"(?P<half>[上下]午)? ?"  # morning or afternoon
    r"(?P<hour>\d{1,2})(?:[:.时点h](?P<minute>\d{1,2})?分?(?::?(?P<second>\d\d(?:[.,]\d+)?)秒?)?)?"  # 13:00:00, 13h00
    r" ?(?P<meridiem>[ap])?(?:\.?m\.?| ?uhr)? ?"  # pm, p.m., uhr
    r"(?P<zone>[a-z]{1,4})?(?:(?P<sign>[+-])(?P<hours>\d{1,2}):?(?P<minutes>\d\d)?)?"  # z, cet, utc+8, -05:00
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
    quick = _read_iso(cells)
    if quick is not None:
        return quick

    dates, clocks = zip(*map(_split, cells), strict=True)
    day_of, doubtful = _read_dates(list(dict.fromkeys(dates)), day_first)
    days = np.array([day_of[date] for date in dates])
    time_of = {clock: _read_clock(clock) for clock in set(clocks)}
    since_midnight, offsets = np.array([time_of[clock] for clock in clocks]).T
    if len(np.unique(offsets)) >= _TOO_MANY_OFFSETS:
        offsets = np.full(len(cells), np.nan)
    return Stamps(
        minutes=np.round(days * DAY + since_midnight),
        offsets=offsets,
        has_24=any(clock.startswith("24") for clock in time_of),
        ambiguous=None if doubtful is None else dates.index(doubtful),
    )


def _read_iso(cells: list[str]) -> Stamps | None:
    """The commonest spelling, which pandas reads far faster. None if any cell has another."""
    if not _ISO.fullmatch(cells[0]):
        return None
    with suppress(ValueError):
        times = pd.to_datetime(cells, cache=False).to_numpy().astype("datetime64[m]")
        if not np.isnat(times).any():
            return Stamps(times.astype(float), np.full(len(cells), np.nan))
    return None


def _read_dates(dates: list[str], day_first: bool | None) -> tuple[dict[str, float], str | None]:
    """Each date's days since 1970, and a date that an equally good order of day, month and year reads otherwise.

    The best order is the one under which most days follow one another, and then fewest dates are impossible.
    """
    readings = [[_day(date, first) for date in dates] for first in _ORDERS[day_first]]
    scores = []
    for days in readings:
        consecutive = sum(abs(later - earlier) == 1 for earlier, later in pairwise(days))
        impossible = np.isnan(days).sum()
        scores.append((consecutive, -impossible))
    best, *rivals = (days for days, score in zip(readings, scores, strict=True) if score == max(scores))
    day_of = dict(zip(dates, best, strict=True))
    for rival in rivals:
        for date, day in zip(dates, rival, strict=True):
            if abs(day - day_of[date]) > 0:  # unlike !=, this is false if either is NaN
                return day_of, date
    return day_of, None


def has_date(cell: str) -> bool:
    """Whether a cell starts with a date."""
    date, _ = _split(cell)
    return any(not np.isnan(_day(date, first)) for first in _ORDERS[None])


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day and nothing else."""
    day, clock = _split(cell)
    return not day and bool(clock) and not np.isnan(_read_clock(clock)[0])


def has_time_of_day(cell: str) -> bool:
    """Whether a time stamp is of any time but the start of its day."""
    return _read_clock(_split(cell)[1])[0] > 0


@lru_cache(maxsize=_CACHE_SIZE)
def _split(cell: str) -> tuple[str, str]:
    """A stamp's date and its clock time."""
    text = folded(cell[:_LONGEST_STAMP]).strip("'=\"")
    text = _INTERVAL_END.sub(r"\1", text)
    text = _REMARK.sub("", text)
    compact = _COMPACT.fullmatch(text)
    if compact:
        date, hour, minute, second, zone = compact.groups()
        return date, f"{hour}:{minute or '00'}:{second or '00'}{zone or ''}"
    text = _spelled_out(text)
    clock = _CLOCK_START.search(text) or _BARE_HOUR.search(text)
    if clock is None:
        return text, ""
    return text[: clock.start()].rstrip(" ,_-"), text[clock.start() :]


def _spelled_out(text: str) -> str:
    """Excel's count of days or a Unix time, as a date with a time. Any other text stays as it is."""
    if _EXCEL_DAYS.fullmatch(text):
        days = float(text.replace(",", "."))
        return str(_EXCEL_EPOCH + timedelta(minutes=round(days * DAY)))
    unix = _UNIX_TIME.fullmatch(text)
    if unix:
        seconds = int(unix[1])
        return f"{_EPOCH + timedelta(minutes=seconds // 60)}z"
    return text


def _read_clock(text: str) -> tuple[float, float]:
    """Minutes since midnight, and ahead of UTC. dateutil refuses 24:00, and reads UTC+8 as west of Greenwich."""
    clock = _CLOCK.fullmatch(text or "0:00")  # Excel leaves the time out at midnight
    if not clock or (clock["zone"] and clock["zone"] not in _ZONES):
        return np.nan, np.nan
    hour = int(clock["hour"])
    minute = int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    half_of_day = clock["meridiem"] or clock["half"]
    if half_of_day:
        hour %= 12
    if half_of_day in ("p", "下午"):
        hour += 12
    since_midnight = 60 * hour + minute + second / 60
    if minute >= 60 or since_midnight > DAY:
        since_midnight = np.nan

    offset = _ZONES.get(clock["zone"], np.nan)
    if clock["sign"]:
        size = 60 * int(clock["hours"]) + int(clock["minutes"] or 0)
        offset = -size if clock["sign"] == "-" else size
    return since_midnight, offset


@lru_cache(maxsize=_CACHE_SIZE)
def _day(text: str, first: str) -> float:
    """Days since 1970, with the day, month or year `first` where the text leaves that open. NaN if it is no date."""
    parts = re.findall(r"\d+", text)
    month = _month_named(text) if len(parts) == 2 else None
    if month:
        parts.insert(1, month)
    is_compact = len(parts) == 1 and len(parts[0]) == len("20240131")
    if len(parts) != 3 and not is_compact:
        return np.nan

    leading = parts[0]
    with suppress(ValueError, OverflowError):
        date = parse("-".join(parts), dayfirst=first == "day" and len(leading) < 4, yearfirst=first == "year")
        # dateutil falls back on another order where the one asked for is impossible.
        as_asked = int(leading) == {"day": date.day, "month": date.month, "year": date.year % 100}[first]
        order_is_plain = month is not None or len(leading) > 2
        only_a_date = not (date.hour or date.tzinfo)
        if (as_asked or order_is_plain) and only_a_date and _FIRST_YEAR <= date.year <= _LAST_YEAR:
            return (date - _EPOCH).days
    return np.nan


def _month_named(text: str) -> str | None:
    """`oct` for a text with a word that begins as October does. Of several months the latest counts."""
    for spellings in reversed(_MONTHS):
        if re.search(rf"(?<![^\W\d])({spellings})", text):  # not after a letter
            return spellings.partition("|")[0]
    return None

"""Finding an hour of one year among the hours of another."""

import numpy as np
import pandas as pd

from ..timing import is_leap_day

# Two files of the same year may begin up to a day apart, because of their time zones.
EDGE = pd.Timedelta(days=1)


def last_whole_year(stamps: pd.DatetimeIndex) -> int | None:
    """The latest calendar year that these hours cover, but for a day at either end. None if they cover none."""
    last = (stamps[-1] + EDGE + pd.Timedelta(hours=1)).year - 1
    return last if stamps[0] - EDGE <= pd.Timestamp(last, 1, 1) else None


def at_time_of_year(stamps: pd.DatetimeIndex, year: int | None, times: pd.DatetimeIndex) -> np.ndarray:
    """The position of a stamp with the month, day and hour of each time, or -1. It is of `year`, or else the latest.

    28 February stands in for a 29 February that the stamps do not have.
    """
    positions = pd.Series(np.arange(len(stamps)), _time_of_year(stamps))
    if year is not None:
        # Put that year last, since the last of equal labels is kept.
        of_the_year = stamps.year == year
        positions = pd.concat([positions[~of_the_year & ~is_leap_day(stamps)], positions[of_the_year]])
    positions = positions[~positions.index.duplicated(keep="last")]
    found = positions.reindex(_time_of_year(times), fill_value=-1).to_numpy()
    day_before = positions.reindex(_time_of_year(times - pd.Timedelta(days=1)), fill_value=-1).to_numpy()
    return np.where((found < 0) & is_leap_day(times), day_before, found)


def _time_of_year(times: pd.DatetimeIndex) -> pd.Index:
    """13:00 on 2 March is 30213."""
    return 10_000 * times.month + 100 * times.day + times.hour

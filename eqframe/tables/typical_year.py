"""A typical meteorological year, which takes each of its months from another year."""

import numpy as np

from eqframe.tables.dates import DAY
from eqframe.tables.time_columns import ANY_LEAP_YEAR, ANY_YEAR

_FEBRUARY = 1  # months count from 0
_LEAP_DAY_BEGINS = 28 * DAY  # from the start of February
_LONGEST_NEW_YEAR = 2 * DAY  # rows in different years that are further apart have jumped


def as_typical_year(minutes: np.ndarray, step: int) -> np.ndarray | None:
    """The times moved into one year, if they run through its months in order, but jump between years.

    The jumps need not fall on the first of a month: a year that was put together in UTC has them on the evening
    before in America.
    """
    months = minutes.astype(int).astype("datetime64[m]").astype("datetime64[M]")
    years, month_of_year = np.divmod(months.astype(int), 12)
    within_month = minutes - _in_minutes(months)
    jumped = (np.diff(years) != 0) & (np.abs(np.diff(minutes)) > _LONGEST_NEW_YEAR)
    after_jumps = np.flatnonzero(jumped) + 1
    if not len(after_jumps):
        return None

    on_leap_day = (month_of_year == _FEBRUARY) & (within_month >= _LEAP_DAY_BEGINS)
    leap = on_leap_day.sum() * step >= DAY
    # A change of zone may leave a part of 29 February. An evening is that of the 28th, and a morning that of 1 March.
    if not leap and (within_month[on_leap_day] >= _LEAP_DAY_BEGINS + 60).all():
        within_month = np.where(on_leap_day, within_month - DAY, within_month)
    january = np.datetime64(f"{ANY_LEAP_YEAR if leap else ANY_YEAR}-01")
    moved = _in_minutes(january + month_of_year) + within_month

    # Such a change of zone may also leave some hours beyond the year's first or last day. They go to the year
    # before or after the one that most rows are in.
    year = (366 if leap else 365) * DAY
    new_years_passed = np.cumsum(np.diff(moved, prepend=moved[0]) == step - year)
    moved += year * (new_years_passed - round(float(np.median(new_years_passed))))

    distances = np.diff(moved)
    begins_a_month = within_month[after_jumps] < 60
    leaves_no_gap = distances[after_jumps - 1] == step
    in_order = (distances > 0).all()
    if (begins_a_month | leaves_no_gap).all() and in_order and np.ptp(moved) < year:
        return moved
    return None


def _in_minutes(months: np.ndarray) -> np.ndarray:
    return months.astype("datetime64[m]").astype(float)

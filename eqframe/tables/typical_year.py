"""A typical meteorological year, which takes each of its months from another year."""

import numpy as np

from eqframe.tables.dates import DAY
from eqframe.tables.time_columns import ANY_YEAR


def as_typical_year(minutes: np.ndarray, step: int) -> np.ndarray | None:
    """The times moved into one year, if they run through its months in order, but jump between years.

    The jumps need not fall on the first of a month: a year that was put together in UTC has them on the evening
    before in America.
    """
    months = minutes.astype(int).astype("datetime64[m]").astype("datetime64[M]")
    years, month_of_year = np.divmod(months.astype(int), 12)
    within_month = minutes - months.astype("datetime64[m]").astype(float)
    jumps = np.flatnonzero((np.diff(years) != 0) & (np.abs(np.diff(minutes)) > 2 * DAY)) + 1
    if not len(jumps):
        return None

    on_leap_day = (month_of_year == 1) & (within_month >= 28 * DAY)
    leap = on_leap_day.sum() * step >= DAY
    # A change of zone may leave a part of 29 February. An evening is that of the 28th, and a morning that of 1 March.
    if not leap and (within_month[on_leap_day] >= 28 * DAY + 60).all():
        within_month = within_month - DAY * on_leap_day
    first_days = np.datetime64(f"{ANY_YEAR - leap}-01") + month_of_year
    moved = first_days.astype("datetime64[m]").astype(float) + within_month
    # Such a change of zone may also leave some hours beyond the year's first or last day.
    year = (365 + leap) * DAY
    new_years = np.cumsum(np.diff(moved, prepend=moved[0]) == step - year)
    moved += year * (new_years - round(float(np.median(new_years))))

    distances = np.diff(moved)
    seamless = (within_month[jumps] < 60) | (distances[jumps - 1] == step)
    return moved if seamless.all() and (distances > 0).all() and np.ptp(moved) < year else None

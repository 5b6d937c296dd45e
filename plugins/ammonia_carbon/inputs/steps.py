"""How long the rows of a file without dates are."""

import numpy as np
import pandas as pd

from eqframe import InputError

from .profiles import DARK, HOURS_PER_YEAR
from .series import Series

_STEPS = (5, 10, 15, 20, 30, 60, 120, 180, 240, 360)  # minutes
# The daily cycle makes over half of the variance of solar output anywhere outside the polar circles.
_CLEAR_CYCLE = 0.3
_LEAST_NIGHT = 0.1  # share of the rows. Output that is dark less often is not the sun's.
_FEWEST_DAYS = 1.5  # a shorter series cannot show that anything comes back each day


def check_step(series: Series) -> None:
    """Rows without dates are taken for hours. Refuse that where the sun belies it, and warn where their number does."""
    reading = series.reading
    if isinstance(series.hours.index, pd.DatetimeIndex) or reading.step_minutes:
        return
    key = f"{reading.key if reading.source.file else reading.section}.step_minutes"
    step = _step_of_the_sun(series.hours.to_numpy()) if reading.series == "solar" else None
    if step not in (None, 60):
        raise InputError(
            f"{reading.column.place} has no dates, and the sun rises every {24 * 60 // step} rows, so its rows are "
            f"not hours. Set {key} to the minutes that a row stands for, probably {step}, or add a column of times."
        )
    step_of_a_year = 60 * HOURS_PER_YEAR / max(len(series.hours), 1)  # the step at which the rows would make one year
    if step is None and step_of_a_year != 60 and step_of_a_year in _STEPS:
        reading.warnings.append(
            f"{reading.column.place} has no dates, and its {len(series.hours):,} rows were read as hours. "
            f"If they are one year, set {key} to {step_of_a_year:.0f}."
        )


def _step_of_the_sun(output: np.ndarray) -> int | None:
    """The length of a row at which a sine wave with a period of one day explains most of the output, if any does."""
    swings = output - output.mean()
    if not swings.any() or np.mean(output < DARK) < _LEAST_NIGHT:
        return None
    rows = np.arange(len(output))
    shares = {}
    for step in _STEPS:
        days = rows * step / (24 * 60)
        if len(days) and days[-1] > _FEWEST_DAYS:
            # The Fourier coefficient at one cycle a day. A sine wave's variance is half its squared amplitude.
            amplitude = 2 * abs(swings @ np.exp(2j * np.pi * days)) / len(rows)
            shares[step] = amplitude**2 / 2 / swings.var()
    best = max(shares, key=shares.__getitem__, default=None)
    return best if best and shares[best] > _CLEAR_CYCLE else None

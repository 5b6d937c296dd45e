"""Hourly wind and solar output for the weeks that a case asks for."""

import io
from dataclasses import dataclass
from functools import lru_cache

import pandas as pd

from .profiles import HOURS_PER_WEEK, Profiles


@dataclass(frozen=True)
class Weather:
    """Output per unit of capacity: one row a week, one column an hour."""

    wind: pd.DataFrame
    solar: pd.DataFrame
    notices: tuple[str, ...]


@lru_cache(maxsize=16)
def load_weather(profiles: Profiles) -> Weather:
    """Read the weather that a case names."""
    assert profiles.file is not None
    table = pd.read_csv(io.BytesIO(profiles.file.content))
    count = len(table) // HOURS_PER_WEEK
    weeks = list(range(1, count + 1) if isinstance(profiles.weeks, str) else profiles.weeks)
    wind, solar = (
        pd.DataFrame(table[name].to_numpy()[: count * HOURS_PER_WEEK].reshape(count, -1), range(1, count + 1)).loc[weeks]
        for name in ("wind", "solar")
    )
    return Weather(wind, solar, ())

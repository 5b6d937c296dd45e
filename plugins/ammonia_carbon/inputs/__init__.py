"""Users' own files: weather series and edge lists, as CSV or xlsx."""

from .profiles import HOURS_PER_WEEK, Profiles
from .records import read_records
from .weather import Weather, load_weather

__all__ = ["HOURS_PER_WEEK", "Profiles", "Weather", "load_weather", "read_records"]

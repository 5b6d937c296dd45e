"""What the columns of users' files mean: wind and solar output, or the weather that it is converted from."""

from .prices import PriceFile, Prices, hourly_prices
from .profiles import HOURS_PER_WEEK, Profiles, Sources
from .records import or_file, read_records
from .site import Site
from .weather import Weather, load_sites, load_weather

__all__ = [
    "HOURS_PER_WEEK",
    "PriceFile",
    "Prices",
    "Profiles",
    "Site",
    "Sources",
    "Weather",
    "hourly_prices",
    "load_sites",
    "load_weather",
    "or_file",
    "read_records",
]

"""Hourly prices of power, from files as exchanges publish them."""

from .hourly import Prices, hourly_prices
from .source import PriceFile

__all__ = ["PriceFile", "Prices", "hourly_prices"]

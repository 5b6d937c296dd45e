"""Amounts and lists, as they stand in a sentence."""

from collections.abc import Iterable

import pandas as pd

from .costs import EQUIPMENT


def amount(value: float, money: str) -> str:
    """A sum of money, in millions if it is large."""
    if abs(value) < 1e6:
        return f"{value:z,.0f} {money}"
    return f"{value / 1e6:,.{0 if abs(value) >= 1e8 else 1}f} million {money}"


def series(items: Iterable[str]) -> str:
    """Items with commas, and "and" before the last."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def capacities(costs: pd.DataFrame) -> str:
    """The equipment in these rows of the costs, with each kind added up."""
    sizes = costs[costs.name.isin(EQUIPMENT)].groupby("name", sort=False).agg({"capacity": "sum", "unit": "first"})
    parts = []
    for name, (capacity, unit) in sizes.iterrows():
        kind = EQUIPMENT[str(name)][2]
        parts.append(f"{capacity:,.{0 if capacity > 100 else 1}f} {unit} of {kind}" if capacity else f"no {kind}")
    return series(parts)

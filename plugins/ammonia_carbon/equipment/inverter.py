"""The limit that active and reactive power share."""

import math
from typing import Any

import pyomo.environ as pyo

from ..hours import HOURS


def apparent_limit(active: Any, reactive: Any, rating: float) -> Any:
    """|P + Q| and |P - Q| at most sqrt(2) times the rating: with bounds on each, an octagon round the circle."""
    most = math.sqrt(2) * rating
    return pyo.Constraint((1, -1), HOURS, rule=lambda _, sign, t: (-most, active[t] + sign * reactive[t], most))

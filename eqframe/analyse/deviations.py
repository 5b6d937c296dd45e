"""What a player of a nonlinear game really pays when it alone moves one variable.

Derivatives cannot tell an optimum from a plateau, such as prices so high that nobody buys. Exact values can.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from eqframe.compile.compiled import Compiled, Terms
from eqframe.compile.curves import UndefinedError
from eqframe.compile.form import MARKET, SHARED, Point

MOST_COLUMNS = 40
FACTORS = np.concatenate([[0.0, -1.0, 0.5, 2.0], 4.0 ** np.arange(-20, 11)])


class Deviations:
    """One player's moves from a point, with prices and rivals' decisions as it takes them."""

    def __init__(self, game: Compiled, player: int, point: Point) -> None:
        self._game, self._point = game, point
        owners = game.row_owner[game.term_row]
        self._traded = (owners == MARKET) & (game.terms.player == player)
        self._binding = (game.row_owner == player) | (game.row_owner == SHARED)
        self._own = game.costs.player == player
        self._costs = _only(game.costs, self._own)
        self._terms = _only(game.terms, self._traded | self._binding[game.term_row])
        activity = np.bincount(game.term_row, self._terms(point.x), game.rows.size)
        self._low, self._high = np.minimum(game.low, activity), np.maximum(game.high, activity)

    def cost(self, column: int, value: float) -> float:
        """The player's cost with one column changed; infinite where that is not allowed."""
        game, demands, x, y = self._game, self._game.demands, self._point.x.copy(), self._point.y.copy()
        x[column] = value
        try:
            with np.errstate(all="ignore"):
                if len(demands.row):
                    sold = demands.conduct * (demands.sales @ (x - self._point.x))
                    x[demands.column] += np.bincount(demands.demand, sold, len(demands.row))
                    y[demands.row] = demands.price(x)
                terms = self._terms(x)
                activity = np.bincount(game.term_row, terms, game.rows.size)
                if not ((self._low <= activity) & (activity <= self._high))[self._binding].all():
                    return np.inf
                cost = self._costs(x)[self._own].sum() + y[game.term_row[self._traded]] @ terms[self._traded]
        except UndefinedError:
            return np.inf
        return float(cost) if np.isfinite(cost) else np.inf

    def best(self, column: int, refine: bool = False) -> tuple[float, float]:
        """The best value found for a column, from its bounds and multiples of its value, and what it gains."""
        now, lower, upper = self._point.x[column], self._game.lower[column], self._game.upper[column]
        values = np.unique(np.clip([now, lower, upper, *(FACTORS * (now or 1.0))], lower, upper))
        values = values[np.isfinite(values)]
        costs = np.array([self.cost(column, value) for value in values])
        at, before = int(np.argmin(costs)), self.cost(column, now)
        value, cost = values[at], costs[at]
        ends = [
            values[near] if np.isfinite(costs[near]) else value
            for near in (max(at - 1, 0), min(at + 1, len(costs) - 1))
        ]
        if refine and ends[0] < ends[1]:
            options = {"xatol": 1e-4 * (ends[1] - ends[0])}
            found = minimize_scalar(lambda v: self.cost(column, v), bounds=ends, method="bounded", options=options)
            value, cost = (found.x, found.fun) if found.fun < cost else (value, cost)
        return (float(value), before - cost) if before - cost > 1e-12 * abs(before) else (now, 0.0)


def curved_columns(game: Compiled) -> list[int]:
    """The decisions that a nonlinear term depends on, if they are few enough to try one by one."""
    curved = np.isin(np.arange(game.columns.size), np.concatenate([[], *(curve.columns for curve in game.curves)]))
    sellers = curved[game.demands.column][game.demands.demand]
    curved[game.demands.sales[sellers].indices] = True
    columns = np.flatnonzero(curved & (game.owner >= 0) & (game.lower < game.upper))
    return columns.tolist() if len(columns) <= MOST_COLUMNS else []


def _only(terms: Terms, wanted: np.ndarray) -> Terms:
    return replace(terms, curves={at: curve for at, curve in terms.curves.items() if wanted[at]})

"""Each player's profit: by market and cost at one point, and as it changes between equilibria."""

import numpy as np
import pandas as pd
from scipy import sparse

from eqframe.analyse.problem import Problem
from eqframe.compile.compiled import Compiled
from eqframe.compile.form import MARKET, SHARED, Point, matrix, rescaled


def accounts(game: Compiled, point: Point) -> pd.DataFrame:
    """Money in (positive) and out, with a row for each player and a column for each market and objective term."""
    players, rows, terms = len(game.players), game.term_row, game.terms
    trades = np.flatnonzero((game.row_owner[rows] == MARKET) & (terms.player >= 0))
    receipts = -point.y[rows[trades]] * terms(point.x)[trades]
    starts = [family.start for family in game.markets.values()]
    market = np.searchsorted(starts, rows[trades], side="right") - 1
    by_market = matrix(receipts, terms.player[trades], market, (players, len(starts))).toarray()

    names = [f"{name} (objective)" if name in game.markets else name for name in game.cost_names]
    position = {name: at for at, name in enumerate(dict.fromkeys(names))}
    item = np.array([position[name] for name in names], dtype=int)
    by_cost = matrix(-game.costs(point.x), game.costs.player, item, (players, len(position))).toarray()
    return pd.DataFrame(
        np.hstack([by_market, by_cost]) + 0.0, pd.Index(game.players, name="player"), [*game.markets, *position]
    )


def profit_change(
    problem: Problem, point: Point, players: list[int]
) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
    """(linear, first, second), such that between equilibria profit moves by linear @ d + (first @ d) . (second @ d).

    A player is indifferent among its own best responses, so its own moves cancel out, and with them the products of
    price and quantity. That leaves prices, shared constraints and rivals, and makes the LPs small.
    """
    game, form = problem.game, problem.linearised.form
    n, m = game.columns.size, game.rows.size
    costs, terms, rows = game.costs, game.terms, game.term_row
    theirs, own = np.isin(costs.player, players), np.isin(form.owner, players)
    function, left, right = costs.quadratic.T
    half = matrix(costs.products * theirs[function], left, right, (n, n))
    traded = np.isin(terms.player, players) & (form.row_owner[rows] == MARKET)
    prices, multipliers = point.y[rows] * traded, point.y * np.isin(form.row_owner, players)

    def cancelled(parts: list[tuple[sparse.sparray, np.ndarray]]) -> np.ndarray:
        total = -sum(entries @ values for entries, values in parts)
        return np.where(
            np.abs(total) > 1e-7 * sum(abs(entries) @ np.abs(values) for entries, values in parts), total, 0.0
        )

    by_x = cancelled(
        [(costs.linear.T, 1.0 * theirs), (half + half.T, point.x), (terms.linear.T, prices), (form.A.T, multipliers)]
    )
    by_y = cancelled([(matrix(1.0 * traded, rows, np.arange(len(rows)), (m, len(rows))), terms(point.x))])

    bends = -(half + half.T) / 2
    if not problem.structure.potential:
        bends = bends + rescaled(form.M, 1.0 * own, np.ones(n))
    shares = rescaled(form.B, 1.0 * (form.row_owner == SHARED), 1.0 * own)
    second = sparse.hstack([sparse.vstack([bends, shares]), sparse.csr_array((n + m, m))], format="csr")
    return sparse.csr_array(np.concatenate([by_x, by_y])[None]), sparse.eye_array(n + m, format="csr"), second

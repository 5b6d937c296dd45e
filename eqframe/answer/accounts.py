"""Each player's profit, by market and cost."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from eqframe.compile.compiled import Compiled
from eqframe.compile.payments import paid_trades, payments, unit_prices
from eqframe.lazy_pandas import pd
from eqframe.numerics.affine_vi import Point
from eqframe.numerics.arrays import Vector
from eqframe.numerics.sparse import matrix
from eqframe.tolerances import INDIFFERENT


def accounts(game: Compiled, point: Point) -> pd.DataFrame:
    """Money in (positive) and out, with a row for each player and a column for each market and objective term."""
    item_names, by_item = _objective_items(game, point)
    amounts = np.hstack([_market_receipts(game, point), by_item]) + 0.0  # adding zero turns -0.0 into 0.0
    return pd.DataFrame(amounts, index=pd.Index(game.players, name="player"), columns=[*game.markets, *item_names])


def profits(game: Compiled, point: Point) -> Vector:
    """The sum of each player's accounts."""
    _, by_item = _objective_items(game, point)
    return np.hstack([_market_receipts(game, point), by_item]).sum(axis=1) + 0.0


def _market_receipts(game: Compiled, point: Point) -> Vector:
    """What each player receives, net, in each market."""
    trades = paid_trades(game)
    receipts = -payments(game, point)[trades]
    first_rows = [family.start for family in game.markets.values()]
    market = np.searchsorted(first_rows, game.term_row[trades], side="right") - 1
    return matrix(receipts, game.terms.player[trades], market, (len(game.players), len(first_rows))).toarray()


def _objective_items(game: Compiled, point: Point) -> tuple[list[str], Vector]:
    """The names of the items in the objectives, and what each adds to each player's profit."""
    names = [f"{name} (objective)" if name in game.markets else name for name in game.cost_names]
    position = {name: at for at, name in enumerate(dict.fromkeys(names))}
    item = np.array([position[name] for name in names], dtype=int)
    amounts = matrix(-game.costs(point.x), game.costs.player, item, (len(game.players), len(position)))
    return list(position), amounts.toarray()


def profit_slopes(game: Compiled, point: Point, player: int) -> sparse.csr_array:
    """The slopes of a player's profit along (x, y), without those that cancel but for rounding."""
    traded = paid_trades(game, [player])
    slopes = sparse.vstack([game.costs.jacobian(point.x), game.terms.jacobian(point.x)]).T
    weights = np.concatenate([game.costs.player == player, unit_prices(game, point, [player])])
    by_x = -(slopes @ weights)
    by_x[np.abs(by_x) <= INDIFFERENT * (abs(slopes) @ np.abs(weights))] = 0.0

    # Payments are linear in the prices, so their slopes are the payments at prices of 1.
    at_prices_of_one = payments(game, Point(point.x, np.ones(game.rows.size)))
    by_y = -np.bincount(game.term_row, at_prices_of_one * traded, game.rows.size)
    return sparse.csr_array(np.concatenate([by_x, by_y])[None])

"""What the players pay in markets. This is the one place that says which terms are trades, and who pays for them.

A market's row is a sum of terms, one for each trade, and the row's multiplier is the price. A trade's term is what
its player buys, net, so the player pays `price * term`, and a seller pays a negative amount.

The witnesses in `certify/refutation/` take the trades from here, but do their own arithmetic, as a witness must.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from eqframe.compile.compiled import Compiled
from eqframe.numerics.affine_vi import MARKET, Point
from eqframe.numerics.arrays import Mask, Vector


def market_terms(game: Compiled) -> Mask:
    """Whether each of the game's terms is in a market's row: a trade, paid or not, or the total on a demand curve."""
    return game.row_owner[game.term_row] == MARKET


def paid_trades(game: Compiled, players: Sequence[int] | None = None) -> Mask:
    """Whether each of the game's terms is a trade that one of these players pays for; by default, any player."""
    in_market = market_terms(game)
    if players is None:
        return in_market & (game.terms.player >= 0)
    return in_market & np.isin(game.terms.player, players)


def payments(game: Compiled, point: Point, quantities: Vector | None = None) -> Vector:
    """What is paid for each of the game's terms at the point's prices. It is zero for a term that is no paid trade.

    With `quantities`, one for each term, it is what those would cost in place of the point's own trades.
    """
    if quantities is None:
        quantities = game.terms(point.x)
    paid = paid_trades(game)
    amounts = np.zeros(len(paid))
    amounts[paid] = point.y[game.term_row[paid]] * quantities[paid]
    return amounts


def unit_prices(game: Compiled, point: Point, players: Sequence[int]) -> Vector:
    """For each of the game's terms, the price at which these players pay for it; zero if it is no trade of theirs."""
    return np.where(paid_trades(game, players), point.y[game.term_row], 0.0)


def payment_matrix(game: Compiled, players: Sequence[int]) -> sparse.coo_array:
    """H such that these players pay v'Hv at v = (x, y, 1), for the linear and constant parts of their trades."""
    one = game.columns.size + game.rows.size  # the position of the 1 in v
    trades = np.flatnonzero(paid_trades(game, players))
    prices = game.columns.size + game.term_row[trades]
    quantities = sparse.coo_array(game.terms.linear[trades])
    values = np.append(quantities.data, game.terms.constants[trades])
    rows = np.append(prices[quantities.row], prices)
    columns = np.append(quantities.col, np.full(len(trades), one))
    return sparse.coo_array((values, (rows, columns)), (one + 1, one + 1))


def by_player(game: Compiled, amounts: Vector) -> Vector:
    """Payments, one for each term, added up for each player."""
    paid = paid_trades(game)
    return np.bincount(game.terms.player[paid], amounts[paid], len(game.players)).astype(float)


def net_costs(game: Compiled, point: Point) -> Vector:
    """What each player minimises: the cost in its objective, plus its payments."""
    own = np.bincount(game.costs.player, game.costs(point.x), len(game.players))
    return own + by_player(game, payments(game, point))

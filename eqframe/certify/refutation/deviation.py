"""The final check of a deviation: the whole game's own functions, evaluated before it and after it."""

from typing import NamedTuple

import numpy as np

from eqframe.compile.compiled import Compiled
from eqframe.compile.nonlinear import UndefinedError
from eqframe.compile.payments import paid_trades
from eqframe.compile.terms import Terms
from eqframe.numerics.affine_vi import SHARED, Point
from eqframe.numerics.arrays import Vector
from eqframe.numerics.sparse import absolute
from eqframe.tolerances import CANCELLED, SUM_ROUNDING


def gain_from(game: Compiled, point: Point, player: int, reply: Vector) -> float:
    """What a player gains by its decisions in `reply`, beyond rounding. It is 0 if it may not take them."""
    x = point.x
    after = np.where(game.owner == player, reply, x)
    is_within_bounds = (game.lower <= after) & (after <= game.upper)
    is_allowed = is_within_bounds & (~game.integer | (after == np.round(after)))
    if not is_allowed[after != x].all():
        return 0.0
    after = after + game.demands.conjectures @ (after - x)  # totals on demand curves follow, as the player expects
    if not _keeps_constraints(game, player, x, after):
        return 0.0

    # Its objective changes.
    is_objective = game.costs.player == player
    costs = _change(game.costs, x, after)
    change = costs.amount[is_objective].sum()
    gross = costs.gross[is_objective].sum()

    # Its payments change with the quantities, at the old prices.
    is_trade = paid_trades(game, [player])
    markets = game.term_row[is_trade]
    quantities = _change(game.terms, x, after)
    change += point.y[markets] @ quantities.amount[is_trade]
    gross += np.abs(point.y[markets]) @ quantities.gross[is_trade]

    # On a demand curve they also change with the price, on the new quantities.
    prices = _Change(np.zeros(game.rows.size), np.zeros(game.rows.size))
    prices.amount[game.demands.row], prices.gross[game.demands.row] = _change(game.demands.price, x, after)
    new_quantity = game.terms(after)[is_trade]
    change += prices.amount[markets] @ new_quantity
    gross += prices.gross[markets] @ np.abs(new_quantity)

    gain = -change - SUM_ROUNDING * gross
    return float(gain) if gain > 0 else 0.0


class _Change(NamedTuple):
    """For each function: how it changes, and the sum of the magnitudes in that change, which sets its rounding."""

    amount: Vector
    gross: Vector


def _change(functions: Terms, x: Vector, after: Vector) -> _Change:
    """The polynomial part is worked out from the move, so that a small gain stays visible beside a large profit."""
    move = after - x
    count = len(functions.constants)
    amount = functions.linear @ move
    gross = absolute(functions.linear) @ np.abs(move)

    # A product u v changes by du (v + dv) + u dv.
    function, u, v = functions.quadratic.T
    by_u = functions.products * (move[u] * after[v])
    by_v = functions.products * (x[u] * move[v])
    amount = amount + np.bincount(function, by_u + by_v, count)
    gross = gross + np.bincount(function, np.abs(by_u) + np.abs(by_v), count)

    old = functions.nonlinear.expand(x, count, order=0).values
    new = functions.nonlinear.expand(after, count, order=0).values
    return _Change(amount + (new - old), gross + np.where(new == old, 0.0, np.abs(new) + np.abs(old)))


def _keeps_constraints(game: Compiled, player: int, x: Vector, after: Vector) -> bool:
    """Whether the player's own and the shared rows hold but for rounding. One that x misses may be missed as much."""
    try:
        slopes = absolute(game.row_sums(game.terms.jacobian(after)))
    except UndefinedError:
        return False
    continuous_terms = slopes @ np.abs(after * ~game.integer)
    # A big-M must not widen its row's tolerance, so the integers' terms count only where there are no others.
    has_continuous_terms = slopes @ ~game.integer > 0
    integer_terms = np.where(has_continuous_terms, 0.0, slopes @ np.abs(after))
    miss_before, _ = _misses(game, x)
    miss, limit = _misses(game, after)
    holds = miss <= miss_before + CANCELLED * (continuous_terms + integer_terms + limit)
    return bool(holds[np.isin(game.row_owner, [player, SHARED])].all())


def _misses(game: Compiled, x: Vector) -> tuple[Vector, Vector]:
    """By how much each row is missed; and the size of the limit that its constants and integers leave for the rest."""
    terms = game.terms
    nonlinear = terms.nonlinear.expand(x, len(terms.constants), order=0).values
    fixed = np.bincount(game.term_row, terms.constants + terms.linear @ (x * game.integer), game.rows.size)
    rest = np.bincount(game.term_row, terms.linear @ (x * ~game.integer) + nonlinear, game.rows.size)
    nearest = np.clip(rest, game.row_lower - fixed, game.row_upper - fixed)
    return np.abs(rest - nearest), np.abs(nearest)

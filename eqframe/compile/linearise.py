"""From a compiled game to its form: exact for a quadratic game, and to first order at a point for any other."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from eqframe.compile.builder import Stack
from eqframe.compile.compiled import Compiled
from eqframe.compile.form import SHARED, Form, Point, entry_rows, matrix


@dataclass(frozen=True)
class Linearised:
    """A form, and the Hessian of each player's own problem as that player sees it."""

    form: Form
    curvature: sparse.csr_array


def linearise(game: Compiled, point: Point | None = None) -> Linearised:
    """The form of `game`. Only a nonlinear game needs the `point`."""
    n, m = game.columns.size, game.rows.size
    x, y = (point.x, point.y) if point else (np.zeros(n), np.zeros(m))
    view = _View(game)

    # Slopes and bends of every player's cost. A row's bends count too, times its multiplier.
    slopes = Stack(player=int, column=int, value=float)
    bends = Stack(player=int, first=int, second=int, value=float, row=int)
    costs = game.costs
    slopes.add(
        costs.linear.nnz,
        player=costs.player[entry_rows(costs.linear)],
        column=costs.linear.indices,
        value=costs.linear.data,
    )
    function, left, right = costs.quadratic.T
    for first, second in (left, right), (right, left):
        bends.add(len(first), player=costs.player[function], first=first, second=second, value=costs.products, row=-1)
    exact_bends = 2 * len(function)
    for at, curve in costs.curves.items():
        near, player = curve.expand(x), costs.player[at]
        slopes.add(len(curve.columns), player=player, column=curve.columns, value=near.slopes)
        bends.add(len(near.bends), player=player, first=near.first, second=near.second, value=near.bends, row=-1)

    terms = game.terms
    entries = Stack(values=float, rows=int, columns=int)
    constants = terms.constants.copy()
    for at, curve in terms.curves.items():
        near, row = curve.expand(x), game.term_row[at]
        entries.add(len(curve.columns), values=near.slopes, rows=at, columns=curve.columns)
        constants[at] += near.value - near.slopes @ x[curve.columns]
        bends.add(
            len(near.bends),
            player=terms.player[at],
            first=near.first,
            second=near.second,
            value=y[row] * near.bends,
            row=row,
        )

    A, B = _rows(
        game,
        view,
        terms.linear + matrix(**entries.arrays(), shape=terms.linear.shape) if terms.curves else terms.linear,
    )
    M, q, curvature = _gradient(game, view, x, slopes.arrays(), bends.arrays(), exact_bends)
    demand_M, demand_q, demand_curvature = _demands(game, x)
    M, q, curvature = M + demand_M, q + demand_q, curvature + demand_curvature
    if len(game.price_columns):
        # k (price - multiplier) = 0. Where demand falls with the price, k = that slope keeps the game symmetric.
        falls = -A[game.price_rows, game.price_columns]
        k = np.where(falls > 0, falls, 1.0)
        M = M + matrix(k, game.price_columns, game.price_columns, (n, n))
        B = B + matrix(-k, game.price_rows, game.price_columns, (m, n))
    moved = np.bincount(game.term_row, constants, m)
    form = Form(M, q, game.lower, game.upper, A, B, game.low - moved, game.high - moved, game.owner, game.row_owner)
    return Linearised(form, curvature)


class _View:
    """What a player believes that it moves: its own columns, and through them the totals of Cournot markets."""

    def __init__(self, game: Compiled) -> None:
        self._game = game
        demands, n = game.demands, game.columns.size
        seller = entry_rows(demands.sales)
        self._moves_total = matrix(
            demands.conduct[seller] * demands.sales.data,
            demands.column[demands.demand[seller]],
            demands.sales.indices,
            (n, n),
        )
        self._is_total = np.diff(self._moves_total.indptr) > 0

    def own(self, player: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Turn derivatives along `column` into derivatives along the player's own: (which, column, factor)."""
        direct = np.flatnonzero(self.decides(player, column))
        totals = np.flatnonzero(self._is_total[column])
        through = self._moves_total[column[totals]]
        which = totals[entry_rows(through)]
        kept = (self._game.owner[through.indices] >= 0) & self.decides(player[which], through.indices)
        return (
            np.concatenate([direct, which[kept]]),
            np.concatenate([column[direct], through.indices[kept]]),
            np.concatenate([np.ones(len(direct)), through.data[kept]]),
        )

    def decides(self, player: np.ndarray, column: np.ndarray) -> np.ndarray:
        """Whether each column is the player's own. A shared row speaks for every player."""
        owner = self._game.owner[column]
        return (owner == player) | ((player == SHARED) & (owner >= 0))

    def share(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """The part of a row's multiplier that the column's owner faces."""
        share = np.ones(len(row))
        for family, weights in self._game.weights:
            inside = (row >= family.start) & (row < family.start + len(family.index))
            share[inside] = 1 / weights[self._game.owner[column[inside]]]
        return share


def _rows(game: Compiled, view: _View, terms: sparse.csr_array) -> tuple[sparse.csr_array, sparse.csr_array]:
    entries = np.diff(terms.indptr)
    rows, player = np.repeat(game.term_row, entries), np.repeat(game.terms.player, entries)
    A = matrix(terms.data, rows, terms.indices, (game.rows.size, terms.shape[1]))
    if not game.weights and view.decides(player, terms.indices).all():
        return A, A
    which, own, factor = view.own(player, terms.indices)
    row = rows[which]
    return A, matrix(terms.data[which] * factor * view.share(row, own), row, own, A.shape)


def _gradient(
    game: Compiled, view: _View, x: np.ndarray, slopes: dict[str, np.ndarray], bends: dict[str, np.ndarray], exact: int
) -> tuple[sparse.csr_array, np.ndarray, sparse.csr_array]:
    """The first `exact` bends are a quadratic's own; the others are expanded about x."""
    n = game.columns.size
    which, own, factor = view.own(slopes["player"], slopes["column"])
    q = np.bincount(own, slopes["value"][which] * factor, n)

    which, first, factor = view.own(bends["player"], bends["first"])
    value = bends["value"][which] * factor * view.share(bends["row"][which], first)
    second = bends["second"][which]
    q = q - np.bincount(first, value * x[second] * (which >= exact), n)
    inner, own_second, factor = view.own(game.owner[first], second)
    return matrix(value, first, second, (n, n)), q, matrix(value[inner] * factor, first[inner], own_second, (n, n))


def _demands(game: Compiled, x: np.ndarray) -> tuple[sparse.csr_array, np.ndarray, sparse.csr_array]:
    """The buyer on a demand curve has slope -P(Q). A seller of s adds -conduct * P'(Q) * s to what it pays."""
    demands, n = game.demands, game.columns.size
    total, price = x[demands.column], demands.price(x)
    slope, bend = demands.price.linear.sum(axis=1), np.zeros(len(total))
    for at, curve in demands.price.curves.items():
        near = curve.expand(x)
        slope[at] += near.slopes.sum()
        bend[at] = near.bends.sum()

    sales, conduct, market = demands.sales, demands.conduct, demands.demand
    markup = -conduct * slope[market]
    drift = -conduct * bend[market] * (sales @ x + demands.fixed_sales)
    totals = matrix(drift, np.arange(len(market)), demands.column[market], (len(market), n))
    own = sparse.csr_array(sales.T @ (sales * markup[:, None]))
    M = own + sparse.csr_array(sales.T @ totals) + matrix(-slope, demands.column, demands.column, (n, n))
    q = sales.T @ (markup * demands.fixed_sales - drift * total[market])
    q[demands.column] = slope * total - price
    return M, q, own + sparse.csr_array(sales.T @ (sales * (markup + conduct * drift)[:, None]))

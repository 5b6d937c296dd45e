"""From a compiled game to its affine variational inequality (see `numerics/affine_vi.py`).

Player i minimises its cost c_i(x) and its payments along its own columns x_i. With g_r the terms of row r that are its
own, and y_r that row's multiplier or price, the slope of its Lagrangian is

    F_i(x, y) = d c_i / d x_i + sum over r of y_r d g_r / d x_i.

All players' slopes together are the pseudo-gradient of Rosen (1965). In a quadratic game F is exactly M x + q + B'y.
In any other, M, q and B are those of the tangent of F at a point, and the rows A x are the tangents of the rows.

Three kinds of column have no optimiser, and get an equation in place of a slope: the total on a demand curve, a
column that a complementarity pair settles, and a price that an expression mentions.

J. B. Rosen, "Existence and uniqueness of equilibrium points for concave n-person games", Econometrica 33(3), 1965,
520-534.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from eqframe.compile.compiled import Compiled
from eqframe.compile.nonlinear import Expansion
from eqframe.compile.terms import Terms
from eqframe.numerics.affine_vi import MARKET, NOBODY, SHARED, AffineVI, Point
from eqframe.numerics.arrays import Indices, Vector
from eqframe.numerics.sparse import entry_rows, matrix, only_entries, selector, with_data

PAIRED = NOBODY - 1  # in place of the owner of a column that a complementarity pair settles
NO_ROW = -1  # in place of the row of a cost


@dataclass(frozen=True)
class Linearised:
    """A variational inequality, and the Hessian of each player's own problem as that player sees it.

    `curvature` is block diagonal by player. It tells whether a player's problem is convex, which `vi.M` cannot: M also
    holds the effects of rivals, and only half of a Cournot seller's effect on its own revenue.
    """

    vi: AffineVI
    curvature: sparse.csr_array


class _Gradient(NamedTuple):
    """The parts of M x + q that have been added up so far, with the players' own Hessians."""

    M: sparse.csr_array
    q: Vector
    curvature: sparse.csr_array


class _Tangent(NamedTuple):
    """The affine functions `slopes @ x + constants` that touch some terms, and their nonlinear parts there, if any."""

    slopes: sparse.csr_array
    constants: Vector
    expansion: Expansion | None


def linearise(game: Compiled, point: Point | None = None, order: int = 2) -> Linearised:
    """The variational inequality of `game`.

    Args:
        game: The game.
        point: Where to take tangents. A quadratic game needs none.
        order: 2 for the tangent of the pseudo-gradient. 1 leaves out the second derivatives of nonlinear costs and
            rows, so that the pseudo-gradient has the right value at the point, but not the right slope.
    """
    if point is None:
        point = Point(np.zeros(game.columns.size), np.zeros(game.rows.size))
    view = View(game)
    costs = _tangent(game.costs, point.x, order)
    terms = _tangent(game.terms, point.x, order)

    gradient = _on_demand_curves(game, point.x)
    gradient = _add_quadratic_costs(gradient, game, view)
    if order > 1:
        no_rows = np.full(len(game.costs.player), NO_ROW)
        gradient = _add_second_derivatives(gradient, game.costs, no_rows, costs.expansion, point, view)
        gradient = _add_second_derivatives(gradient, game.terms, game.term_row, terms.expansion, point, view)
    M = gradient.M
    q = gradient.q + view.own(costs.slopes, game.costs.player).sum(axis=0)

    # A says what each row restricts, and B who answers to its multiplier. As a rule they are one and the same matrix.
    A = game.row_sums(terms.slopes)
    faced = view.faced(view.own(terms.slopes, game.terms.player), game.term_row)
    B = A if faced is terms.slopes else game.row_sums(faced)

    if len(game.pair_columns):
        M, q = _add_pairs(M, q, game, point.x)
    if len(game.price_columns):
        M, B = _tie_mentioned_prices(M, A, B, game)

    row_constants = np.bincount(game.term_row, terms.constants, game.rows.size)
    vi = AffineVI(
        M=_canonical(M),
        q=q,
        lower=game.lower,
        upper=game.upper,
        A=A,
        B=B,
        row_lower=game.row_lower - row_constants,
        row_upper=game.row_upper - row_constants,
        owner=game.owner,
        row_owner=game.row_owner,
    )
    return Linearised(vi, _canonical(gradient.curvature))


class View:
    """What a player believes that it moves: its own columns, and through them the totals of Cournot markets."""

    def __init__(self, game: Compiled) -> None:
        self._game = game
        self._owner = np.where(game.paired, PAIRED, game.owner).astype(np.int32)

    def own(self, slopes: sparse.csr_array, player: Indices) -> sparse.csr_array:
        """Turn each row's slopes along all columns into slopes along the columns that its `player` decides."""
        owner = self._owner.take(slopes.indices)

        # The chain rule: a slope along a market's total is one along each column that is expected to move the total.
        entries = np.flatnonzero(owner == MARKET)
        rows = np.searchsorted(slopes.indptr, entries, side="right") - 1
        has_decider = (player[rows] >= 0) | (player[rows] == SHARED)
        if has_decider.any():
            entries = entries[has_decider]
            along_totals = matrix(slopes.data[entries], rows[has_decider], slopes.indices[entries], slopes.shape)
            slopes = slopes + along_totals @ self._game.demands.conjectures
            owner = self._owner.take(slopes.indices)

        # A shared constraint is in the problem of every player whose columns it mentions.
        decider = np.repeat(player.astype(np.int32), np.diff(slopes.indptr))
        return only_entries(slopes, (owner == decider) | ((decider == SHARED) & (owner >= 0)))

    def faced(self, slopes: sparse.csr_array, row: Indices) -> sparse.csr_array:
        """Slopes in the game's rows `row`, each divided by the Rosen weight that its column's owner has in that row."""
        for family, weights in self._game.weights:
            in_family = (row >= family.start) & (row < family.start + len(family.index))
            owner = self._game.owner[slopes.indices]
            divisors = np.where(in_family[entry_rows(slopes)], weights[owner], 1.0)
            slopes = with_data(slopes, slopes.data / divisors)
        return slopes

    def within_players(self, hessian: sparse.csr_array) -> sparse.csr_array:
        """Only the entries whose row and column have the same owner."""
        owner = self._game.owner
        return only_entries(hessian, owner[entry_rows(hessian)] == owner[hessian.indices])


def _tangent(terms: Terms, x: Vector, order: int) -> _Tangent:
    """The tangents of `terms` at x, their quadratic entries apart."""
    if not terms.nonlinear:
        return _Tangent(terms.linear, terms.constants, None)
    expansion = terms.expand(x, order)
    slopes = terms.nonlinear_slopes(expansion)
    return _Tangent(terms.linear + slopes, terms.constants + expansion.values - slopes @ x, expansion)


def _on_demand_curves(game: Compiled, x: Vector) -> _Gradient:
    """What the demand curves P(Q) add to the pseudo-gradient, to first order at x.

    The buyer on a curve decides the total Q, and its cost has the slope -P(Q). The market's row adds the price, so
    that the price equals P(Q). A seller of s expects Q to follow s by its conduct, so its marginal cost of s gains the
    markup -conduct P'(Q) s. Around (s0, Q0) the markup is

        -conduct P'(Q0) s - conduct P''(Q0) s0 (Q - Q0)  =  by_sales s + by_total (Q - Q0).
    """
    demands = game.demands
    size = game.columns.size
    if not len(demands.column):
        return _Gradient(sparse.csr_array((size, size)), np.zeros(size), sparse.csr_array((size, size)))
    total = x[demands.column]
    price, slope, second_derivative = _curves_at(demands.price, x)

    # One entry for each seller on each curve:
    curve = demands.demand
    sold = demands.sales @ x + demands.fixed_sales
    by_sales = -demands.conduct * slope[curve]
    by_total = -demands.conduct * second_derivative[curve] * sold
    decided_sales = demands.sales
    if len(game.pair_columns):
        decided_sales = only_entries(decided_sales, ~game.paired[decided_sales.indices])
    to_columns = sparse.csr_array(decided_sales.T)

    along_totals = selector(demands.column[curve], size, by_total)
    M = to_columns @ (sparse.diags_array(by_sales) @ demands.sales + along_totals)
    q = to_columns @ (by_sales * demands.fixed_sales - by_total * total[curve])
    # The second derivative of the revenue P(Q) s, as the seller sees it, is 2 conduct P' + conduct^2 P'' s.
    curvature = to_columns @ (sparse.diags_array(2 * by_sales + demands.conduct * by_total) @ decided_sales)

    # The buyers: -P(Q0) - P'(Q0) (Q - Q0).
    M = M + matrix(-slope, demands.column, demands.column, (size, size))
    q[demands.column] = slope * total - price
    return _Gradient(M, q, curvature)


def _curves_at(curves: Terms, x: Vector) -> tuple[Vector, Vector, Vector]:
    """P, P' and P'' of each demand curve. A curve depends on one column alone, so a row's sum is its one slope."""
    count = len(curves.constants)
    price = curves.constants + curves.linear @ x
    slope = curves.linear.sum(axis=1)
    second_derivative = np.zeros(count)
    if curves.nonlinear:
        expansion = curves.expand(x)
        curve = curves.nonlinear.function
        inner_slopes = curves.nonlinear.linear.sum(axis=1)  # of each argument along its total
        price = price + expansion.values
        slope = slope + np.bincount(curve, expansion.slopes * inner_slopes, count)
        second_derivative += np.bincount(curve, inner_slopes * (expansion.hessian @ inner_slopes), count)
    return price, slope, second_derivative


def _add_quadratic_costs(gradient: _Gradient, game: Compiled, view: View) -> _Gradient:
    """A product p u v in a player's cost has the slope p (u' v + v' u), where ' is along what that player decides."""
    costs = game.costs
    function, first_column, second_column = costs.quadratic.T
    if not len(function):
        return gradient
    first = selector(first_column, game.columns.size)
    second = selector(second_column, game.columns.size)
    own_first = view.own(first, costs.player[function])
    own_second = view.own(second, costs.player[function])
    products = sparse.diags_array(costs.products)
    M = gradient.M + own_first.T @ (products @ second) + own_second.T @ (products @ first)
    half = own_first.T @ (products @ own_second)
    return _Gradient(M, gradient.q, gradient.curvature + half + half.T)


def _add_second_derivatives(
    gradient: _Gradient, terms: Terms, row: Indices, expansion: Expansion | None, point: Point, view: View
) -> _Gradient:
    """Add the second derivatives of the Lagrangian: those of a cost, or those of a row times its multiplier.

    A nonlinear term is f(L x + c), with the Hessian H along its arguments. Its slope along the columns that its player
    decides is L_own' f', which changes by L_own' H L (x - x0).
    """
    if expansion is None:
        return gradient
    arguments = terms.nonlinear.linear
    function = terms.nonlinear.function
    multiplier = np.append(point.y, 1.0)[row[function]]  # `NO_ROW` picks the last entry: a cost counts once
    own = view.own(arguments, terms.player[function])
    own_times_hessian = view.faced(own, row[function]).T @ (expansion.hessian * multiplier[:, None])
    change = own_times_hessian @ arguments
    curvature = view.within_players(sparse.csr_array(own_times_hessian @ own))
    return _Gradient(gradient.M + change, gradient.q - change @ point.x, gradient.curvature + curvature)


def _add_pairs(M: sparse.csr_array, q: Vector, game: Compiled, x: Vector) -> tuple[sparse.csr_array, Vector]:
    """The function of a complementarity pair stands in for the slope along the column that it settles."""
    count = len(game.pair_columns)
    functions = _tangent(game.pairs, x, 1)
    settles = matrix(np.ones(count), game.pair_columns, np.arange(count), (game.columns.size, count))
    return M + settles @ functions.slopes, q + settles @ functions.constants


def _tie_mentioned_prices(
    M: sparse.csr_array, A: sparse.csr_array, B: sparse.csr_array, game: Compiled
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Give the column of each mentioned price the equation k (price - multiplier) = 0. Returns M and B.

    Any positive k will do. Where the market's excess demand falls with its price, k is that slope: B then equals A
    in that entry, so a game that has a potential keeps it.
    """
    falls_by = -A[game.price_rows, game.price_columns]
    k = np.where(falls_by > 0, falls_by, 1.0)
    M = M + matrix(k, game.price_columns, game.price_columns, M.shape)
    B = B + matrix(-k, game.price_rows, game.price_columns, B.shape)
    return M, B


def _canonical(entries: Any) -> sparse.csr_array:
    """A sparse matrix of any format in compressed rows, sorted and with one entry in each place."""
    result = sparse.csr_array(entries)
    result.sum_duplicates()
    return result

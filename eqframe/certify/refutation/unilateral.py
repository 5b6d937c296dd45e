"""What a player pays, and must keep to, when it alone changes its decisions: read from the compiled game's functions.

This serves the attempt to refute a proof. So it repeats, on purpose, what nonlinear/best_response/own_problems.py works
out in another way, and shares no code with it: a fault in one then shows as a disagreement with the other.

With x' the player's new decisions, and the total on each demand curve moved as far as the player's conduct says,

    its cost  =  its objective at x'  +  the sum over its trades of  price * net purchase at x'

where a clearing market keeps its price, and a demand curve has the price of the moved total.

A pair of a thing and a player is stored as one integer, its *key*: thing * the number of players + player.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from eqframe.certify.refutation.functions import Functions
from eqframe.compile.compiled import Compiled
from eqframe.compile.nonlinear import Group, Nonlinear
from eqframe.compile.payments import market_terms
from eqframe.compile.terms import PRODUCT, Terms
from eqframe.numerics.affine_vi import SHARED, Point
from eqframe.numerics.arrays import Indices, Vector
from eqframe.numerics.sparse import entry_rows, matrix, selector
from eqframe.tolerances import SUM_ROUNDING

NO_ROW = -1  # the row, and the key, of a function that is part of a cost


@dataclass(frozen=True, eq=False)
class Unilateral:
    """The problems of several players side by side. Each sees the columns of all the others as they are at the point.

    Attributes:
        columns: The game's columns that the functions take.
        rows: The game's row for each of the first functions. A shared row is there once for each player in it.
        functions: Those rows, and then the terms of the costs. Constants are left out.
    """

    columns: Indices
    rows: Indices
    functions: Functions


@dataclass(frozen=True, eq=False)
class _Source:
    """Functions of all the game's columns. For each: whose it is, the row that it is in, and a factor on it."""

    linear: sparse.csr_array
    nonlinear: Nonlinear
    player: Indices
    row: Indices
    factor: Vector

    @classmethod
    def of_costs(cls, linear: sparse.csr_array, nonlinear: Nonlinear, player: Indices, sign: float = 1.0) -> "_Source":
        return cls(linear, nonlinear, player, row=np.full(len(player), NO_ROW), factor=np.full(len(player), sign))

    def row_keys(self, function: Indices, player: Indices, player_count: int) -> Indices:
        """The key of each function's row and a player who sees it."""
        row = self.row[function]
        return np.where(row == NO_ROW, NO_ROW, row * player_count + player)


def unilateral(game: Compiled, point: Point, columns: Indices) -> Unilateral:
    """The problems of the owners of these columns, in those columns alone."""
    view = _View(game, point.x, columns)
    player_count = len(game.players)

    # Collect every linear entry and every group of nonlinear terms, with the keys of the rows that they go to.
    entries = []
    terms = []
    for source in _sources(game, point):
        function, player, slopes = view.of_linear(source.linear, source.player)
        at = entry_rows(slopes)
        keys = source.row_keys(function, player, player_count)
        entries.append((slopes.data * source.factor[function][at], keys[at], slopes.indices))
        for group in source.nonlinear.groups:
            if len(group.function):
                function, player, seen = view.of_terms(source, group)
                terms.append((seen, source.row_keys(function, player, player_count)))
    entry_values, entry_keys, entry_columns = (np.concatenate(each) for each in zip(*entries, strict=True))

    # Number the functions. The rows come first. A cost is kept in its smallest terms, so that it can fall into
    # independent parts: a function for each column's linear term, and then one for each nonlinear term.
    all_keys = np.unique(np.concatenate([entry_keys, *(keys for _, keys in terms)]))
    row_keys = all_keys[all_keys != NO_ROW]
    entry_functions = np.where(
        entry_keys == NO_ROW, len(row_keys) + entry_columns, np.searchsorted(row_keys, entry_keys)
    )
    nonlinear, function_count = _joined(terms, row_keys, len(columns))
    linear = matrix(entry_values, entry_functions, entry_columns, (function_count, len(columns)))
    return Unilateral(columns, row_keys // player_count, Functions(linear, nonlinear))


def _joined(terms: list[tuple[Nonlinear, Indices]], row_keys: Indices, column_count: int) -> tuple[Nonlinear, int]:
    """All groups of terms over one table of arguments, each term in its function; and the number of functions."""
    function_count = len(row_keys) + column_count
    argument_count = 0
    groups = []
    for seen, keys in terms:
        (group,) = seen.groups
        in_cost = keys == NO_ROW
        function = np.where(in_cost, function_count + np.cumsum(in_cost) - 1, np.searchsorted(row_keys, keys))
        if len(function):
            groups.append(Group(group.shape, function, group.arguments + argument_count, group.weight + argument_count))
        function_count += int(in_cost.sum())
        argument_count += len(seen.constants)
    arguments = sparse.vstack([sparse.csr_array((0, column_count)), *(seen.linear for seen, _ in terms)], format="csr")
    constants = np.concatenate([np.zeros(0), *(seen.constants for seen, _ in terms)])
    return Nonlinear(arguments, constants, groups), function_count


def _sources(game: Compiled, point: Point) -> list[_Source]:
    """Objectives, their products, constraints and trades, and the effect of a seller on its own price."""
    costs = game.costs
    # A term in a market's row is a trade. It goes into its player's cost, at the market's price.
    row_owner = game.row_owner[game.term_row]
    is_trade = market_terms(game)
    constraints_and_trades = _Source(
        game.terms.linear,
        game.terms.nonlinear,
        player=np.where(is_trade, game.terms.player, row_owner),
        row=np.where(is_trade, NO_ROW, game.term_row),
        factor=np.where(is_trade, point.y[game.term_row], 1.0),
    )
    return [
        _Source.of_costs(costs.linear, costs.nonlinear, costs.player),
        _Source.of_costs(sparse.csr_array(costs.linear.shape), _products(costs), costs.player),
        constraints_and_trades,
        _price_effects(game, point),
    ]


def _products(costs: Terms) -> Nonlinear:
    """The quadratic entries, as terms like any other."""
    function, first, second = costs.quadratic.T
    count = len(function)
    width = costs.linear.shape[1]
    # The table of arguments holds all first factors, then all second factors, and then all coefficients.
    linear = sparse.vstack([selector(first, width), selector(second, width), sparse.csr_array((count, width))], "csr")
    constants = np.append(np.zeros(2 * count), costs.products)
    at = np.arange(count)
    group = Group(PRODUCT, function, arguments=np.column_stack([at, count + at]), weight=2 * count + at)
    return Nonlinear(linear, constants, [group])


def _price_effects(game: Compiled, point: Point) -> _Source:
    """For each seller on a demand curve, the cost -(P(total) - the price at the point) * its sales."""
    demands = game.demands
    curve = demands.price
    width = game.columns.size
    sellers = np.flatnonzero((np.diff(demands.sales.indptr) > 0) & (demands.conduct != 0))
    count = len(sellers)
    sales = demands.sales[sellers]
    market = demands.demand[sellers]

    # The table of arguments holds those of the curves' terms, each seller's sales, the affine part of its price
    # less the price at the point, and a 1.
    linear = sparse.vstack([curve.nonlinear.linear, sales, curve.linear[market], sparse.csr_array((1, width))], "csr")
    price_constants = (curve.constants - point.y[demands.row])[market]
    constants = np.concatenate([curve.nonlinear.constants, demands.fixed_sales[sellers], price_constants, [1.0]])
    at_sales = len(curve.nonlinear.constants) + np.arange(count)
    at_affine_price = at_sales + count
    at_one = np.full(count, len(constants) - 1)

    # Sales times the affine part of the price, and sales times each of its nonlinear terms.
    groups = [Group(PRODUCT, np.arange(count), np.column_stack([at_sales, at_affine_price]), at_one)]
    for group in curve.nonlinear.groups:
        terms_by_market = selector(group.function, len(demands.row)).T.tocsr()
        seller, term = terms_by_market[market].nonzero()
        times_sales = ("product", group.shape, ("arg", group.arguments.shape[1]))
        arguments = np.column_stack([group.arguments[term], at_sales[seller]])
        groups.append(Group(times_sales, seller, arguments, group.weight[term]))

    first_column_sold = sales.indices[sales.indptr[:-1]]
    player = game.owner[first_column_sold]
    return _Source.of_costs(sparse.csr_array((count, width)), Nonlinear(linear, constants, groups), player, sign=-1.0)


class _View:
    """Turns functions of all columns x into functions of the chosen columns z of one player."""

    def __init__(self, game: Compiled, x: Vector, columns: Indices) -> None:
        self._x = x
        self._z = x[columns]
        self._owner = game.owner[columns]
        self._player_count = len(game.players)
        # How far each of the game's columns follows each chosen one: itself, and the totals that it expects to move.
        self._follows = sparse.csr_array((game.demands.conjectures + sparse.eye_array(len(x)))[:, columns])
        # The same with a row for each pair of a column and a player, so that nobody sees what the others move.
        keys = entry_rows(self._follows) * self._player_count + self._owner[self._follows.indices]
        self._pair_keys, pair = np.unique(keys, return_inverse=True)
        shape = (len(self._pair_keys), len(columns))
        self._follows_by_pair = matrix(self._follows.data, pair, self._follows.indices, shape)

    def of_linear(self, linear: sparse.csr_array, player: Indices) -> tuple[Indices, Indices, sparse.csr_array]:
        """Pairs of a linear function and a player, with the slopes by z. A shared one has a pair for each mover."""
        private = np.flatnonzero(player >= 0)
        private_slopes = self._slopes(linear[private], player[private])
        shared = np.flatnonzero(player == SHARED)
        if not len(shared):
            return private, player[private], private_slopes

        entries = sparse.coo_array(linear[shared] @ self._follows)
        entry_keys = shared[entries.row] * self._player_count + self._owner[entries.col]
        keys, pair = np.unique(entry_keys, return_inverse=True)
        shared_function, mover = np.divmod(keys, self._player_count)
        shared_slopes = matrix(entries.data, pair, entries.col, (len(keys), len(self._z)))
        slopes = sparse.vstack([private_slopes, shared_slopes], format="csr")
        return np.append(private, shared_function), np.append(player[private], mover), slopes

    def of_terms(self, source: _Source, group: Group) -> tuple[Indices, Indices, Nonlinear]:
        """Pairs of a term and a player who moves it: the term's function, that player, and the terms in z."""
        table = source.nonlinear
        arity = group.arguments.shape[1]
        # A player moves a term if it has a slope in one of the term's arguments.
        player_of_argument = np.repeat(source.player[group.function], arity)
        argument, mover, slopes = self.of_linear(table.linear[group.arguments.ravel()], player_of_argument)
        has_slope = np.diff(slopes.indptr) > 0
        keys = np.unique((argument // arity * self._player_count + mover)[has_slope])
        term, player = np.divmod(keys, self._player_count)
        function = group.function[term]

        # Each pair gets rows of its own in a new table: the arguments, and last the weight. All but z is a constant.
        old_place = np.column_stack([group.arguments[term], group.weight[term]])
        new_place = np.arange(old_place.size).reshape(old_place.shape)
        linear = self._slopes(table.linear[old_place.ravel()], np.repeat(player, arity + 1))
        values = (table.linear @ self._x + table.constants)[old_place.ravel()]
        constants = values - linear @ self._z
        # A constant of -1e-17 where 0 is meant would leave a root undefined at the bound.
        constants[np.abs(constants) <= SUM_ROUNDING * (abs(linear) @ np.abs(self._z))] = 0.0
        constants[new_place[:, -1]] *= source.factor[function]
        seen = replace(group, function=function, arguments=new_place[:, :-1], weight=new_place[:, -1])
        return function, player, Nonlinear(linear, constants, [seen])

    def _slopes(self, linear: sparse.csr_array, player: Indices) -> sparse.csr_array:
        """The slopes of each row along the chosen columns of its player."""
        row = entry_rows(linear)
        keys = linear.indices.astype(int) * self._player_count + player[row]
        pair = np.searchsorted(self._pair_keys, keys).clip(max=len(self._pair_keys) - 1)
        is_moved = self._pair_keys[pair] == keys  # whether the row's player moves the entry's column
        by_pair = matrix(linear.data[is_moved], row[is_moved], pair[is_moved], (len(player), len(self._pair_keys)))
        return by_pair @ self._follows_by_pair

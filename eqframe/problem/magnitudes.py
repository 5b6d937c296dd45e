"""The order of magnitude of each column, price and player's money in a game with nonlinear terms.

This is the fit of `size_fit`, told about the terms as they were written, so that it needs no point to linearise at.
Beside the rows and costs, it guesses that the summands inside a term are alike, and that the argument of an exponential
or a sine is near 1.
"""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eqframe.compile.compiled import Compiled
from eqframe.compile.payments import paid_trades
from eqframe.compile.terms import Terms
from eqframe.numerics.affine_vi import MARKET
from eqframe.numerics.scaling import KNOWN_WEIGHT
from eqframe.numerics.shapes import Shape
from eqframe.numerics.size_fit import Relation, Size, SizeFit, Summands, linear_summands, log_size

NUMERAIRE_WEIGHT = 100.0  # a numeraire's price is no guess, and sets the level of all the others


class Magnitudes(NamedTuple):
    column: np.ndarray
    price: np.ndarray  # for each row, though only a market's is fitted
    money: np.ndarray  # for each player: the size of one term of its cost


def magnitudes(game: Compiled, values: np.ndarray | None = None) -> Magnitudes:
    """Any `values` are taken as the sizes of their columns, unless they are NaN or zero."""
    fit = SizeFit()
    column = fit.new(game.columns.size)  # these come first, so that a column's number is its unknown's
    money = fit.new(len(game.players))
    row = fit.new(game.rows.size)
    is_market = game.row_owner == MARKET
    price = np.full(game.rows.size, -1)
    price[is_market] = fit.new(is_market.sum())

    if values is not None:
        fit.guess(Size.unknown(column), Size.of(values), KNOWN_WEIGHT)
    fit.within(Size.unknown(column), game.lower, game.upper)
    constants = game.row_constants
    fit.within(Size.unknown(row), game.row_lower - constants, game.row_upper - constants)

    # Prices that expressions mention, and those on demand curves.
    demands = game.demands
    fit.guess(Size.unknown(game.price_columns), Size.unknown(price[game.price_rows]), KNOWN_WEIGHT)
    intercept_weight = np.where(demands.numeraire, NUMERAIRE_WEIGHT, 1.0)
    fit.guess(Size.unknown(price[demands.row]), Size.of(demands.price.constants), intercept_weight)
    for function, _, size in _summands(fit, demands.price):
        fit.guess(size, Size.unknown(price[demands.row[function]]))

    for function, _, size in _summands(fit, game.costs):
        fit.guess(size, Size.unknown(money[game.costs.player[function]]))

    pair = fit.new(len(game.pair_columns))
    fit.add_up(list(_summands(fit, game.pairs)), pair)
    fit.guess(Size.unknown(pair), Size.of(game.pairs.constants))

    # The rows; and a trade times its price is an amount of its player's money.
    summands = list(_summands(fit, game.terms))
    is_paid = paid_trades(game)
    fit.add_up([(game.term_row[function], sign, size) for function, sign, size in summands], row)
    for function, _, size in summands:
        traded_in = game.term_row[function]
        payer = game.terms.player[function]
        fit.guess(size * Size.unknown(price[traded_in]), Size.unknown(money[np.maximum(payer, 0)]), is_paid[function])

    sizes = fit.solve()
    return Magnitudes(sizes[column], sizes[price], sizes[money])


def _summands(fit: SizeFit, terms: Terms) -> Iterator[Summands]:
    """The function, sign and size of every summand that is not a constant."""
    yield linear_summands(terms.linear)
    function, first, second = terms.quadratic.T
    yield function, terms.products, Size.of(terms.products) * Size.unknown(first) * Size.unknown(second)
    nonlinear = terms.nonlinear
    if not nonlinear:
        return
    unknown, offset = _argument_sizes(fit, nonlinear.linear, nonlinear.constants)
    for group in nonlinear.groups:
        arguments = [Size(offset[each]) * Size.unknown(unknown[each]) for each in group.arguments.T]
        weights = nonlinear.constants[group.weight]
        size = _shape_size(fit, group.shape, arguments, nonlinear.constants[group.arguments])
        yield group.function, weights, Size.of(weights) * size


def _argument_sizes(fit: SizeFit, linear: sparse.csr_array, constants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each affine argument's size, as an unknown and the logarithm of a factor."""
    entry_count = np.diff(linear.indptr)
    unknown = np.zeros(len(entry_count), dtype=int)
    offset = np.where(entry_count > 0, 0.0, np.nan)

    # A multiple of one column needs no unknown of its own.
    is_multiple = (entry_count == 1) & (constants == 0)
    entries = linear.indptr[:-1][is_multiple]
    unknown[is_multiple] = linear.indices[entries]
    offset[is_multiple] = log_size(linear.data[entries])

    is_sum = ~is_multiple & (entry_count > 0)
    sums = fit.new(is_sum.sum())
    unknown[is_sum] = sums
    fit.add_up([linear_summands(linear[is_sum])], sums)
    fit.guess(Size.unknown(sums), Size.of(constants[is_sum]))
    return unknown, offset


def _shape_size(fit: SizeFit, shape: Shape, arguments: list[Size], constants: np.ndarray) -> Size:
    """The size of each term of one shape. `constants` has a row for each term."""
    kind, *parts = shape
    if kind == "arg":
        return arguments[parts[0]]
    if kind == "const":
        return Size.of(constants[:, parts[0]])
    sizes = [_shape_size(fit, part, arguments, constants) for part in parts]
    one = Size(np.zeros(len(constants)))
    if kind == "sum":
        total = Size.unknown(fit.new(len(constants)))
        for size in sizes:
            # A summand may be as small as it likes, such as a tiny tariff among the taxes, but no larger than its sum.
            fit.guess(size * Size(one.offset + np.log(len(sizes))), total, relation=Relation.AT_MOST)
        return total
    if kind in ("product", "negate", "abs"):
        return reduce(Size.__mul__, sizes)
    if kind == "divide":
        return sizes[0] * sizes[1] ** -1
    if kind == "sqrt":
        return sizes[0] ** 0.5
    if kind == "power" and parts[1][0] == "const":
        return sizes[0] ** constants[:, parts[1][1]]
    if kind not in ("log", "log10"):  # an exponent, or the argument of a function such as the sine
        fit.guess(sizes[-1], one)
    return one

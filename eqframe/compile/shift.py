"""The same game, with its variables measured from another origin."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from eqframe.compile.compiled import Compiled
from eqframe.compile.payments import market_terms
from eqframe.compile.terms import Terms
from eqframe.numerics.sparse import absolute, entry_rows, matrix, only_entries
from eqframe.tolerances import SUM_ROUNDING


def shifted(game: Compiled, origin: np.ndarray, doubts: np.ndarray | float = 0.0) -> Compiled:
    """The game in the unknowns d = x - origin. Every cost, trade, price and multiplier keeps its value.

    `doubts` says how far each row's new limits may be off beyond the rounding of the shift. One within that is zero.
    """
    terms = _shifted_terms(game.terms, origin)

    # The shift adds a constant to each term of a row. In a constraint it is subtracted from the limits, which it
    # nearly cancels. In a market it is part of what one player trades and is paid for, so it stays in the term.
    is_trade = market_terms(game)
    constants = np.bincount(game.term_row, terms.constants * ~is_trade, game.rows.size)
    gross = np.bincount(game.term_row, absolute(game.terms.linear) @ np.abs(origin), game.rows.size)
    demands = game.demands
    return replace(
        game,
        lower=game.lower - origin,
        upper=game.upper - origin,
        start=game.start - origin,
        row_lower=_exact_zeros(game.row_lower - constants, gross, doubts),
        row_upper=_exact_zeros(game.row_upper - constants, gross, doubts),
        terms=replace(terms, constants=terms.constants * is_trade),
        costs=_shifted_terms(game.costs, origin),
        pairs=_shifted_terms(game.pairs, origin),
        demands=replace(demands, fixed_sales=_values_at(demands.sales, demands.fixed_sales, origin)),
    )


def _shifted_terms(terms: Terms, origin: np.ndarray) -> Terms:
    """The same functions, written in d = x - origin."""
    # A product p x y is p (origin_x origin_y + origin_y d_x + origin_x d_y + d_x d_y), so it keeps its coefficient and
    # adds to the constant and the slopes. `gross_slopes` sums absolute values, to tell later which slopes cancelled.
    function, first, second = terms.quadratic.T
    added = np.concatenate([terms.products * origin[second], terms.products * origin[first]])
    places = np.tile(function, 2), np.concatenate([first, second])
    slopes = matrix(added, *places, terms.linear.shape)
    gross_slopes = matrix(np.abs(added), *places, terms.linear.shape)
    constants = _values_at(terms.linear, terms.constants, origin)
    np.add.at(constants, function, terms.products * origin[first] * origin[second])

    # A nonlinear term's arguments are affine, so the shift only changes their constants: to their values at the origin.
    nonlinear = terms.nonlinear
    arguments = _values_at(nonlinear.linear, nonlinear.constants, origin)

    # In a constraint, squares and products are nonlinear terms too. The shift suits (x - 1000)^2, which becomes d^2.
    # But x^2 - 2000 x would become (d + 1000)^2 - 2000 d plus a constant, whose large terms cancel. So a factor whose
    # constant would grow keeps its old one, and the growth g is multiplied out. With u and v the factors as kept,
    #
    #     w (u + g_u) (v + g_v)  =  w u v  +  w g_v u  +  w g_u v  +  w g_u g_v.
    #
    # `weight`, `left` and `right` are the positions of w, u and v among the arguments.
    function, weight, left, right = terms.nonlinear_products().T
    has_grown = np.zeros(len(arguments), dtype=bool)
    has_grown[left] = has_grown[right] = True
    has_grown &= np.abs(arguments) > np.abs(nonlinear.constants)
    growth = np.where(has_grown, arguments - nonlinear.constants, 0.0)
    kept = np.where(has_grown, nonlinear.constants, arguments)  # the new constant of every argument
    # The two middle terms are `by_argument` times the arguments, which are `nonlinear.linear @ d + kept`.
    factors = np.concatenate([kept[weight] * growth[right], kept[weight] * growth[left]])
    by_argument = matrix(factors, np.tile(function, 2), np.concatenate([left, right]), (len(constants), len(kept)))
    constants += by_argument @ kept + np.bincount(function, kept[weight] * growth[left] * growth[right], len(constants))
    slopes = slopes + by_argument @ nonlinear.linear
    gross_slopes = gross_slopes + absolute(by_argument) @ absolute(nonlinear.linear)

    # Drop the slopes that have cancelled but for rounding.
    linear = sparse.csr_array(terms.linear + slopes)
    if linear.nnz:
        gross = sparse.csr_array(gross_slopes)[entry_rows(linear), linear.indices]
        linear = only_entries(linear, np.abs(linear.data) > SUM_ROUNDING * gross)
    return replace(terms, constants=constants, linear=linear, nonlinear=replace(nonlinear, constants=kept))


def _values_at(linear: sparse.csr_array, constants: np.ndarray, x: np.ndarray) -> np.ndarray:
    """`linear @ x + constants`, with zeros where the terms cancel but for rounding."""
    return _exact_zeros(linear @ x + constants, absolute(linear) @ np.abs(x))


def _exact_zeros(sums: np.ndarray, gross: np.ndarray, doubts: np.ndarray | float = 0.0) -> np.ndarray:
    """The sums, with zero for each that is only a rounding error beside `gross`, the sum of its terms' sizes."""
    return np.where(np.abs(sums) <= SUM_ROUNDING * gross + doubts, 0.0, sums)

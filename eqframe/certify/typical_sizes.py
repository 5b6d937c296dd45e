"""The typical size of each variable, and a typical amount of money, as the certificate sees them at one point.

A value of 1e-9 is a rounding error beside values of 100, and a real one beside values of 1e-8. So the certificate
needs a size for every variable, also for those that are zero at the point. The method is our own. It shares no code
with the solvers' scaling, so that one mistake cannot both produce a wrong point and pass it.

1. A variable's *limit* is the least that its bounds and the right-hand sides of its rows suggest. It is *in use* if it
   reaches a hundredth of its limit or of its own cost's optimum, and that is then its *typical size*.
2. A *typical amount* of money is the geometric mean of what the variables in use cost.
3. Any other variable is its own typical size if it costs a hundredth of that. If not, it has the size at which it
   weighs as much as the sized terms in its rows, or else at which it costs a typical amount; but at most its limit.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from eqframe.certify.unsigned import Deciders, Unsigned, least_change
from eqframe.compile.compiled import Compiled
from eqframe.numerics.arrays import Indices, Mask, Vector
from eqframe.numerics.sparse import absolute, with_data
from eqframe.problem.domain import edge_columns
from eqframe.tolerances import CANCELLED, FLOOR, ROUNDED_LIMIT

# The typical amount where nothing costs anything, as on a plateau whose slopes underflow. Its square is still a number.
NO_MONEY = 1e-200
# How many rows away a size is passed on. A column that is further from any sized one is sized by its cost.
MOST_HOPS = 30
# For this many hops a column may wait for a row in which it matters; the rest of the hops then finish the work.
MOST_HOPS_WAITED = 10


@dataclass(frozen=True, eq=False)
class TypicalSizes:
    """What is typical of the columns and of the players.

    Attributes:
        column: A size for each column.
        money: An amount for each player, with one more at the end for nobody.
        variation: For a column that stands for a nonlinear function, how much that varies; zero for any other.
    """

    column: Vector
    money: Vector
    variation: Vector


def typical_sizes(at: Unsigned) -> TypicalSizes:
    """The three steps above. Callers silence NumPy's warnings, since infinity stands for "no guide"."""
    limit = _limits(at)
    guide = np.minimum(limit, _optima(at))
    is_in_use = (at.x >= FLOOR * guide) & (at.x > 0)
    money = _typical_amounts(at, at.x * is_in_use)
    if money[-1] == NO_MONEY:  # nothing that has a cost is in use
        money = _typical_amounts(at, np.where(guide < np.inf, guide, at.x))
    sizes = np.where(is_in_use, np.maximum(at.x, guide), 0.0)
    sizes = _with_the_rest(at, sizes, limit, money)
    if money[-1] == NO_MONEY:  # nor has it a limit, as where nothing is built at constant returns
        money = _typical_amounts(at, sizes)

    # At the least of f its tangent is flat, and would give t in t >= f(x) no size.
    variation = _variation_of_stand_ins(at, sizes)
    stand_ins = np.where(at.game.lower < 0, variation, 0.0)
    if (stand_ins > sizes).any():
        money = np.maximum(money, _typical_amounts(at, stand_ins))
    return TypicalSizes(np.maximum(sizes, stand_ins), money, variation)


def _limits(at: Unsigned) -> Vector:
    """The lesser of each column's bound, and of the value at which it is its equal share of a right-hand side."""
    game = at.game
    if game.terms.nonlinear:  # take the rows as they were stated, since a tangent's own right-hand side is no guide
        constants = game.row_constants
        right_hand_side = _larger_finite(game.row_lower - constants, game.row_upper - constants)
    else:
        right_hand_side = _larger_finite(at.vi.row_lower, at.vi.row_upper)
    # One that vanishes beside the terms of its row may be a rounding error, and is no guide either.
    is_guide = right_hand_side > ROUNDED_LIMIT * (at.A @ at.x)
    rows = at.A[is_guide]
    # A harmonic sum over the column's rows, so that the least share counts most.
    limit = 1 / (rows.T @ (np.diff(rows.indptr) / right_hand_side[is_guide]))

    # A positive lower bound alone does not limit a size.
    is_bounded = _is_number(game.upper) | (_is_number(game.lower) & (game.lower < 0))
    return np.where(is_bounded, np.minimum(limit, _larger_finite(game.lower, game.upper)), limit)


def _optima(at: Unsigned) -> Vector:
    """About where each column's own cost is least; infinite if it has no curvature."""
    linear_cost = np.abs(at.vi.q)
    # Rounding around zero is as large as its tangent's optimum, but no money passes through it.
    amounts = at.x * (at.costs + at.charges)
    has_cost = (linear_cost > 0) & (amounts >= np.finfo(float).eps * amounts.sum())
    optima = np.where(has_cost, (linear_cost + at.charges) / at.M.diagonal(), np.inf)
    prices = at.game.price_columns
    optima[prices] = at.x[prices]
    return optima


def _typical_amounts(at: Unsigned, values: Vector) -> Vector:
    """The geometric mean of what these values cost each player, and last nobody."""
    nobody = at.deciders.players
    currency = _currencies(at.deciders, at.joint)
    costed = np.flatnonzero((values > 0) & (at.costs > 0) & ~at.game.paired)
    logarithms = np.log(values[costed]) + np.log(at.costs[costed])
    paid_in = currency[at.deciders.of[costed]]
    if at.game.nonlinear:  # leave out a slope of 1e-17 where 0 is meant, as for free land in an idle Cobb-Douglas farm
        largest = np.full(nobody + 1, -np.inf)
        np.maximum.at(largest, paid_in, logarithms)
        is_real = logarithms > largest[paid_in] + np.log(CANCELLED)
        logarithms = logarithms[is_real]
        paid_in = paid_in[is_real]
    money = np.exp(np.bincount(paid_in, logarithms, nobody + 1) / np.bincount(paid_in, minlength=nobody + 1))

    # For a currency with no such cost: the common money, or the value of the largest market, or any player's money.
    largest_market = np.max(at.y[at.joint_rows] * (at.A[at.joint_rows] @ at.x), initial=0.0)
    otherwise = next(amount for amount in (money[-1], largest_market, *money, NO_MONEY) if amount > 0)
    return np.where(money > 0, money, otherwise)[currency]


def _currencies(deciders: Deciders, joint: sparse.csr_array) -> Indices:
    """Whose money each player counts in. All who pay prices share nobody's, and any other player has its own."""
    currency = np.arange(deciders.players + 1)
    currency[deciders.of[joint.indices]] = deciders.players
    return currency


def _with_the_rest(at: Unsigned, sizes: Vector, limit: Vector, money: Vector) -> Vector:
    """Fill in the sizes of the columns that are not in use, which are marked by zero."""
    game = at.game
    amount = np.where(money > NO_MONEY, money, np.inf)[at.deciders.of]
    amount[game.paired] = np.inf
    is_costly = at.x * at.costs > FLOOR * amount
    sizes = np.maximum(sizes, at.x * is_costly)

    # On the edge of its domain a root has endless derivatives, so the numbers that stand in for them give no sizes.
    is_on_edge = edge_columns(game) & (at.point.x == game.lower)
    rows = at.A
    if is_on_edge.any():
        rows = rows[~(game.curved_rows & (game.row_owner >= 0) & (rows @ is_on_edge > 0))]
    sizes = _passed_on(rows, sizes, limit, at.x)
    if sizes.all():
        return sizes

    by_curvature = np.where(is_on_edge, np.inf, np.sqrt(amount / at.M.diagonal()))
    guesses = (
        np.fmin(amount / at.costs, by_curvature),  # the value at which it costs a typical amount
        _equal_weight(at.M, at.costs),  # with no cost, as in a complementarity pair: its weight in others' slopes
        limit,
        np.where(at.x > 0, at.x, 1.0),
    )
    for guess in guesses:
        is_guessed = (sizes == 0) & (guess > 0) & (guess < np.inf)
        if is_guessed.any():
            sizes = np.where(is_guessed, np.maximum(np.minimum(guess, limit), at.x), sizes)
            sizes = _passed_on(rows, sizes, limit, at.x)
    return sizes


def _variation_of_stand_ins(at: Unsigned, sizes: Vector) -> Vector:
    """For each column that stands for a function, as a cost t does in t >= f(x), how much f varies over a step."""
    game = at.game
    if not game.terms.nonlinear:
        return np.zeros(len(sizes))
    is_binding = game.curved_rows & (game.row_owner >= 0) & (at.y > 0)
    stands_in = _is_linear(game) & (at.costs > 0) & (at.joint.sum(axis=0) == 0)
    stands_in &= (game.lower < at.point.x) & (at.point.x < game.upper)
    if not (is_binding.any() and stands_in.any()):
        return np.zeros(len(sizes))
    functions = replace(game.terms, linear=0 * game.terms.linear)
    changes = least_change(functions, game, at.point.x, at.x + FLOOR * sizes)
    variation = np.where(is_binding, np.bincount(game.term_row, changes, game.rows.size), 0.0)
    return np.where(stands_in, np.nan_to_num(_equal_weight(at.A, variation), posinf=0.0), 0.0)


def _is_linear(game: Compiled) -> Mask:
    """The columns that no nonlinear term of a row mentions."""
    return absolute(game.terms.nonlinear.linear).sum(axis=0) == 0


def _passed_on(rows: sparse.csr_array, sizes: Vector, limit: Vector, x: Vector) -> Vector:
    """Pass sizes on through the rows to the columns that have none, which are marked by zero."""
    for hop in range(MOST_HOPS):
        unsized = np.flatnonzero(sizes == 0)
        if not len(unsized):
            break
        if len(unsized) < len(x) / 5:  # few are left, so it pays to drop the rows that hold none of them
            rows = rows[rows @ (sizes == 0) > 0]
        suggested = _equal_weight(rows, rows @ sizes, unsized)
        reached = unsized[suggested > 0]
        suggested = suggested[suggested > 0]
        if not len(reached):
            break
        new_sizes = np.maximum(np.minimum(suggested, limit[reached]), x[reached])
        # A value far below what these rows suggest hardly matters in them, so it waits for its other rows.
        share = x[reached] / suggested
        waits = (share > CANCELLED) & (share < FLOOR) & (suggested < limit[reached])
        if hop < MOST_HOPS_WAITED and not waits.all():
            new_sizes[waits] = 0.0
        sizes[reached] = new_sizes
    return sizes


def _equal_weight(rows: sparse.csr_array, totals: Vector, columns: Indices | slice = slice(None)) -> Vector:
    """The value at which a column equals a row's total: the harmonic mean over its rows that have one, or NaN."""
    has_total = totals > 0
    counts = with_data(rows, np.ones(rows.nnz, dtype=np.float32)).T @ has_total
    shares = rows.T @ np.divide(1.0, totals, out=np.zeros(len(totals)), where=has_total)
    return counts[columns] / shares[columns]


def _is_number(limits: Vector) -> Mask:
    return np.isfinite(limits) & (limits != 0)


def _larger_finite(lower: Vector, upper: Vector) -> Vector:
    return np.maximum(np.where(lower > -np.inf, np.abs(lower), 0.0), np.where(upper < np.inf, np.abs(upper), 0.0))

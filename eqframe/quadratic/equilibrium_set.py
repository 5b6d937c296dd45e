"""The least and the greatest that a quantity can be over the equilibria of a monotone game.

Given one equilibrium, the others are a polyhedron: the moves d = (dx, dy) that stay feasible, keep (M + M')dx = 0,
leave tight whatever has a multiplier, and give no multiplier to whatever is slack. The range of a linear quantity takes
two LPs over it. A quantity with products, such as a profit, takes the branch and bound of `bilinear`.

The polyhedron is the solution set of a monotone linear complementarity problem, as in R. W. Cottle, J.-S. Pang and
R. E. Stone, "The Linear Complementarity Problem", 1992.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from eqframe.compile.payments import paid_trades, unit_prices
from eqframe.numerics.affine_vi import SHARED, Point
from eqframe.numerics.arrays import Indices, Mask, Vector
from eqframe.numerics.sparse import entry_rows, matrix, rescaled, with_data
from eqframe.problem.problem import Problem
from eqframe.problem.structure import Structure
from eqframe.quadratic.bilinear import least_value, solve_lp
from eqframe.quadratic.uniqueness import is_unique
from eqframe.solvers.program import Program
from eqframe.tolerances import INDIFFERENT, SCALED_ZERO

# Each pass of the presolve only makes the LPs smaller, and along a chain such as a store's levels it gains one column.
MOST_PRESOLVE_PASSES = 6
# A scaled change up to this is none. It is above SCALED_ZERO because it sums moves that may each be rounding.
LARGEST_ROUNDED_CHANGE = 10 * SCALED_ZERO


class EquilibriumSet:
    """Moves from one equilibrium to the others. Quantities are given on (x, y) in the user's units."""

    def __init__(self, structure: Structure, point: Point) -> None:
        self._unit = structure.scale.stacked
        scaled_point = structure.scale.shrink(point)
        # A rounding error in a quantity, times a price with no limit, would pass for a profit with none.
        self.point = Point(
            np.where(np.abs(scaled_point.x) > SCALED_ZERO, point.x, 0.0),
            np.where(np.abs(scaled_point.y) > SCALED_ZERO, point.y, 0.0),
        )

        # Most moves are pinned at zero. What is left falls into small parts that share no row.
        moves = _polyhedron(structure, scaled_point)
        self._is_free, is_row_needed = _presolve(moves)
        self._moves = _restricted(moves, is_row_needed, self._is_free)
        self._column_part, self._row_part = _connected_parts(self._moves.A)

    def reach(
        self, linear: sparse.csr_array, first: sparse.csr_array | None = None, second: sparse.csr_array | None = None
    ) -> tuple[float, float]:
        """The least and greatest change of `linear @ d + (first @ d) . (second @ d)`. `linear` has one row."""
        factors = [] if first is None or second is None else self._varying_factors(first, second)
        functions = self._scaled(sparse.vstack([linear, *factors], format="csr"))
        if not functions.nnz:
            return 0.0, 0.0
        parts = self._column_part[functions.indices]
        is_involved = np.isin(self._column_part, parts)
        moves = _restricted(self._moves, np.isin(self._row_part, parts), is_involved)

        # Bring the largest coefficient of each factor to 1, and that of the whole objective too.
        coefficients = functions[:, is_involved].toarray()
        largest = np.abs(coefficients).max(axis=1)
        unit_factors = coefficients[1:] / largest[1:, None]
        weights = largest[1::2] * largest[2::2]
        size = max(largest[0], weights.max(initial=0.0))

        def extreme(sign: float) -> float:
            change = sign * least_value(moves, sign * coefficients[0] / size, unit_factors, sign * weights / size)
            return 0.0 if abs(change) <= LARGEST_ROUNDED_CHANGE else change * size

        return extreme(1), extreme(-1)

    def farthest(self, linear: sparse.csr_array) -> Vector:
        """A move d to another equilibrium at which `linear @ d` is greatest. It must have a greatest value."""
        slopes = self._scaled(linear).toarray()[0]
        _, free_moves = solve_lp(replace(self._moves, c=-slopes / np.abs(slopes).max()))
        move = np.zeros(len(self._unit))
        move[self._is_free] = free_moves
        return move * self._unit

    @property
    def unique(self) -> bool:
        """Whether there is no other equilibrium."""
        return is_unique(self.varies, sparse.diags_array(1 / self._unit, format="csr"))

    def varies(self, weights: Vector) -> bool:
        """Whether a linear function of (x, y) differs between the equilibria."""
        return any(self.reach(sparse.csr_array(weights[None])))

    def _varying_factors(self, first: sparse.csr_array, second: sparse.csr_array) -> list[sparse.csr_array]:
        """The two factors of each product in turn, without the products in which a factor is always zero."""
        has_free_columns = (np.diff(self._scaled(first).indptr) > 0) & (np.diff(self._scaled(second).indptr) > 0)
        factors = []
        for at in np.flatnonzero(has_free_columns):
            pair = [first[[at]], second[[at]]]
            if all(any(self.reach(factor)) for factor in pair):
                factors += pair
        return factors

    def _scaled(self, functions: sparse.csr_array) -> sparse.csr_array:
        """Linear functions of (x, y), written on the scaled moves that are free."""
        result = rescaled(functions, np.ones(functions.shape[0]), self._unit)[:, self._is_free]
        result.eliminate_zeros()
        return result


class BindingSides(NamedTuple):
    """Where scaled values stand between their bounds. One is held if it is fixed, or at a bound with a multiplier."""

    is_held: Mask
    is_at_lower: Mask
    is_at_upper: Mask


def binding_sides(value: Vector, lower: Vector, upper: Vector, multiplier: Vector) -> BindingSides:
    """The `multiplier` of a value is positive at its lower bound and negative at its upper."""
    is_fixed = lower == upper
    room_below = value - lower
    room_above = upper - value
    # If rounding has left both a slack and a multiplier, the smaller is taken for zero.
    slack = np.where(multiplier > 0, room_below, room_above)
    is_held = is_fixed | ((np.abs(multiplier) > SCALED_ZERO) & (slack < np.abs(multiplier)))
    return BindingSides(
        is_held,
        is_at_lower=is_fixed | np.where(is_held, multiplier > 0, room_below <= SCALED_ZERO),
        is_at_upper=is_fixed | np.where(is_held, multiplier < 0, room_above <= SCALED_ZERO),
    )


class _Room(NamedTuple):
    """The limits on the moves of some bounded values, and on the moves of their multipliers."""

    value_lower: Vector
    value_upper: Vector
    multiplier_lower: Vector
    multiplier_upper: Vector


def _room(value: Vector, lower: Vector, upper: Vector, multiplier: Vector) -> _Room:
    """A held value stays, and its multiplier may shrink to zero. A multiplier may grow only at its own bound."""
    is_held, is_at_lower, is_at_upper = binding_sides(value, lower, upper, multiplier)
    to_zero = np.where(is_held, -multiplier, 0.0)
    return _Room(
        value_lower=np.where(is_held | is_at_lower, 0.0, lower - value),
        value_upper=np.where(is_held | is_at_upper, 0.0, upper - value),
        multiplier_lower=np.where(is_at_upper, -np.inf, to_zero),
        multiplier_upper=np.where(is_at_lower, np.inf, to_zero),
    )


def _polyhedron(structure: Structure, point: Point) -> Program:
    """The scaled moves (dx, dy) from an equilibrium, given in scaled units, to the others."""
    vi = structure.scaled
    scale = structure.scale
    # The multiplier of a column's bounds is its gradient, and that of a row's activity is -y.
    columns = _room(point.x, vi.lower, vi.upper, vi.gradient(point))
    rows = _room(vi.A @ point.x, vi.row_lower, vi.row_upper, -point.y)

    symmetric_part = rescaled(structure.symmetric_part, scale.column / scale.money, scale.column)
    # With a potential M is its own symmetric part, so the last rows make M dx zero.
    M = sparse.csr_array(vi.M.shape) if structure.potential else vi.M
    zeros = np.zeros(len(vi.q))
    return Program(
        c=np.zeros(len(point.stacked)),
        A=sparse.block_array([[M, vi.A.T], [vi.A, None], [symmetric_part, None]], format="csr"),
        row_lower=np.concatenate([columns.multiplier_lower, rows.value_lower, zeros]),
        row_upper=np.concatenate([columns.multiplier_upper, rows.value_upper, zeros]),
        lower=np.concatenate([columns.value_lower, -rows.multiplier_upper]),
        upper=np.concatenate([columns.value_upper, -rows.multiplier_lower]),
    )


def _presolve(moves: Program) -> tuple[Mask, Mask]:
    """The columns that may be other than zero, and the rows that restrict them.

    Every equality has a right-hand side of zero, so one with a single free column pins that column too.
    """
    pattern = with_data(moves.A, np.ones(moves.A.nnz))
    is_free = moves.lower < moves.upper
    for _ in range(MOST_PRESOLVE_PASSES):
        is_singleton = (pattern @ is_free == 1) & (moves.row_lower == moves.row_upper)
        if not is_singleton.any():
            break
        is_free &= pattern.T @ is_singleton == 0
    has_limit = np.isfinite(moves.row_lower) | np.isfinite(moves.row_upper)
    return is_free, has_limit & (pattern @ is_free > 0)


def _restricted(lp: Program, rows: Mask, columns: Mask) -> Program:
    A = lp.A[rows][:, columns]
    return Program(lp.c[columns], A, lp.row_lower[rows], lp.row_upper[rows], lp.lower[columns], lp.upper[columns])


def _connected_parts(A: sparse.csr_array) -> tuple[Indices, Indices]:
    """A number for each column and for each row, which is the same for those that entries connect."""
    width = A.shape[1]
    if not width:
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
    nodes = width + A.shape[0]
    graph = sparse.coo_array((np.ones(A.nnz), (width + entry_rows(A), A.indices)), shape=(nodes, nodes))
    _, part = connected_components(graph, directed=False)
    return part[:width], part[width:]


def profit_change(
    problem: Problem, point: Point, players: list[int]
) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
    """(linear, first, second), such that between equilibria profit moves by linear @ d + (first @ d) . (second @ d).

    A player is indifferent among its own best responses, so its own moves cancel out, and with them the products of
    price and quantity. That leaves prices, shared constraints and rivals, and makes the LPs small.
    """
    game = problem.game
    vi = problem.linearised.vi
    n = game.columns.size
    m = game.rows.size
    costs = game.costs
    is_their_cost = np.isin(costs.player, players)
    is_their_column = np.isin(vi.owner, players)
    is_their_trade = paid_trades(game, players)

    function, left, right = costs.quadratic.T
    products = matrix(costs.products * is_their_cost[function], left, right, (n, n))
    hessian = products + products.T

    # The linear part is minus the slope of their Lagrangians: costs, payments, and their own rows at their multipliers.
    prices = unit_prices(game, point, players)
    own_multipliers = point.y * np.isin(vi.row_owner, players)
    slope_in_x = _sum_without_rounding(
        (costs.linear.T, is_their_cost.astype(float)),
        (hessian, point.x),
        (game.terms.linear.T, prices),
        (vi.A.T, own_multipliers),
    )
    term_count = len(game.term_row)
    trades_by_row = matrix(is_their_trade.astype(float), game.term_row, np.arange(term_count), (m, term_count))
    slope_in_y = _sum_without_rounding((trades_by_row, game.terms(point.x)))
    linear = sparse.csr_array(-np.concatenate([slope_in_x, slope_in_y])[None])

    # The quadratic part is -dx'H dx / 2 less their products of price and quantity, dy . (B dx). By the complementarity
    # of their own columns, dx . (M dx + B'dy) is zero, which turns those products into terms in M and the shared rows.
    second_derivatives = -hessian / 2
    if not problem.structure.potential:  # with a potential, M dx is zero
        second_derivatives = second_derivatives + rescaled(vi.M, is_their_column.astype(float), np.ones(n))
    shared_use = rescaled(vi.B, (vi.row_owner == SHARED).astype(float), is_their_column.astype(float))
    second = sparse.hstack(
        [sparse.vstack([second_derivatives, shared_use]), sparse.csr_array((n + m, m))], format="csr"
    )
    return linear, sparse.eye_array(n + m, format="csr"), second


def _sum_without_rounding(*products: tuple[sparse.csr_array | sparse.csc_array, Vector]) -> Vector:
    """The sum of some matrices times vectors, with zeros where its terms all but cancel."""
    total = np.zeros(products[0][0].shape[0])
    terms = np.zeros(len(total))
    for entries, values in products:
        total += entries @ values
        terms += abs(sparse.csr_array(entries)) @ np.abs(values)
    return np.where(np.abs(total) > INDIFFERENT * terms, total, 0.0)

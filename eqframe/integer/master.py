"""A mixed-integer program that holds every equilibrium of an integer game, and shrinks as deviations are found.

It has every constraint, and the KKT conditions of the continuous columns as SOS1 pairs, with no big-M. Take a player
whose cost has the slope g and the curvature H at its decisions x. In an equilibrium any deviation either breaks one of
the player's limits, or does not pay:

    by a fixed move d:     g'd + d'Hd / 2 >= 0
    to a fixed target t:   r'x + x'Hx / 2 <= r't + t'Ht / 2,   where r = g - Hx is what it takes as given

Both g and r are affine in the master's unknowns, so the first is linear. The second is linear too once its left side,
the player's own cost, has an unknown of its own. That is the same for all of a player's cuts, so each player has at
most one quadratic row. `cuts` gives the source.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eqframe.integer.disjunctions import AtMost, Disjunctions
from eqframe.integer.game import IntegerGame
from eqframe.numerics.affine_vi import AffineVI, Point
from eqframe.numerics.arrays import Indices, Vector
from eqframe.numerics.bound_tightening import tighten_bounds
from eqframe.numerics.convexity import combine
from eqframe.numerics.far_limits import opened
from eqframe.numerics.scaling import by_condition, measure
from eqframe.numerics.sparse import rescaled, selector, widened
from eqframe.quadratic.kkt import Kkt
from eqframe.solvers.program import Program
from eqframe.tolerances import EQUAL, NO_MOVE, NONZERO


class _OwnCost(NamedTuple):
    """An unknown that is at least a player's cost, by one of the added inequalities and the products Q in it."""

    unknown: int
    inequality: int
    Q: sparse.coo_array


class Master:
    """The program. Its unknowns are the game's columns, the rest of the KKT system's, and then those of the cuts."""

    def __init__(self, game: IntegerGame) -> None:
        vi = game.vi
        column_count = len(vi.q)
        row_count = len(vi.row_lower)
        conditions, rows = _continuous_conditions(game)
        self._game = game
        self._kkt = Kkt(conditions)
        self._kkt_rows = rows  # for each row of the conditions, the game's row
        system = self._kkt.system
        self._kkt_width = len(system.c)

        lower = np.append(vi.lower, system.lower[column_count:])
        upper = np.append(vi.upper, system.upper[column_count:])
        surplus = game.compiled.demands.column[game.compiled.demands.numeraire]
        lower[surplus] = 0.0
        upper[surplus] = 0.0
        scale = by_condition(vi, measure(vi))
        sizes = self._kkt.sizes(replace(scale, row=scale.row[rows], dual=scale.dual[rows]))
        is_integer = np.append(game.is_integer, np.zeros(self._kkt_width - column_count, dtype=bool))
        self._cuts = Disjunctions(lower, upper, sizes, is_integer)
        self._own_costs: dict[int, _OwnCost] = {}  # by player

        # The matrices that take the KKT system's unknowns to the game's x, to its y, and to the slopes g less q.
        self._to_x = sparse.eye_array(column_count, self._kkt_width, format="csr")
        self._to_y = sparse.csr_array(selector(rows, row_count).T @ self._kkt.duals)
        self._to_slopes = sparse.csr_array(vi.M @ self._to_x + vi.B[game.is_paid].T @ self._to_y[game.is_paid])

        plain_rows = np.setdiff1d(np.arange(row_count), rows)  # those with no multiplier
        self._A = sparse.vstack([system.A, vi.A[plain_rows] @ self._to_x], format="csr")
        self._row_lower = np.append(system.row_lower, vi.row_lower[plain_rows])
        self._row_upper = np.append(system.row_upper, vi.row_upper[plain_rows])

    @property
    def sizes(self) -> Vector:
        """The typical size of every unknown."""
        return self._cuts.sizes

    # The programs

    def program(self, relaxed: bool = False) -> Program:
        """All the conditions so far; if `relaxed`, without the complementarity and products that make them hard."""
        count = len(self.sizes)
        cut_rows, cut_limits = self._cuts.rows()
        pairs = list(self._cuts.sos1)
        Q = {}
        if relaxed:
            cut_limits[[cost.inequality for cost in self._own_costs.values()]] = np.inf
        else:
            pairs.extend(self._kkt.sos1)
            for cost in self._own_costs.values():
                if cost.Q.nnz:
                    row = self._A.shape[0] + cost.inequality
                    Q[row] = sparse.coo_array((cost.Q.data, cost.Q.coords), shape=(count, count))
        return Program(
            c=np.zeros(count),
            A=sparse.vstack([widened(self._A, count), cut_rows], format="csr"),
            row_lower=np.append(self._row_lower, np.full(len(cut_limits), -np.inf)),
            row_upper=np.append(self._row_upper, cut_limits),
            lower=self._cuts.lower,
            upper=self._cuts.upper,
            integer=self._cuts.is_integer,
            sos1=np.array(pairs) if pairs else None,
            Q=Q,
        )

    def with_integers(self, x: Vector) -> Program:
        """The program at the integers of x."""
        program = self.program()
        integers = np.flatnonzero(self._game.is_integer)
        lower = program.lower.copy()
        upper = program.upper.copy()
        lower[integers] = x[integers]
        upper[integers] = x[integers]
        return replace(program, lower=lower, upper=upper)

    def with_pattern_of(self, equilibrium: Point) -> Program:
        """The program at the integers of an equilibrium of the continuous game, which must be monotone.

        Then a limit whose multiplier is positive in this equilibrium has no slack in any, and the reverse. That
        settles most of the SOS1 pairs.
        """
        kkt = self._kkt
        unknowns = kkt.unknowns(Point(equilibrium.x, equilibrium.y[self._kkt_rows]))
        is_positive = unknowns > NONZERO * self.sizes[: self._kkt_width]
        has_multiplier = is_positive[kkt.multipliers]
        has_slack = is_positive[kkt.slacks]
        program = self.with_integers(equilibrium.x)
        upper = program.upper.copy()
        upper[kkt.slacks[has_multiplier & ~has_slack]] = 0.0
        upper[kkt.multipliers[has_slack & ~has_multiplier]] = 0.0
        return replace(program, upper=upper)

    def near_part_first(self, program: Program) -> list[Program]:
        """The program; and before it, if there are far limits, its part in which none of them binds."""
        is_far = self._kkt.far(self.sizes[self._kkt.slacks])
        return [self._kkt.loose(program, is_far), program] if is_far.any() else [program]

    def point(self, unknowns: Vector) -> Point:
        """The game's point in a solution."""
        vi = self._game.vi
        of_kkt = unknowns[: self._kkt_width]
        return self._game.settle(Point(np.clip(of_kkt[: len(vi.q)], vi.lower, vi.upper), self._to_y @ of_kkt))

    # The cuts

    def cut_move(self, player: int, move: Vector) -> None:
        """Keep the points where this change in the player's columns does not pay, or is not allowed."""
        game = self._game
        vi = game.vi
        # -(g - q)'d <= q'd + d'Hd / 2
        no_gain = AtMost.of(_sum_of_rows(-move, self._to_slopes), move @ (vi.q + game.curvature @ move / 2))

        # The limits that the move could break are the player's rows, and the bounds of the columns that it changes.
        rows = game.rows_of(player)
        moved = np.flatnonzero(move)
        activity = sparse.vstack([vi.A[rows] @ self._to_x, self._to_x[moved]], format="csr")
        row_change = vi.B[rows] @ move
        row_change[np.abs(row_change) <= NO_MOVE * (abs(vi.B[rows]) @ np.abs(move))] = 0.0
        change = np.append(row_change, move[moved])
        lower = np.where(change < 0, np.append(vi.row_lower[rows], vi.lower[moved]), -np.inf)
        upper = np.where(change > 0, np.append(vi.row_upper[rows], vi.upper[moved]), np.inf)
        not_allowed = self._cuts.ways_to_break(activity, lower - change, upper - change)
        self._cuts.require_any([no_gain, *not_allowed])

    def cut_target(self, player: int, reply: Vector) -> None:
        """Keep the points where the player does not gain by its decisions in `reply`, or may not take them."""
        game = self._game
        vi = game.vi
        H = game.curvature
        is_own = vi.owner == player
        is_nonzero = game.is_integer | (np.abs(reply) > NO_MOVE * self.sizes[: len(reply)])
        target = reply * (is_own & is_nonzero)
        to_own_x = sparse.diags_array(is_own.astype(float)) @ self._to_x
        to_given = combine(self._to_slopes, -H @ to_own_x)  # r less q

        # own cost - (r - q)'t <= q't + t'Ht / 2
        if player not in self._own_costs:
            self._own_costs[player] = self._add_own_cost(to_own_x, to_given)
        no_gain = AtMost.of(_sum_of_rows(-target, to_given), target @ (vi.q + H @ target / 2))
        no_gain = no_gain.plus(1.0, self._own_costs[player].unknown)

        # The target is not allowed where the others leave too little of a row for it.
        rows = game.rows_of(player)
        used_by_others = combine(vi.A[rows] @ self._to_x, -vi.B[rows] @ to_own_x)
        needed = vi.B[rows] @ target
        not_allowed = self._cuts.ways_to_break(used_by_others, vi.row_lower[rows] - needed, vi.row_upper[rows] - needed)
        self._cuts.require_any([no_gain, *not_allowed])

    def exclude(self, x: Vector) -> None:
        """Keep the points whose integers differ from those of x: a no-good cut."""
        vi = self._game.vi
        is_integer = self._game.is_integer
        # The integers that are at a bound can only move inwards, so one inequality says that some of them does.
        outwards = is_integer * ((x >= vi.upper).astype(float) - (x <= vi.lower))
        options = [AtMost.of(outwards, outwards @ x - 1)]
        # Each of the others may fall or rise.
        for column in np.flatnonzero(is_integer & (vi.lower < x) & (x < vi.upper)):
            for sign in 1.0, -1.0:
                options.append(AtMost(np.array([column]), np.array([sign]), sign * x[column] - 1))
        self._cuts.require_any(options)

    def _add_own_cost(self, to_own_x: sparse.csr_array, to_given: sparse.csr_array) -> _OwnCost:
        """Add an unknown, and the row that it is at least q'x + (r - q)'x + x'Hx / 2 in one player's columns x."""
        linear = self._game.vi.q @ to_own_x
        products = to_own_x.T @ (to_given + self._game.curvature @ to_own_x / 2)
        units = self._cuts.units[: self._kkt_width]
        largest_term = max(np.abs(linear * units).max(), (abs(products) @ units * units).max())
        unknown = self._cuts.add_unknown(-np.inf, np.inf, size=largest_term or 1.0)
        self._cuts.inequalities.append(AtMost.of(linear, 0.0).plus(-1.0, unknown))
        return _OwnCost(unknown, len(self._cuts.inequalities) - 1, sparse.coo_array(combine(products, products.T)))


def _continuous_conditions(game: IntegerGame) -> tuple[AffineVI, Indices]:
    """The variational inequality of the continuous columns, and for each of its rows the game's row.

    The integers are in it as free columns with no slope, so they have no conditions.
    """
    vi = _without_unreachable_limits(game.vi)
    is_integer = game.is_integer
    # Each group has some rows, and the columns that answer to their multipliers. A coupling row comes once for each
    # player with a continuous column in it, since each has a multiplier of its own.
    has_continuous = abs(vi.B) @ game.is_continuous > 0
    groups = [(np.flatnonzero(game.is_paid | (has_continuous & ~game.is_coupling)), ~is_integer)]
    for player in game.coupled_players:
        is_own = game.is_continuous & (vi.owner == player)
        groups.append((np.flatnonzero(game.is_coupling & (abs(vi.B) @ is_own > 0)), is_own))
    rows = np.concatenate([group_rows for group_rows, _ in groups])
    B_parts = [vi.B[group_rows] @ sparse.diags_array(answers.astype(float)) for group_rows, answers in groups]
    conditions = replace(
        vi,
        M=rescaled(vi.M, (~is_integer).astype(float), np.ones(len(vi.q))),
        q=vi.q * ~is_integer,
        lower=np.where(is_integer, -np.inf, vi.lower),
        upper=np.where(is_integer, np.inf, vi.upper),
        A=vi.A[rows],
        B=sparse.vstack(B_parts, format="csr"),
        row_lower=vi.row_lower[rows],
        row_upper=vi.row_upper[rows],
        row_owner=vi.row_owner[rows],
    )
    return conditions, rows


def _without_unreachable_limits(vi: AffineVI) -> AffineVI:
    """Without the limits that lie far beyond what the others allow. Their multipliers are zero in any equilibrium."""
    least, most = tighten_bounds(vi.A, vi.row_lower, vi.row_upper, vi.lower, vi.upper)
    reach = np.maximum(np.abs(least), np.abs(most))
    lower, upper = opened(vi.lower, vi.upper, reach)
    row_lower, row_upper = opened(vi.row_lower, vi.row_upper, abs(vi.A) @ reach)
    return replace(vi, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)


def _sum_of_rows(weights: Vector, rows: sparse.csr_array) -> Vector:
    """A weighted sum, without the entries that cancel but for rounding, which would spoil the scaling."""
    total = weights @ rows
    return np.where(np.abs(total) > EQUAL * (np.abs(weights) @ abs(rows)), total, 0.0)

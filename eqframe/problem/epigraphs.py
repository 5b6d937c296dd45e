"""Objectives that were moved into a constraint, and are moved back before a game is solved.

A modeller may write  min f(x)  as  min t  with  t >= f(x),  or with  t == f(x).  That would make a quadratic game
nonlinear, and leave an integer one with no method. In general the cost holds c t, and one constraint says

    lower <= a t + g(x) <= upper.

If t stands nowhere else, and has no bound that could stop it, its owner moves it until the row reaches a limit b,
whatever x is. So

    c t = y (g(x) - b),    where y = -c / a is the row's multiplier,

and b is the upper limit if y is positive, and the lower one if not. The right side takes the place of c t in the cost.
The column is fixed at zero and the row is emptied, so that all others keep their positions.

Reference:
    S. Boyd and L. Vandenberghe, Convex Optimization, Cambridge University Press, 2004, section 4.1.3.
"""

from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from eqframe.compile.compiled import Compiled
from eqframe.compile.numbers import Describe
from eqframe.compile.ranges import value_ranges
from eqframe.compile.restrict import columns_of, only
from eqframe.compile.terms import Terms, stack
from eqframe.declare.leader import foreseen
from eqframe.numerics.affine_vi import Point
from eqframe.numerics.arrays import Indices, Mask, Vector
from eqframe.numerics.sparse import entry_rows, only_entries, rescaled


@dataclass(frozen=True, eq=False)
class Epigraphs:
    """The variables t that stand for a part of their owners' costs. Each array has an entry for each of them.

    Attributes:
        columns: Their columns.
        rows: The rows that hold them.
        slopes: Their coefficients c in the costs.
        multipliers: The rows' multipliers y.
        limits: The limits b that the rows reach.
    """

    columns: Indices
    rows: Indices
    slopes: Vector
    multipliers: Vector
    limits: Vector

    def only(self, wanted: Mask | Indices) -> "Epigraphs":
        return Epigraphs(*(getattr(self, each.name)[wanted] for each in fields(self)))

    def removed_from(self, point: Point) -> Point:
        """A point of the game as it was written, as one of the `substituted` game."""
        return self._with(point, 0.0, 0.0)

    def restored_in(self, point: Point, costs: Vector) -> Point:
        """The reverse, given the value of each of the `substituted` game's cost functions at the point."""
        moved_costs = costs[-len(self.columns) :]
        return self._with(point, moved_costs / self.slopes, self.multipliers)

    def _with(self, point: Point, values: Vector | float, multipliers: Vector | float) -> Point:
        x = point.x.copy()
        y = point.y.copy()
        x[self.columns] = values
        y[self.rows] = multipliers
        return Point(x, y)


def find_epigraphs(game: Compiled) -> Epigraphs | None:
    """The variables that can be substituted, if there are any."""
    is_candidate = _only_in_a_cost_and_a_row(game)
    if not is_candidate.any():
        return None
    entries = only_entries(game.terms.linear, is_candidate[game.terms.linear.indices])
    columns = entries.indices
    rows = game.term_row[entry_rows(entries)]
    slopes = game.costs.linear.sum(axis=0)[columns]
    multipliers = -slopes / entries.data
    limits = np.where(multipliers > 0, game.row_upper[rows], game.row_lower[rows])

    is_own_row = game.row_owner[rows] == game.owner[columns]
    is_stopped = (slopes != 0) & np.isfinite(limits)
    wanted = is_own_row & is_stopped
    if wanted.any():
        wanted &= _worth_moving(game)[rows]
    if not wanted.any():
        return None
    found = Epigraphs(columns, rows, slopes, multipliers, limits).only(wanted)

    # Of several in one row, only the one with the widest bounds is taken.
    widest_first = np.argsort(game.lower[found.columns] - game.upper[found.columns], kind="stable")
    _, first_in_row = np.unique(found.rows[widest_first], return_index=True)
    found = found.only(widest_first[first_in_row])
    stay_within_bounds = _stay_within_bounds(game, found)
    return found.only(stay_within_bounds) if stay_within_bounds.any() else None


def _stay_within_bounds(game: Compiled, epigraphs: Epigraphs) -> Mask:
    """Whether y (g(x) - b) / c keeps to the bounds of t wherever x keeps to its own, as a square keeps to t >= 0."""
    lower = game.lower[epigraphs.columns]
    upper = game.upper[epigraphs.columns]
    if np.isinf(lower).all() and np.isinf(upper).all():
        return np.ones(len(lower), dtype=bool)
    values = value_ranges(_moved_costs(game, epigraphs), game.lower, game.upper) * (1 / epigraphs.slopes)
    return (lower <= values.lower) & (values.upper <= upper)


def _only_in_a_cost_and_a_row(game: Compiled) -> Mask:
    """The continuous decisions that stand, linearly, in their owner's cost and in one row, and nowhere else.

    Where all rows are linear, only those with no bounds are examined: most columns of a large LP would qualify.
    """
    is_examined = (game.owner >= 0) & ~game.integer & ~game.paired & (game.lower < game.upper)
    if not game.terms.nonlinear:
        is_examined &= (game.lower == -np.inf) & (game.upper == np.inf)
    if not is_examined.any():
        return is_examined
    costs = game.costs
    in_costs = costs.linear.indices
    is_owners_cost = costs.player[entry_rows(costs.linear)] == game.owner[in_costs]
    is_candidate = np.zeros_like(is_examined)
    is_candidate[in_costs[is_owners_cost]] = True
    is_candidate &= is_examined & (np.bincount(game.terms.linear.indices, minlength=len(is_examined)) == 1)

    elsewhere = (
        in_costs[~is_owners_cost],
        costs.quadratic[:, 1:],
        costs.nonlinear.linear.indices,
        game.terms.nonlinear.linear.indices,
        columns_of(game.pairs),
    )
    for columns in elsewhere:
        is_candidate[columns] = False
    for leader in game.leaders.values():
        for each in foreseen(leader):  # such a column is no decision
            is_candidate[game.columns.by_source[id(each.variable)].positions] = False
    return is_candidate


def _worth_moving(game: Compiled) -> Mask:
    """The rows that are curved or mention others' variables, unless something else refers to them.

    A linear row in its owner's variables does not change the kind of game, and large models have many.
    """
    linear = game.terms.linear
    rows = game.term_row[entry_rows(linear)]
    is_worth_it = game.curved_rows
    is_worth_it[rows[game.owner[linear.indices] != game.row_owner[rows]]] = True
    for aversion in game.aversions:
        is_worth_it[aversion.rows] = False
    for leader in game.leaders.values():
        for each in foreseen(leader):
            if family := game.rows.by_source.get(id(each.source)):
                is_worth_it[family.positions] = False
    return is_worth_it


def substituted(game: Compiled, epigraphs: Epigraphs) -> Compiled:
    """The game with y (g(x) - b) for each c t. These are the last of its cost functions, in the epigraphs' order."""
    is_removed = np.zeros(game.columns.size, dtype=bool)
    is_removed[epigraphs.columns] = True
    is_emptied = np.zeros(game.rows.size, dtype=bool)
    is_emptied[epigraphs.rows] = True
    costs = stack([game.costs, _moved_costs(game, epigraphs)]).simplified(quadratic=True)
    return replace(
        game,
        lower=np.where(is_removed, 0.0, game.lower),
        upper=np.where(is_removed, 0.0, game.upper),
        start=np.where(is_removed, 0.0, game.start),
        fixed=game.fixed | is_removed,
        row_lower=np.where(is_emptied, -np.inf, game.row_lower),
        row_upper=np.where(is_emptied, np.inf, game.row_upper),
        terms=only(game.terms, ~is_emptied[game.term_row]),
        costs=replace(costs, linear=only_entries(costs.linear, ~is_removed[costs.linear.indices])),
        cost_names=[*game.cost_names, *map(game.rows.name, epigraphs.rows.tolist())],
    )


def _moved_costs(game: Compiled, epigraphs: Epigraphs) -> Terms:
    """y (g(x) - b) for each epigraph."""
    terms = game.terms
    term_of_row = np.zeros(game.rows.size, dtype=int)
    term_of_row[game.term_row] = np.arange(len(game.term_row))  # a constraint has one term
    functions = term_of_row[epigraphs.rows]
    factors = epigraphs.multipliers

    linear = rescaled(terms.linear[functions], factors, np.ones(game.columns.size))
    is_t = linear.indices == epigraphs.columns[entry_rows(linear)]

    position = np.full(len(terms.constants), -1)
    position[functions] = np.arange(len(functions))
    groups = [group.only(position[group.function] >= 0) for group in terms.nonlinear.groups]
    nonlinear = terms.nonlinear.only([replace(group, function=position[group.function]) for group in groups])
    arguments = nonlinear.constants.copy()
    for group in nonlinear.groups:
        arguments[group.weight] *= factors[group.function]
    return replace(
        terms,
        player=terms.player[functions],
        constants=factors * (terms.constants[functions] - epigraphs.limits),
        linear=only_entries(linear, ~is_t),
        nonlinear=replace(nonlinear, constants=arguments),
        describe=partial(_describe, terms.describe, functions),
    )


def _describe(describe: Describe, functions: Indices, at: int) -> str:
    return describe(int(functions[at]))

"""Prices at fixed commitments: the multipliers of the markets in the continuous game that the integers leave.

These are the commodity prices of R. P. O'Neill, P. M. Sotkiewicz, B. F. Hobbs, M. H. Rothkopf and W. R. Stewart,
"Efficient market-clearing prices in markets with nonconvexities", European Journal of Operational Research 164 (2005),
269-285. The costs must be convex in the continuous columns.

They are often not unique, and the choice among them is our own. A plant at its minimum output is content with any price
up to its marginal cost, and one at its capacity with any price from there up. The least total cost is convex in demand,
and a price can be any of its subgradients. So the top of a price's range is the cost of one more unit, and the bottom
is the saving from one less.
"""

from typing import NamedTuple

import numpy as np

from eqframe import continuous
from eqframe.integer.game import integer_game
from eqframe.numerics.affine_vi import MARKET, Point
from eqframe.numerics.sparse import matrix, selector
from eqframe.problem.method import Search
from eqframe.problem.problem import Problem
from eqframe.problem.structure import Structure
from eqframe.quadratic.equilibrium_set import EquilibriumSet


class PriceRange(NamedTuple):
    """The values that the price of one market's row could take."""

    row: int
    lower: float
    upper: float


def fixed_prices(search: Search, outcome: Point) -> tuple[Point, list[PriceRange] | None]:
    """The outcome with each price at the top of its range, and the ranges of the prices that are not unique.

    `outcome` has the integers, the dispatch at them and one choice of prices. Each range takes two LPs over the set of
    equilibria of the continuous game, and one more LP picks the prices.

    Where one more unit cannot be supplied, the range has no top, and the price is at its bottom. A price with neither
    end is not aimed anywhere. If the prices cannot all be at those ends together, the sum of their distances from them,
    in the user's units, is least.

    All this needs a convex potential in the continuous game: then its equilibria are a polyhedron in which any
    multipliers fit any decisions. Without one the outcome is returned as it is, with None for the ranges.
    """
    game = integer_game(search.problem)
    dispatch = Problem(game.with_integers(outcome.x))
    # The markets whose price adjusts until they clear. A price on a demand curve follows from the quantities.
    rows = np.flatnonzero(game.is_clearing & (game.compiled.row_owner == MARKET))
    if not len(rows):
        return outcome, []
    if not dispatch.structure.potential:
        return outcome, None
    point = outcome
    # A coupling row is a shared constraint with an integer player in it. It has no multiplier in the outcome, but has
    # one in the continuous game, so that game is solved again.
    if game.is_coupling.any():
        point = continuous.equilibrium(search, dispatch.game)

    # The least and the greatest change of each price over the set of equilibria, so down <= 0 <= up.
    # Points of that set are stacked as (x, y), and `places` are the prices' positions in them.
    equilibria = EquilibriumSet(Structure(dispatch.structure.vi, near=point.x), point)
    places = len(point.x) + rows
    width = len(point.stacked)
    down, up = np.array([equilibria.reach(selector(np.array([place]), width)) for place in places]).T
    has_range = down < up
    prices = point.y[rows]
    ranges = [PriceRange(rows[at], prices[at] + down[at], prices[at] + up[at]) for at in np.flatnonzero(has_range)]

    # Maximise the sum of the prices that have a top, less the sum of those that have only a bottom.
    direction = np.select([has_range & (up < np.inf), has_range & (down > -np.inf)], [1.0, -1.0], default=0.0)
    if not direction.any():
        return outcome, ranges
    move = equilibria.farthest(matrix(direction, np.zeros(len(rows)), places, (1, width)))
    # Only the multipliers take the move. With a potential, those of any equilibrium fit the decisions of any other.
    return game.settle(Point(point.x, point.y + move[len(point.x) :])), ranges

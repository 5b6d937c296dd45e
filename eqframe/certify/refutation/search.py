"""Try to refute that a non-convex or an integer player cannot gain, by other means than those that prove it.

This is a local search from many starts. Other choices are spread over the player's bounds (starts.py), improved by
local descent, and brought within its constraints (descent.py). An integer keeps its value from its start, which is
first of all a step of one from the point. A gain counts once the whole game's own functions confirm it (deviation.py).
Finding none proves nothing.

The effort is set by counts, never by the clock, so a machine's speed does not change the outcome.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from eqframe.certify.refutation.descent import Batch, Descent, Ends
from eqframe.certify.refutation.deviation import gain_from
from eqframe.certify.refutation.starts import spread, steps_of_one
from eqframe.certify.refutation.unilateral import unilateral
from eqframe.compile.compiled import Compiled
from eqframe.numerics.affine_vi import AffineVI, Point
from eqframe.numerics.arrays import Indices, Vector
from eqframe.numerics.sparse import absolute
from eqframe.problem.response import Residuals, Response
from eqframe.tolerances import CERTIFIED, REACH, SUM_ROUNDING


@dataclass(frozen=True)
class Effort:
    """How hard to search.

    `work` is the number of entries in the problem's functions, times the starts, times the iterations of descent. To
    keep within it, a larger problem first loses starts, and then iterations.
    """

    fewest_starts: int
    most_starts: int
    fewest_iterations: int
    most_iterations: int
    work: float


# In 24 iterations a step can grow to reach a minimum, and then shrink a thousandfold about it. Each effort is set to
# take a small share of the time of the proof that it tests.
BESIDE_GLOBAL_SOLVER = Effort(fewest_starts=4, most_starts=256, fewest_iterations=24, most_iterations=24, work=5e5)
BESIDE_INTERVALS = Effort(fewest_starts=2, most_starts=256, fewest_iterations=0, most_iterations=24, work=3e4)
# With its integers fixed, a player's problem is linear or quadratic, and a gain from other integers is seldom narrow.
BESIDE_INTEGERS = Effort(fewest_starts=4, most_starts=32, fewest_iterations=2, most_iterations=8, work=1e5)


@np.errstate(all="ignore")
def refute(
    game: Compiled, vi: AffineVI, point: Point, residuals: Residuals, columns: Indices, effort: Effort
) -> dict[int, Response]:
    """The players that gain more than their tolerance by moving some of these columns, with their better replies.

    `vi` is the game's linearisation at the point. Like the `residuals`, it only gives sizes.
    """
    if not len(columns):
        return {}
    search = _Search(game, vi, point, residuals, columns)
    better, gain_of_part = search.run(effort)
    player_of_part = np.zeros(len(gain_of_part), dtype=int)
    player_of_part[search.column_part] = game.owner[columns]
    expected_gain = np.bincount(player_of_part, gain_of_part, len(game.players))

    tolerance = CERTIFIED * residuals.turnover
    found = {}
    for player in np.flatnonzero(expected_gain > tolerance).tolist():
        gain = min(gain_from(game, point, player, better.x), expected_gain[player])
        if gain > tolerance[player]:
            reply = np.where(game.owner == player, better.x, point.x)
            multipliers = np.where(game.row_owner == player, better.y, point.y)
            found[player] = Response(gain, reply=reply, multipliers=multipliers)
    return found


def challenged(
    game: Compiled, vi: AffineVI, point: Point, residuals: Residuals, claims: Mapping[int, Response]
) -> dict[int, Response]:
    """Corrected responses for the integer players who are claimed to gain nothing, but for whom a gain is found."""
    tolerance = CERTIFIED * residuals.turnover
    without_gain = [player for player, claim in claims.items() if claim.gain <= tolerance[player]]
    columns = np.flatnonzero(np.isin(game.owner, without_gain) & (game.lower < game.upper))
    found = refute(game, vi, point, residuals, columns, BESIDE_INTEGERS)
    return {player: claims[player].beside(response, tolerance[player]) for player, response in found.items()}


class _Search:
    """The search in every independent part of the players' problems at once."""

    def __init__(self, game: Compiled, vi: AffineVI, point: Point, residuals: Residuals, columns: Indices) -> None:
        self._game = game
        self._point = point
        self._problem = unilateral(game, point, columns)
        self._function_part, self.column_part = self._problem.functions.parts()
        self._x = point.x[columns]
        self._size = residuals.size[columns]
        self._is_integer = game.integer[columns]
        self._lower = np.where(self._is_integer, np.ceil(game.lower[columns]), game.lower[columns])
        self._upper = np.where(self._is_integer, np.floor(game.upper[columns]), game.upper[columns])
        self._values_at_point, _ = self._problem.functions.at(self._x)
        # The part of each slope that may be an error which the first-order checks have passed.
        slope_terms = np.abs(vi.q) + absolute(vi.M) @ np.abs(point.x) + absolute(vi.B).T @ np.abs(point.y)
        self._slope_error = np.minimum(np.abs(residuals.slope), CERTIFIED * slope_terms)[columns]

    def run(self, effort: Effort) -> tuple[Point, Vector]:
        """The point with the best choice that was found in each part that gains, and each part's gain."""
        functions = self._problem.functions
        entries = functions.linear.nnz + functions.nonlinear.linear.nnz + len(self._x)
        evaluations = effort.work / entries
        affordable_starts = int(evaluations / effort.most_iterations)
        spread_count = int(np.clip(affordable_starts, effort.fewest_starts, effort.most_starts))
        iterations = int(np.clip(evaluations / spread_count, effort.fewest_iterations, effort.most_iterations))
        if self._is_integer.all():
            iterations = 0  # nothing can descend

        starts, steps = self._starts(spread_count, most_neighbours=max(affordable_starts, spread_count))
        count = len(starts)
        batch = self._batch(starts)
        multipliers = np.tile(self._point.y[self._problem.rows], count)
        ends = Descent(batch, np.tile(self._x, count), multipliers, steps.ravel()).run(starts.ravel(), iterations)
        return self._best(ends, self._gains(batch, ends, count))

    def _gains(self, batch: Batch, ends: Ends, count: int) -> Vector:
        """What each start has come to gain in each part, with a row for each start. It is 0 where it is infeasible."""
        before = np.where(batch.is_row, 0.0, np.tile(self._values_at_point, count))
        after = ends.costs
        rounding = SUM_ROUNDING * (np.abs(before) + np.abs(after)) * (before != after)
        gains = np.bincount(batch.function_block, before - after - rounding, batch.column_block.max() + 1)
        # With constant returns and a price that is off by 1e-9, a move that is long enough gains any amount. So such
        # an error counts only as far out as it does for a convex player.
        distance = np.abs(ends.z.reshape(count, -1) - self._x)
        beyond_reach = np.maximum(distance - REACH * self._size, 0.0)
        gains -= np.bincount(batch.column_block, (self._slope_error * beyond_reach).ravel())
        return np.where(np.isfinite(gains), gains, 0.0).reshape(count, -1)

    def _best(self, ends: Ends, gains: Vector) -> tuple[Point, Vector]:
        """Put the columns and multipliers of each gaining part's best start into the game's point."""
        best_start = gains.argmax(axis=0)
        gain = gains.max(axis=0).clip(min=0.0)

        def with_best(values: Vector, places: Indices, part: Indices, of_all_starts: Vector) -> Vector:
            by_start = of_all_starts.reshape(len(gains), len(places))
            gaining = np.flatnonzero(gain[part] > 0)
            values = values.copy()
            values[places[gaining]] = by_start[best_start[part[gaining]], gaining]
            return values

        rows = self._problem.rows
        x = with_best(self._point.x, self._problem.columns, self.column_part, ends.z)
        y = with_best(self._point.y, rows, self._function_part[: len(rows)], ends.multipliers)
        return Point(x, y), gain

    def _starts(self, spread_count: int, most_neighbours: int) -> tuple[Vector, Vector]:
        """The starts, one in each row, and a first step length for each of their entries."""
        x = self._x
        # First the neighbours, in which one integer of each part moves by one.
        start, column, step = steps_of_one(x, self._lower, self._upper, self._is_integer, self.column_part)
        is_kept = start < most_neighbours
        neighbours = np.tile(x, (start[is_kept].max(initial=-1) + 1, 1))
        neighbours[start[is_kept], column[is_kept]] += step[is_kept]
        neighbour_steps = np.broadcast_to(self._size, neighbours.shape)

        # Then the starts that are spread over the bounds. A continuous column that is in no nonlinear term has no
        # local optima of its own, so it starts at the point and follows the others.
        starts, steps = spread(x, self._lower, self._upper, self._size, self.column_part, spread_count)
        is_curved = self._problem.functions.is_curved
        starts = np.where(self._is_integer, np.round(starts), np.where(is_curved, starts, x))
        steps = np.where(is_curved, steps, self._size)
        return np.vstack([neighbours, starts]), np.vstack([neighbour_steps, steps])

    def _batch(self, starts: Vector) -> Batch:
        """One block for each start and each part. Integers are fixed at their starting values."""
        functions = self._problem.functions
        count = len(starts)
        is_row = np.arange(len(self._values_at_point)) < len(self._problem.rows)
        first_block = np.arange(count)[:, None] * (self.column_part.max() + 1)
        row_lower, row_upper = self._row_limits()
        return Batch(
            functions=functions.copies(count),
            is_row=np.tile(is_row, count),
            function_block=(first_block + self._function_part).ravel(),
            column_block=(first_block + self.column_part).ravel(),
            is_curved=np.tile(functions.is_curved, count),
            lower=np.where(self._is_integer, starts, self._lower).ravel(),
            upper=np.where(self._is_integer, starts, self._upper).ravel(),
            row_lower=np.tile(row_lower, count),
            row_upper=np.tile(row_upper, count),
            row_constants=np.tile(self._row_constants(), count),
        )

    def _row_limits(self) -> tuple[Vector, Vector]:
        """The limits on the rows' functions. They allow the point itself, since feasibility has its own check."""
        rows = self._problem.rows
        lower = self._game.row_lower[rows]
        upper = self._game.row_upper[rows]
        activity = self._by_row(self._game.terms(self._point.x))
        room_down = np.where(lower == upper, 0.0, np.minimum(lower - activity, 0.0))
        room_up = np.where(lower == upper, 0.0, np.maximum(upper - activity, 0.0))
        at_point = self._values_at_point[: len(rows)]
        return at_point + room_down, at_point + room_up

    def _row_constants(self) -> Vector:
        """For each row, the size of its linear terms that the search does not move, and of its constants."""
        terms = self._game.terms
        all_terms = self._by_row(absolute(terms.linear) @ np.abs(self._point.x) + np.abs(terms.constants))
        own_rows = sparse.csr_array(self._problem.functions.linear[: len(self._problem.rows)])
        return np.maximum(all_terms - absolute(own_rows) @ np.abs(self._x), 0.0)

    def _by_row(self, amounts: Vector) -> np.ndarray:
        """Add up an amount of each of the game's terms, for each of the problem's rows."""
        return np.bincount(self._game.term_row, amounts, self._game.rows.size)[self._problem.rows]

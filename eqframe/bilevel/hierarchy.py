"""A game with leaders, taken apart into its two levels: what the leaders choose, and the followers' game."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from eqframe.bilevel.foresight import Foresight, rows_that_mention
from eqframe.compile.compiled import Compiled
from eqframe.compile.linearise import linearise
from eqframe.compile.payments import net_costs
from eqframe.compile.restrict import columns_of, mentions, only, with_numbers
from eqframe.errors import InputError
from eqframe.numerics.affine_vi import SHARED, AffineVI, Point
from eqframe.numerics.arrays import Indices, Mask, Vector
from eqframe.numerics.far_limits import is_far
from eqframe.numerics.scaling import Scale, measure
from eqframe.numerics.sparse import entry_rows, only_entries
from eqframe.problem.magnitudes import magnitudes
from eqframe.problem.problem import Problem, once_per_problem

# A game with more is *large*. The followers' KKT conditions are then too many to branch on, and each solve of their
# game is slow enough that trials must be few.
MOST_COLUMNS_AND_ROWS = 20_000


class Hierarchy:
    """The two levels of a game.

    Attributes:
        foreseen: The leaders' columns that stand for a profit, a consumer surplus or a multiplier.
        leading: Whether each column is a leader's.
        choices: The same, less the foreseen columns.
        surveys: The choices that were tried so far, which `witness.survey.survey_of` keeps here.
    """

    def __init__(self, game: Compiled) -> None:
        self.game = game
        self.foreseen = Foresight(game)
        self.leading: Mask = np.isin(game.owner, list(game.leaders))
        self.choices: Mask = self.leading.copy()
        self.choices[self.foreseen.columns] = False
        self.surveys: dict[tuple[int, bytes], Any] = {}
        # A shared row with no follower in it restricts the leaders alone.
        self._among_leaders = (game.row_owner == SHARED) & ~rows_that_mention(game, ~self.leading)
        self._refuse_what_has_no_method()

    def _refuse_what_has_no_method(self) -> None:
        game = self.game
        integer_followers = np.flatnonzero(game.integer & ~self.leading)
        if len(integer_followers):
            raise InputError(
                f"'{game.columns.name(integer_followers[0])}' is integer, and there is no method for integer "
                "followers: a leader foresees them through their KKT conditions. Make it continuous, fix it, or let "
                "the leader decide it."
            )
        paired_leaders = np.flatnonzero(game.paired & self.leading)
        if len(paired_leaders):
            raise InputError(
                f"'{game.columns.name(paired_leaders[0])}' is a leader's, so a complementarity condition cannot set "
                "it. Declare the variable and the condition on a follower."
            )
        if self._others_mention_the_foreseen():
            raise InputError(
                "A follower, a trade or a shared constraint mentions a profit, a consumer surplus or a multiplier that "
                "a leader foresees. Only a leader's objective and constraints may. To pass one on, give the leader a "
                "variable and a constraint that makes the two equal."
            )

    def _others_mention_the_foreseen(self) -> bool:
        game = self.game
        foreseen = self.leading & ~self.choices
        if not foreseen.any():
            return False
        leaders = list(game.leaders)
        in_costs = mentions(game.costs, foreseen)[~np.isin(game.costs.player, leaders)]
        in_rows = mentions(game.terms, foreseen)[~np.isin(game.row_owner[game.term_row], leaders)]
        return bool(in_costs.any() or in_rows.any() or mentions(game.pairs, foreseen).any())

    @property
    def large(self) -> bool:
        return self.game.columns.size + self.game.rows.size > MOST_COLUMNS_AND_ROWS

    # The upper level

    def rows_of(self, *leaders: int) -> Indices:
        """The rows that these leaders must keep to, and that no follower heeds."""
        game = self.game
        has_limit = np.isfinite(game.row_lower) | np.isfinite(game.row_upper)
        return np.flatnonzero((np.isin(game.row_owner, leaders) | self._among_leaders) & has_limit)

    def choices_of(self, leader: int) -> Indices:
        """The columns that a leader is free to choose."""
        game = self.game
        return np.flatnonzero(self.choices & (game.owner == leader) & (game.lower < game.upper))

    @cached_property
    def binary(self) -> Mask:
        """Whether each column is a yes-or-no decision."""
        return self.game.integer & (self.game.lower >= 0) & (self.game.upper <= 1)

    @cached_property
    def derived(self) -> Mask:
        """The columns that are there for the leaders alone: what they foresee, and prices that only they mention."""
        game = self.lower_level
        derived = self.leading & ~self.choices
        if len(game.price_columns):
            mentioned = np.concatenate([columns_of(terms) for terms in (game.costs, game.terms, game.pairs)])
            derived[np.setdiff1d(game.price_columns, mentioned)] = True
        return derived

    def first_choice(self) -> Vector:
        """The leaders' starting values, or else the values nearest to zero."""
        game = self.game
        x = np.clip(np.nan_to_num(game.start), game.lower, game.upper)
        whole = np.clip(np.round(x), np.ceil(game.lower), np.floor(game.upper))
        return np.where(game.integer, whole, x)

    def complete(self, point: Point) -> Point:
        """Set what the leaders foresee to what it stands for. The result is a *complete* point."""
        foreseen = self.foreseen
        point = self.game.settle(point)  # a copy, which is filled in below
        if foreseen.profits:
            profits = -net_costs(self.lower_level, point)
            for column, players in foreseen.profits.items():
                point.x[column] = profits[players].sum()
        for column in foreseen.surpluses:
            point.x[column] = foreseen.consumer_surplus(column, point.x)
        signs = foreseen.multiplier_signs(self.lower_level, point)
        point.x[list(foreseen.multipliers)] = signs * point.y[list(foreseen.multipliers.values())]
        point.x[foreseen.unused] = 0.0
        return point

    # The lower level

    @cached_property
    def lower_level(self) -> Compiled:
        """The followers' game. The leaders' columns are still in it, with no cost and no rows of their own."""
        game = self.game
        leaders = list(game.leaders)
        unheeded = np.isin(np.arange(game.rows.size), self.rows_of(*leaders))
        sells_a_choice = abs(game.demands.sales) @ self.leading > 0
        return replace(
            game,
            leaders={},
            integer=np.zeros_like(game.integer),
            costs=only(game.costs, ~np.isin(game.costs.player, leaders)),
            terms=only(game.terms, ~unheeded[game.term_row]),
            row_lower=np.where(unheeded, -np.inf, game.row_lower),
            row_upper=np.where(unheeded, np.inf, game.row_upper),
            demands=replace(game.demands, conduct=np.where(sells_a_choice, 0.0, game.demands.conduct)),
        )

    @cached_property
    def lower_vi(self) -> AffineVI:
        """The variational inequality of the `lower_level`, without its nonlinear terms.

        A leader's columns are parameters in it: they enter the followers' conditions, and have none of their own.
        """
        vi = linearise(self.lower_level.linear_part()).vi
        return replace(
            vi,
            M=only_entries(vi.M, ~self.leading[entry_rows(vi.M)] & (vi.M.data != 0)),
            q=np.where(self.leading, 0.0, vi.q),
            B=only_entries(vi.B, ~self.leading[vi.B.indices] & (vi.B.data != 0)).copy(),
        )

    def followers(self, x: Vector) -> Compiled:
        """The followers' game after the leaders have chosen as in `x`. The choices count as numbers in it."""
        game = self.lower_level
        pinned = self.choices | self.derived
        values = np.where(self.choices, x, 0.0)
        live_prices = ~pinned[game.price_columns]
        return replace(
            game,
            lower=np.where(pinned, values, game.lower),
            upper=np.where(pinned, values, game.upper),
            costs=with_numbers(game.costs, pinned, values),
            terms=with_numbers(game.terms, pinned, values),
            pairs=with_numbers(game.pairs, pinned, values),
            price_columns=game.price_columns[live_prices],
            price_rows=game.price_rows[live_prices],
        )

    @cached_property
    def scale(self) -> Scale:
        """The sizes that the followers' data suggest, for the leaders' variables too.

        Those data may hold nothing but limits that stand for none. Where they give a size that is far beyond what the
        whole game suggests, with the leaders' objectives and the nonlinear terms, the whole game's size counts.
        """
        scale = self.measure(self.lower_vi)
        if self.large:  # a second fit would take as long as a trial
            return scale
        whole = magnitudes(self.game).column
        is_inflated = is_far(scale.column, whole)
        return self.measure(self.lower_vi, whole * is_inflated) if is_inflated.any() else scale

    def measure(self, vi: AffineVI, guess: Vector | None = None) -> Scale:
        """Typical sizes for a variational inequality of the lower level, with a `guess` at those that are not zero.

        A big-M is only a limit, and says nothing of the size of its binary. So q <= M * build counts as q <= M.
        """
        big_ms = abs(vi.A) @ self.binary
        if not big_ms.any():
            return measure(vi, guess=guess)
        A = only_entries(vi.A, ~self.binary[vi.A.indices])
        is_equation = vi.row_lower == vi.row_upper
        row_upper = vi.row_upper + big_ms
        row_lower = np.where(is_equation, row_upper, vi.row_lower - big_ms)
        return measure(replace(vi, A=A, row_lower=row_lower, row_upper=row_upper), guess=guess)


@once_per_problem
def hierarchy_of(problem: Problem) -> Hierarchy:
    return Hierarchy(problem.game)

"""What each player faces in a game with integer decisions.

Each player minimises a quadratic cost under linear constraints, and some of its columns are whole numbers. A shared
constraint that an integer player is in has no multiplier: every player in it must keep it, given what the others do,
which makes a generalised Nash game. Markets, and shared constraints among continuous players alone, keep their prices.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from eqframe.compile.compiled import Compiled
from eqframe.compile.linearise import Linearised, linearise
from eqframe.compile.payments import paid_trades
from eqframe.compile.terms import Terms
from eqframe.integer.big_m import BigMs
from eqframe.numerics.affine_vi import MARKET, SHARED, Point
from eqframe.numerics.arrays import Indices, Mask, Vector
from eqframe.numerics.convexity import concave_column
from eqframe.numerics.sparse import entry_rows, matrix, with_data
from eqframe.problem.problem import Problem, once_per_problem
from eqframe.problem.structure import Structure
from eqframe.tolerances import CANCELLED, CONTINUOUS_TIE, WHOLE_LIMIT


class IntegerGame:
    """A quadratic game with integer columns.

    Attributes:
        compiled: Its arrays and names.
        stated: Its variational inequality as the user wrote it, with the integers' bounds rounded inwards.
        vi: What the methods search: the same, with any huge big-M capped.
        curvature: The second derivatives of each player's cost in its own columns.
        is_integer: The columns that are whole numbers.
        is_continuous: The players' other columns, unless they are fixed.
        is_coupling: The shared rows that have no multiplier.
        is_clearing: The rows whose multipliers adjust until they hold: clearing markets and the other shared rows.
        is_paid: Those and the demand curves: every row whose multiplier the players pay.
        coupled_players: The players that are in a coupling row.
        responders: The players whose problems must be solved again, since first-order conditions do not suffice.
    """

    def __init__(self, compiled: Compiled, linearised: Linearised) -> None:
        integer_players = np.unique(compiled.owner[compiled.integer])
        self.is_coupling = _shared_rows_of(integer_players, compiled, linearised.vi.B)

        # Rosen weights divide a multiplier among the players, so they mean nothing on a row that has none.
        weights = [(rows, each) for rows, each in compiled.weights if not self.is_coupling[rows.positions].any()]
        if len(weights) < len(compiled.weights):
            compiled = replace(compiled, weights=weights)
            linearised = linearise(compiled)

        self.compiled = compiled
        self.curvature = linearised.curvature
        self.is_integer: Mask = compiled.integer
        self.is_continuous: Mask = ~compiled.integer & (compiled.owner >= 0) & (compiled.lower < compiled.upper)
        self.stated = replace(
            linearised.vi,
            lower=np.where(compiled.integer, np.ceil(compiled.lower - WHOLE_LIMIT), compiled.lower),
            upper=np.where(compiled.integer, np.floor(compiled.upper + WHOLE_LIMIT), compiled.upper),
        )
        self.big_ms = BigMs(self.stated, compiled.integer)
        self.vi = self.big_ms.capped(self.big_ms.typical_sizes)
        self._last_sizes: tuple[Vector, Vector] | None = None  # an x, and the sizes near it

        is_demand_curve = np.isin(np.arange(compiled.rows.size), compiled.demands.row)
        self.is_paid: Mask = (compiled.row_owner == MARKET) | ((compiled.row_owner == SHARED) & ~self.is_coupling)
        self.is_clearing: Mask = self.is_paid & ~is_demand_curve
        self.coupled_players: Indices = np.unique(compiled.owner[self.vi.B[self.is_coupling].indices])
        self.responders = [
            player
            for player in range(len(compiled.players))
            if player in integer_players
            or player in self.coupled_players
            or not self.is_convex(compiled.owner == player)
        ]

    def is_convex(self, columns: Mask | Indices) -> bool:
        """Whether the players' costs are convex in these of their own columns."""
        return concave_column(self.curvature[columns][:, columns]) is None

    @property
    def has_only_integers(self) -> bool:
        """Whether the integers settle everything else: there is no continuous decision, and no price to be found."""
        return not (self.is_continuous.any() or self.is_clearing.any())

    @property
    def has_capped_big_m(self) -> bool:
        return self.vi is not self.stated

    @cached_property
    def is_sloped(self) -> Mask:
        """Whether each demand curve's price moves with its total."""
        return self.vi.M.diagonal()[self.compiled.demands.column] != 0

    @property
    def has_prices(self) -> bool:
        """Whether any player takes a price as given that its own trade moves."""
        demands = self.compiled.demands
        conduct_on_slopes = demands.conduct[self.is_sloped[demands.demand]]
        return bool(self.is_clearing.any() or (conduct_on_slopes < 1).any())

    @property
    def is_competitive(self) -> bool:
        """Whether the players meet only through prices that they take as given, so that an equilibrium is efficient."""
        demands = self.compiled.demands
        owner = self.compiled.owner
        M = self.vi.M
        has_market_power = demands.conduct[self.is_sloped[demands.demand]].any()
        has_externality = (owner[entry_rows(M)] != owner[M.indices])[M.data != 0].any()
        return not (self.is_coupling.any() or self.compiled.weights or has_market_power or has_externality)

    @cached_property
    def structure(self) -> Structure:
        return Structure(self.vi)

    def sizes(self, x: Vector) -> Vector:
        """Each column's typical size, near x. The last answer is kept, since all players are judged at one point."""
        last = self._last_sizes  # read once, since several threads may ask
        if last is None or not np.array_equal(last[0], x):
            last = (x.copy(), self.big_ms.sizes(x))
            self._last_sizes = last
        return last[1]

    def gross_cost(self, x: Vector) -> float:
        """The sum of the sizes of every cost and benefit."""
        return float((np.abs(self.vi.q) + abs(self.vi.M) @ np.abs(x)) @ np.abs(x))

    def rows_of(self, player: int) -> Indices:
        """The rows that limit a player's moves: its own, and the coupling rows that it is in."""
        is_in_row = abs(self.vi.B) @ (self.compiled.owner == player) > 0
        return np.flatnonzero(is_in_row & (self.is_coupling | (self.compiled.row_owner == player)))

    def settle(self, point: Point) -> Point:
        """The point with whole integers, what follows from its decisions, and no multiplier on a coupling row."""
        x = np.where(self.is_integer, np.round(point.x) + 0.0, point.x)  # adding 0.0 turns -0.0 into 0.0
        y = np.where(self.is_coupling, 0.0, point.y)
        return self.compiled.settle(Point(x, y))

    def without_multipliers(self, x: Vector) -> Point:
        """The point with these decisions, at which only the demand curves have prices."""
        return self.settle(Point(x, np.zeros(self.compiled.rows.size)))

    def choice_at(self, x: Vector) -> bytes:
        """A key that is the same for two points if and only if their integers are."""
        return (x[self.is_integer].round() + 0.0).tobytes()

    def is_feasible(self, x: Vector, rows: Indices | slice = slice(None)) -> bool:
        """Whether these rows hold. A continuous term may be off by a solver's tolerance, any other only by rounding."""
        sizes = self.sizes(x)
        vi = self.big_ms.capped(sizes)
        activity = vi.A @ x
        miss = np.abs(activity - np.clip(activity, vi.row_lower, vi.row_upper))
        allowed_miss = abs(vi.A) @ np.where(self.is_continuous, CONTINUOUS_TIE * sizes, CANCELLED * np.abs(x))
        return bool((miss <= allowed_miss)[rows].all())

    def with_integers(self, x: Vector) -> Compiled:
        """The continuous game that is left when the integers are fixed as in x.

        Equal bounds fix them. They also become numbers wherever they would hide the game's convexity or its scale.
        """
        values = np.where(self.is_integer, x, 0.0)
        return replace(
            self.compiled,
            lower=np.where(self.is_integer, x, self.compiled.lower),
            upper=np.where(self.is_integer, x, self.compiled.upper),
            integer=np.zeros_like(self.is_integer),
            costs=self._costs_at(values),
            terms=self._row_terms_at(values),
        )

    def _costs_at(self, values: Vector) -> Terms:
        """The costs, in which a product with an integer has become a linear term in its other factor."""
        costs = self.compiled.costs
        function, first, second = costs.quadratic.T
        has_integer = self.is_integer[first] | self.is_integer[second]
        fixed_factor = np.where(self.is_integer[first], first, second)
        other_factor = np.where(self.is_integer[first], second, first)
        slopes = matrix(costs.products * values[fixed_factor], function, other_factor, costs.linear.shape)
        return replace(
            costs,
            linear=costs.linear + slopes,
            quadratic=costs.quadratic[~has_integer],
            products=costs.products[~has_integer],
        )

    def _row_terms_at(self, values: Vector) -> Terms:
        """The rows' terms, in which an integer has become a constant, unless its owner trades it in a market."""
        compiled = self.compiled
        terms = compiled.terms
        term = entry_rows(terms.linear)  # of each entry, as are the next four
        column = terms.linear.indices
        player = terms.player[term]
        is_own_trade = (player == compiled.owner[column]) & paid_trades(compiled)[term]
        becomes_constant = self.is_integer[column] & (player >= 0) & ~is_own_trade
        fixed_part = with_data(terms.linear, terms.linear.data * becomes_constant)
        return replace(
            terms,
            linear=sparse.csr_array(terms.linear - fixed_part),
            constants=terms.constants + fixed_part @ values,
        )


def _shared_rows_of(players: Indices, compiled: Compiled, B: sparse.csr_array) -> Mask:
    """All rows of each shared constraint that any of these players is in."""
    has_player = abs(B) @ np.isin(compiled.owner, players) > 0
    rows = np.zeros(len(has_player), dtype=bool)
    for family in compiled.shared.values():
        rows[family.positions] = has_player[family.positions].any()
    return rows


@once_per_problem
def integer_game(problem: Problem) -> IntegerGame:
    return IntegerGame(problem.game, problem.linearised)

"""Convex hull prices: those at which the players' lost opportunity costs, the uplift, are least in all.

A player's lost opportunity cost is what it could gain at given prices by leaving the outcome. The prices that minimise
the total are the markets' multipliers in the game where each integer player may mix its schedules, and the least total
is what such a mix saves on the outcome: P. R. Gribik, W. W. Hogan and S. L. Pope, "Market-clearing electricity prices
and energy uplift", working paper, 2007.

That game is solved by column generation, as in P. Andrianesis, D. Bertsimas, M. C. Caramanis and W. W. Hogan,
"Computation of convex hull prices in electricity markets with non-convexities using Dantzig-Wolfe decomposition", IEEE
Transactions on Power Systems 37 (2022), 2578-2589:

1. The restricted master mixes the columns that are known, and its multipliers are prices.
2. Each integer player's best response to those prices is a new column. If none beats the known ones, stop.

The subproblems are solved at a weighted mean of the master's prices and the best so far, as in P. Wentges, "Weighted
Dantzig-Wolfe decomposition for linear mixed-integer programming", International Transactions in Operational Research 4
(1997), 151-162.

Here a column is a move from the outcome, so the master is always feasible. It holds each continuous player as it is.
It also holds the directions in which an integer player has no limit, so that no price makes a subproblem unbounded.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eqframe.integer import mixed_integer
from eqframe.integer.best_response import BestMove, Moves
from eqframe.integer.game import IntegerGame
from eqframe.numerics.affine_vi import Point
from eqframe.numerics.arrays import Vector
from eqframe.numerics.sparse import matrix
from eqframe.problem.method import Dropped
from eqframe.problem.response import Response
from eqframe.progress import announce, report_distance
from eqframe.solvers import Feature, Solver
from eqframe.solvers.program import Program, Solution
from eqframe.tolerances import BETTER_MOVE, NO_MOVE, SOLVER_MISS
from eqframe.workers import Workers, distribute

# The weight of the best prices so far in the next trial. The master's own prices swing wildly at first, which gives
# columns of little use. A weight nearer to 1 damps that more, but follows the master more slowly.
SMOOTHING_WEIGHT = 0.8
# A simplex solver takes a QP by an active-set method, which changes one limit at a time. Up to this size that is quick.
# On a week of hours, with 9,000 columns, it has not ended after a minute, where an interior point takes a second.
MOST_COLUMNS_FOR_ACTIVE_SET = 1_000


class Priced(NamedTuple):
    """The outcome at some prices, with every player's best response to them."""

    point: Point
    responses: Mapping[int, Response]

    @property
    def uplift(self) -> float:
        return sum(response.gain for response in self.responses.values())


class HullPricing:
    """The column generation for one outcome. If it is cut short, its attributes say how far it has come.

    Attributes:
        best: The prices with the least uplift so far, or None before the first round has ended.
        saving: What the last mix of the players' schedules saves on the outcome. No prices leave less uplift.
    """

    def __init__(self, game: IntegerGame, outcome: Point) -> None:
        self._master = _RestrictedMaster(game, outcome)
        self._x = outcome.x
        self._rounds = 0
        self._mix: _Mix | None = None
        self.best: Priced | None = None
        self.saving = 0.0

    def run(self, solver: Solver, enough: float = math.inf) -> Priced:
        """The hull prices; or the best so far, as soon as the saving is above `enough`.

        It raises `Dropped` if no solver solves the master.
        """
        relaxed = self._master.solve(solver, relaxed=True)
        self._try(relaxed.y, relaxed.y, solver)
        while True:
            assert self.best is not None
            self._mix = self._master.solve(solver)
            self.saving = self._mix.saving
            report_distance(f"uplift between {max(self.saving, 0.0):.6g} and {self.best.uplift:.6g}")
            if self.saving > enough:
                return self.best
            y = self._mix.y
            smoothed = SMOOTHING_WEIGHT * self.best.point.y + (1 - SMOOTHING_WEIGHT) * y
            _, has_improved = self._try(smoothed, y, solver)
            if has_improved:
                continue
            # Smoothed prices may miss a better column. Only the master's own can prove that there is none.
            priced, has_improved = self._try(y, y, solver)
            if not has_improved:
                return priced

    def checked_saving(self) -> float:
        """As much of the saving as holds up when the mix is put into the game's own constraints."""
        return self._mix.checked_saving() if self._mix else 0.0

    def _try(self, trial: Vector, y: Vector, solver: Solver) -> tuple[Priced, bool]:
        """One round of subproblems at the trial prices, and whether a new column improves the master at its own, y."""
        self._rounds += 1
        announce(f"hull prices: round {self._rounds}")
        responses = {}
        has_improved = False
        for player, best in enumerate(_best_moves(self._master.moves, trial, solver)):
            responses[player] = self._master.moves[player].as_response(best, trial)
            has_improved |= self._master.add_column(player, best.move, y)
        priced = Priced(Point(self._x, trial), responses)
        if self.best is None or priced.uplift <= self.best.uplift:
            self.best = priced
        return priced, has_improved


def _best_moves(players: list[Moves], y: Vector, solver: Solver) -> list[BestMove]:
    """The subproblems are independent and small, so each core takes one at a time."""
    on_one_core = replace(solver, threads=1)
    results = dict(distribute(Workers(solver.threads), lambda moves: moves.best(y, on_one_core), players, native=True))
    found = []
    for player in range(len(players)):
        result = results[player]
        if isinstance(result, Exception):
            raise result
        found.append(result)
    return found


class _Column(NamedTuple):
    """One move of one integer player, with what it adds to the player's cost and to each clearing row."""

    player: int
    moves: Moves
    move: Vector
    cost: float
    trades: Vector


@dataclass(frozen=True, eq=False)
class _Mix:
    """A solution of the restricted master, whose last unknowns are the weights of the `columns`."""

    program: Program
    solution: Solution
    sizes: Vector
    columns: tuple[_Column, ...]
    y: Vector  # the multiplier of each of the game's rows

    @property
    def saving(self) -> float:
        return -self.program.objective(self.solution.x)

    def checked_saving(self) -> float:
        """The saving in the user's units, less each row's miss at its price. Only moves that are allowed count."""
        program = self.program
        x = np.clip(self.solution.x, program.lower, program.upper)
        for at, column in enumerate(self.columns, start=len(x) - len(self.columns)):
            if x[at] > 0 and not column.moves.allows(column.move):
                x[at] = 0.0
        activity = program.A @ x
        miss = np.abs(activity - np.clip(activity, program.row_lower, program.row_upper))
        terms = abs(program.A) @ (np.abs(x) + self.sizes)
        if (miss > SOLVER_MISS * terms).any():
            return 0.0
        return -program.objective(x) - float(np.abs(self.solution.y) @ miss)


class _RestrictedMaster:
    """The least total cost of moves from the outcome that keep the markets clear, given the columns so far.

    Its unknowns are a move of each player, and then a weight for each column. Its rows are the clearing rows, each
    player's own rows, and for each integer player a convexity row: its weights add up to at most 1. The rest of the
    weight is on staying put.
    """

    def __init__(self, game: IntegerGame, outcome: Point) -> None:
        vi = game.vi
        clearing = game.is_clearing
        sizes = game.sizes(outcome.x)
        self._game = game
        self._given_prices = np.where(game.is_paid & ~clearing, outcome.y, 0.0)  # those on demand curves
        self.moves = [Moves(game, player, outcome.x, sizes) for player in range(len(game.compiled.players))]
        self._programs = [moves.program(self._given_prices) for moves in self.moves]
        self._trades = [vi.B[clearing][:, moves.columns] for moves in self.moves]
        activity = vi.A[clearing] @ outcome.x
        self._clearing_lower = np.minimum(vi.row_lower[clearing] - activity, 0.0)
        self._clearing_upper = np.maximum(vi.row_upper[clearing] - activity, 0.0)
        self._cones = {player: _recession_cone(self._programs[player]) for player in game.responders}
        self._columns: list[_Column] = []
        self._known_moves = {player: [np.zeros(len(self.moves[player].columns))] for player in game.responders}

    def add_column(self, player: int, move: Vector, y: Vector) -> bool:
        """Add a move if it is an integer player's and new. Say whether it beats the known ones at the prices y."""
        if player not in self._known_moves:
            return False
        moves = self.moves[player]
        known = self._known_moves[player]
        if (np.abs(np.array(known) - move) <= NO_MOVE * moves.sizes).all(axis=1).any():
            return False
        cost_at_y = moves.program(y).objective
        is_better = cost_at_y(move) < min(map(cost_at_y, known)) - BETTER_MOVE * moves.tie(move, y)
        known.append(move)
        cost = self._programs[player].objective(move)
        self._columns.append(_Column(player, moves, move, cost, self._trades[player] @ move))
        return is_better

    def solve(self, solver: Solver, relaxed: bool = False) -> _Mix:
        """If `relaxed`, a convex integer player may take fractions, which gives prices before there is any column."""
        parts = [
            part if player not in self._known_moves or (relaxed and part.convex) else self._cones[player]
            for player, part in enumerate(self._programs)
        ]
        program = self._program(parts)
        sizes = np.concatenate([*(moves.sizes for moves in self.moves), np.ones(len(self._columns))])
        for each in _solvers_in_turn(program, solver):
            solution = mixed_integer.solve(program, sizes, each)
            if solution.solved:
                return _Mix(program, solution, sizes, tuple(self._columns), self._multipliers(parts, solution))
        raise Dropped(
            f"no solver solved the master program of the hull prices (the last said: {solution.status.value})"
        )

    def _program(self, parts: list[Program]) -> Program:
        """The master, given each player's part: the program of its move."""
        columns = self._columns
        count = len(columns)
        mixers = self._game.responders
        column_trades = np.array([column.trades for column in columns]).reshape(count, len(self._clearing_lower))
        convexity_row = np.searchsorted(mixers, [column.player for column in columns])
        blocks: list[list[sparse.sparray | None]] = [
            [sparse.hstack(self._trades), sparse.csr_array(column_trades.T)],
            [sparse.block_diag([part.A for part in parts]), None],
            [None, matrix(np.ones(count), convexity_row, np.arange(count), (len(mixers), count))],
        ]
        row_lower = [self._clearing_lower, *(part.row_lower for part in parts), np.full(len(mixers), -np.inf)]
        row_upper = [self._clearing_upper, *(part.row_upper for part in parts), np.ones(len(mixers))]
        return Program(
            c=np.concatenate([*(part.c for part in parts), [column.cost for column in columns]]),
            A=sparse.block_array(blocks, format="csr"),
            row_lower=np.concatenate(row_lower),
            row_upper=np.concatenate(row_upper),
            lower=np.concatenate([*(part.lower for part in parts), np.zeros(count)]),
            upper=np.concatenate([*(part.upper for part in parts), np.full(count, np.inf)]),
            P=sparse.block_diag([*(part.hessian for part in parts), sparse.csr_array((count, count))], format="csr"),
        )

    def _multipliers(self, parts: list[Program], solution: Solution) -> Vector:
        """The game's multipliers: the prices, and those of the continuous players' own rows."""
        y = self._given_prices.copy()
        first_row = len(self._clearing_lower)
        y[self._game.is_clearing] = solution.y[:first_row]
        for player, part in enumerate(parts):
            if player not in self._known_moves:
                rows = self.moves[player].rows
                y[rows] = solution.y[first_row : first_row + len(rows)]
            first_row += len(part.row_lower)
        return y


def _solvers_in_turn(master: Program, chosen: Solver) -> list[Solver]:
    """The solvers to try until one solves the master. It is feasible, so any other verdict is in doubt."""
    second_interior_point = chosen.using(None).second_opinion(Feature.INTERIOR_POINT)
    if master.quadratic and len(master.c) > MOST_COLUMNS_FOR_ACTIVE_SET:
        return [chosen, second_interior_point]
    return [chosen, chosen.first_with(Feature.SIMPLEX), second_interior_point]


def _recession_cone(program: Program) -> Program:
    """The moves that no limit stops, and along which the cost is linear: those with Pd = 0."""

    def at_zero(limits: Vector) -> Vector:
        return np.where(np.isfinite(limits), 0.0, limits)

    count = len(program.c)
    return replace(
        program,
        A=sparse.vstack([program.A, program.hessian], format="csr"),
        row_lower=np.append(at_zero(program.row_lower), np.zeros(count)),
        row_upper=np.append(at_zero(program.row_upper), np.zeros(count)),
        lower=at_zero(program.lower),
        upper=at_zero(program.upper),
        P=sparse.csr_array((count, count)),
    )

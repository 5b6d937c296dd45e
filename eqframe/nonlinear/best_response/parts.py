"""Best responses of players that may not be convex: proved by duality where that works, and solved for otherwise.

A player's problem falls into *parts* that share no row and no term, and its gain is the sum of theirs. Each part has a
best gain found and a least bound proved. It is *settled* when they meet. The steps, which are our own, go from cheap to
dear, and each takes only the parts that are not yet settled:

1. Bound each gain by weak duality plus the convexity gap (tangent.py).
2. Try the bounds, and the moves at which the gaps were found.
3. Search for a gain by code that shares nothing with the proofs (certify/refutation). This step takes every part that
   is not convex by its form, settled or not, so that no such proof stands alone.
4. Solve globally (spatial.py): first briefly and near the point, then a few columns at a time, to find gains; and, if
   there is none, in full, to prove it.

A gain counts only once the player's own functions confirm it.
"""

from collections.abc import Collection

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from eqframe.certify.refutation.search import BESIDE_GLOBAL_SOLVER, BESIDE_INTERVALS, refute
from eqframe.compile.compiled import Compiled
from eqframe.nonlinear.best_response.own_problems import OwnProblems, own_problems
from eqframe.nonlinear.best_response.spatial import Part
from eqframe.nonlinear.best_response.summands import COST
from eqframe.nonlinear.best_response.tangent import best_single_moves, convexity_gaps, plateaus
from eqframe.numerics.affine_vi import AffineVI, Point
from eqframe.numerics.arrays import Indices, Mask, Vector
from eqframe.numerics.sparse import entry_rows, matrix
from eqframe.problem.response import Residuals, Response
from eqframe.solvers import Solver
from eqframe.tolerances import CERTIFIED, REACH

# These limits trade time for verdicts. Where one binds, a player is certified only locally; nothing false is proved.
NEAR_SIZES = 1e3  # how far a brief search goes. SCIP's relaxations need bounds, and are the weaker the wider those are
BRIEF_NODES = 100  # for a search that only looks for a gain, which SCIP's heuristics find early if at all
PROOF_NODES = 5_000  # for a proof within bounds
UNBOUNDED_PROOF_NODES = 500  # for a proof without bounds, which seldom ends
MOST_PART_COLUMNS = 5_000  # SCIP would not get started on more
WINDOW_COLUMNS = 6  # that move in each small search of a large part: few enough for BRIEF_NODES to branch on them all
MOST_WINDOWS = 50  # each is a call of SCIP
REFUTED_SECONDS = 0.5  # for the other players' gains at a point that is no equilibrium: they only guide the next start
MOST_TIME_SHARES = 4  # a part may use a quarter of the time left even if many wait, since most of them end at once

SETTLED_SHARE = 10 * CERTIFIED  # a bound may exceed a gain by this share of it, since SCIP stops at a relative gap
ALLOWED_MISS_SHARE = CERTIFIED / 100  # of a row's size, for a better reply: too little to account for a gain


@np.errstate(all="ignore")
def responses(
    game: Compiled, vi: AffineVI, point: Point, residuals: Residuals, moving: Mask, solver: Solver, proof: bool
) -> dict[int, Response]:
    """The response of each player with `moving` columns. Without `proof`, only gains that are quick to find count."""
    is_worth_searching = proof or solver.remaining > 0  # a point that is not even feasible gets no time
    own = own_problems(game, vi, point, residuals, moving)
    parts = _Parts(own, residuals, game.row_owner[own.game_row] >= 0, solver)
    if parts.unsettled().any():
        parts.try_lines(solver)
    refuted = {}
    if is_worth_searching:
        effort = BESIDE_GLOBAL_SOLVER if parts.unsettled().any() else BESIDE_INTERVALS
        refuted = refute(game, vi, point, residuals, parts.doubtful_columns(), effort)
    if parts.unsettled().any():
        parts.search(point.x, solver, proof, refuted)

    gain = parts.by_player(parts.gain)
    bound = parts.by_player(np.maximum(parts.bound, parts.gain))
    bound[bound > gain + residuals.turnover] = np.inf  # so loose a bound tells nothing
    bound[game.owner[plateaus(own, residuals)]] = np.inf
    is_out_of_time = parts.by_player(parts.out_of_time) > 0
    found = {}
    for player in np.unique(game.owner[moving]).tolist():
        reply = None
        if gain[player] > parts.tolerance[player]:
            reply = point.x + np.where(game.owner == player, parts.moves, 0.0)
        found[player] = Response(gain[player], bound[player], reply, bool(is_out_of_time[player]))
    for player, response in refuted.items():
        found[player] = found[player].beside(response, parts.tolerance[player])
    return found


class _Parts:
    """What is known so far of every part.

    Attributes:
        gain: For each part, the best gain found.
        bound: For each part, the least bound proved.
        out_of_time: For each part, whether the clock has ended a search in it.
        moves: For each column, its move in its part's best reply.
        tolerance: For each player, the largest gain that passes.
    """

    def __init__(self, own: OwnProblems, residuals: Residuals, is_private_row: Mask, solver: Solver) -> None:
        self._own = own
        self._residuals = residuals
        self._gaps = convexity_gaps(own, residuals, solver)
        self._is_curved = _curved_columns(own)
        self.tolerance = CERTIFIED * residuals.turnover

        self._graph = _graph(own)
        self._count, part_of_node = connected_components(self._graph, directed=False)
        self._part_of_line = part_of_node[: own.line_count]
        self._part_of_column = part_of_node[: own.column_count]
        self._part_of_row = part_of_node[own.line_count :]
        self._column_count = np.bincount(self._part_of_column, minlength=self._count)
        self._player = np.full(self._count, -1)  # stays -1 for a part in which nothing moves
        self._player[self._part_of_line] = own.owner

        # The first bound: the convexity gap, plus what the first-order conditions leave open in columns and rows.
        self._gap = self._total(self._part_of_line, self._gaps.gap)
        open_in_rows = is_private_row * residuals.by_row[own.game_row] + own.neglected
        self.bound = self._gap + self._total(self._part_of_column, residuals.by_column)
        self.bound += self._total(self._part_of_row, open_in_rows)
        self.gain = np.zeros(self._count)
        self.moves = np.zeros(own.column_count)
        self._accuracy = self._tolerance_shared_among(self.unsettled())
        self.out_of_time = self.unsettled() & (solver.remaining <= 0)  # the proof by intervals stops at the deadline

    def by_player(self, amounts: Vector | Mask) -> np.ndarray:
        """Add up an amount of each part by the parts' players."""
        return np.bincount(self._player + 1, amounts, len(self.tolerance) + 1)[1:]

    def unsettled(self) -> Mask:
        """The parts that keep their player's bound from meeting its gain."""
        excess = self.bound - self.gain * (1 + SETTLED_SHARE)
        is_player_open = self.by_player(np.maximum(excess, 0.0)) > self.tolerance
        matters = excess > self._tolerance_shared_among(np.ones(self._count, dtype=bool))
        return (self._player >= 0) & is_player_open[self._player] & matters

    def doubtful_columns(self) -> Indices:
        """The columns of the parts that are not convex by their form, unless a best reply is known to gain already."""
        is_doubtful = self._total(self._part_of_line, ~self._gaps.is_convex_by_form) > 0
        has_best_reply = self._players_who_gain() & (self.by_player(self.unsettled()) == 0)
        is_wanted = is_doubtful & (self._player >= 0) & ~has_best_reply[self._player]
        return np.flatnonzero(is_wanted[self._part_of_column])

    def offer(self, moves: Vector) -> None:
        """Keep the moves in each part in which they are feasible and gain more."""
        costs, miss = self._own.outcome(moves)
        row_size = self._residuals.row_size[self._own.game_row] + abs(self._own.rows) @ np.abs(moves)
        row_holds = miss <= ALLOWED_MISS_SHARE * row_size  # False where a term is undefined
        is_feasible = self._total(self._part_of_row, ~row_holds) == 0
        gain = -self._total(self._part_of_line, costs)
        is_better = is_feasible & (gain > self.gain)
        self.gain[is_better] = gain[is_better]
        self.moves = np.where(is_better[self._part_of_column], moves, self.moves)

    def try_lines(self, solver: Solver) -> None:
        """Offer the moves that need no solver."""
        own = self._own
        # The bounds go first, since shutting down is the commonest better reply.
        self.offer(np.where(np.isfinite(own.lower), own.lower, 0.0))
        self.offer(np.where(np.isfinite(own.upper), own.upper, 0.0))

        # Then the move of each column at which its gap was found. One with no bound on its gap is searched alone.
        moves = self._gaps.best_move[: own.column_count].copy()
        gap = self._gaps.gap[: own.column_count].copy()
        columns = np.flatnonzero(np.isinf(gap) & self.unsettled()[self._part_of_column])
        if len(columns):
            gap[columns], moves[columns] = best_single_moves(own, self._residuals, columns, solver)
            self.out_of_time[self._part_of_column[columns]] |= solver.remaining <= 0
        if not moves.any():
            return
        self.offer(moves)

        # Together those moves may break a row, so offer also the one with the largest gap in each part by itself.
        gap = np.where(moves == 0, 0.0, gap)
        largest_gap = np.zeros(self._count)
        np.maximum.at(largest_gap, self._part_of_column, gap)
        self.offer(np.where(gap == largest_gap[self._part_of_column], moves, 0.0))

    def search(self, x: Vector, solver: Solver, proof: bool, refuted: Collection[int]) -> None:
        """Solve the unsettled parts globally, as far as the time goes. The `refuted` players have their replies."""
        wanted = ~np.isin(self._player, list(refuted))
        if not proof:  # then only a part that is not convex, and has no gain yet, is worth a search
            wanted &= ~self._is_convex() & (self.gain <= self._accuracy)
        self._solve_parts(wanted, x, solver.within(REFUTED_SECONDS) if refuted else solver, in_full=False)
        if refuted or not proof:
            return
        if not self._players_who_gain().any():
            self._solve_windows(x, solver.within(solver.remaining / 2))  # the other half is kept for the proof
        if not self._players_who_gain().any():
            self._solve_parts(wanted, x, solver, in_full=True)

    def _total(self, part: Indices, amounts: Vector | Mask) -> np.ndarray:
        """Add up amounts by their parts."""
        return np.bincount(part, amounts, self._count)

    def _tolerance_shared_among(self, among: Mask) -> Vector:
        """For each part, an equal share of half its player's tolerance. The other half is left for the other parts."""
        return (self.tolerance / 2 / np.maximum(self.by_player(among), 1))[self._player]

    def _players_who_gain(self) -> Mask:
        return self.by_player(self.gain) > self.tolerance

    def _is_convex(self) -> Mask:
        """For each part, whether its convexity gap is too small to matter."""
        return self._gap <= self._accuracy

    def _part(self, at: int, x: Vector) -> Part:
        return Part(self._own, self._residuals, x, self._part_of_line == at, np.flatnonzero(self._part_of_row == at))

    def _solve_parts(self, wanted: Mask, x: Vector, solver: Solver, in_full: bool) -> None:
        """Solve those of the wanted parts that are unsettled, the one with the largest bound first."""
        is_due = wanted & self.unsettled() & (self._column_count <= MOST_PART_COLUMNS)
        queue = sorted(np.flatnonzero(is_due).tolist(), key=lambda at: -self.bound[at])
        is_convex = self._is_convex()
        moves = np.zeros(len(x))
        for done, at in enumerate(queue):
            if solver.remaining <= 0:
                self.out_of_time[queue[done:]] = True
                break
            part = self._part(at, x)
            room = np.maximum(part.upper, -part.lower) / part.size  # how far each column can move, in sizes
            reach = _reach(is_convex[at], in_full)
            # SCIP branches only on the columns of nonlinear terms, so only their bounds decide whether it will end.
            curved_reach = min(room[self._is_curved[part.columns]].max(initial=0.0), reach)
            seconds = solver.remaining / min(len(queue) - done, MOST_TIME_SHARES)
            found = part.solve(reach, self._accuracy[at], _node_limit(curved_reach, in_full), solver.within(seconds))

            moves[part.columns] = found.moves
            self.out_of_time[at] |= found.out_of_time
            # The bound holds within the reach. That is enough if the part is convex, or has no room beyond it.
            if is_convex[at] or room.max() <= reach:
                self.bound[at] = min(self.bound[at], found.bound)
        if moves.any():
            self.offer(moves)

    def _solve_windows(self, x: Vector, solver: Solver) -> None:
        """Look for gains in large parts by moving only a *window*: the few columns nearest to a line with a gap."""
        gap = self._gaps.gap
        is_large = self.unsettled() & (self._column_count > WINDOW_COLUMNS) & (self._column_count <= MOST_PART_COLUMNS)
        lines = np.flatnonzero(is_large[self._part_of_line] & (gap > self._accuracy[self._part_of_line]))
        largest_gap_first = lines[np.argsort(-gap[lines])]
        has_moved = np.zeros(len(x), dtype=bool)
        for line in largest_gap_first[:MOST_WINDOWS]:
            if solver.remaining <= 0:
                self.out_of_time |= is_large
                break
            nearest_first = breadth_first_order(self._graph, line, directed=False, return_predecessors=False)
            window = nearest_first[nearest_first < len(x)][:WINDOW_COLUMNS]  # the graph's first nodes are the columns
            # A window is solved from the point, so its moves can be added only to those of other columns.
            if not has_moved[window].any():
                has_moved[window] = self._gains_in_window(int(self._part_of_line[line]), window, x, solver)

    def _gains_in_window(self, at: int, window: Indices, x: Vector, solver: Solver) -> bool:
        """Solve one window of a part, offer its moves on top of the best so far, and say whether they gain more."""
        part = self._part(at, x)
        reach = np.where(np.isin(part.columns, window), NEAR_SIZES, 0.0)
        found = part.solve(reach, self._accuracy[at], BRIEF_NODES, solver)
        self.out_of_time[at] |= found.out_of_time
        gain_before = self.gain[at]
        moves = self.moves.copy()
        moves[part.columns] += found.moves
        self.offer(moves)
        return bool(self.gain[at] > gain_before + self._accuracy[at])


def _reach(is_convex: bool, in_full: bool) -> float:
    """How many sizes from the point a part is searched. In a convex one, a gain further out shows nearby too."""
    if is_convex:
        return REACH
    return np.inf if in_full else NEAR_SIZES


def _node_limit(curved_reach: float, in_full: bool) -> int:
    if not in_full:
        return BRIEF_NODES
    return UNBOUNDED_PROOF_NODES if curved_reach > NEAR_SIZES else PROOF_NODES


def _curved_columns(own: OwnProblems) -> Mask:
    """Whether each column is in a square, a product or any other nonlinear term."""
    has_term = np.zeros(own.line_count)
    for terms in own.summands:
        has_term[terms.lines] = 1.0
    return (abs(own.directions).T @ has_term > 0) | (np.diff(own.hessian.indptr) > 0)


def _graph(own: OwnProblems) -> sparse.csr_array:
    """The graph whose components are the parts. Its nodes are the lines, and after them the rows."""
    first_row = own.line_count
    edges: list[tuple[Indices, Indices]] = [
        (entry_rows(own.directions), own.directions.indices),  # a line and its columns
        (entry_rows(own.hessian), own.hessian.indices),  # the columns of a product
        (first_row + entry_rows(own.rows), own.rows.indices),  # a row and its columns
    ]
    for terms in own.summands:
        # A term joins its first line to its other lines, and to its row.
        in_row = terms.row != COST
        edges.append((np.tile(terms.lines[0], len(terms.lines)), terms.lines.ravel()))
        edges.append((terms.lines[0, in_row], first_row + terms.row[in_row]))
    tails, heads = np.concatenate(edges, axis=1)
    node_count = first_row + len(own.game_row)
    return matrix(np.ones(len(tails)), tails, heads, (node_count, node_count))

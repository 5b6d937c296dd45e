"""Branch and bound on a single-level program's complementary pairs, around a solver that does most of the branching.

Branching on a pair, with the multiplier zero in one half and the slack zero in the other, is the method of J. F. Bard
and J. T. Moore, "A branch and bound algorithm for the bilevel programming problem", SIAM Journal on Scientific and
Statistical Computing 11 (1990), 281-292. Here each node is a whole run of a solver, which gets the pairs as SOS1 sets.
A solver without those gets the big-M encoding of the pairs whose two Ms are valid, and not the other pairs at all.

So a node's program is a relaxation, and its bound is valid. The solver's point only proposes a pattern to the
`Incumbent`. Usually the two agree, and the root is the only node. Where they do not, the node is split at what the
solver has got wrong: an integer with a big-M of the user's own, a pair that was left out or has leaked through a
tolerance, or an integer that has. This outer layer is our own.

All values and bounds are scaled.
"""

import heapq
from collections.abc import Iterable
from dataclasses import replace
from itertools import count

import numpy as np

from eqframe.bilevel.incumbent import FAR_OUT_SIZES, Accuracy, Incumbent, solve_globally, unbounded
from eqframe.bilevel.penalty import penalty_method
from eqframe.bilevel.reply import Reply, Stake
from eqframe.bilevel.single_level import SingleLevel
from eqframe.numerics.affine_vi import Point
from eqframe.numerics.arrays import Mask, Vector
from eqframe.progress import report_distance
from eqframe.quadratic.milp import with_big_m
from eqframe.solvers import Feature, Solver
from eqframe.solvers.program import Program, Solution, Status
from eqframe.tolerances import BOUND_BELIED, LEADER_FEASIBLE

# It stands in for a missing big-M, only to find good points. A larger guess cuts off fewer, and solves more slowly.
GUESSED_BIG_M_SIZES = 1e2
FEW_PAIRS = 20  # with no more, the solver finds a good point as soon as the penalty method would


class BranchAndBound:
    """One search, with the unknowns in `zeros` held at zero. A node is the program with narrower bounds."""

    def __init__(
        self, level: SingleLevel, solver: Solver, stake: Stake, zeros: Mask | None, accuracy: Accuracy
    ) -> None:
        self._level = level
        self._solver = solver
        self._accuracy = accuracy
        upper = level.program.upper if zeros is None else np.where(zeros, 0.0, level.program.upper)
        self._root = replace(level.program, upper=upper, gap=accuracy.miss, tolerance=accuracy.miss, proof=True)
        self._best = Incumbent(level, self._root, solver, stake, accuracy.gap_share)
        self._users_big_m = self._best.big_m
        has_only_integers = solver.chosen_has(Feature.INTEGERS) and not solver.chosen_has(Feature.SOS1)
        self._encodes_big_m = has_only_integers and level.is_linear

    def run(self, starts: Iterable[Point]) -> Reply:
        """Search from these equilibria of the followers, until the gap is closed or the time is up."""
        level = self._level
        for start in starts:
            self._best.offer(level.unknowns(start))
        root_bound = self._high_point_bound() if level.is_linear and len(level.pairs) > FEW_PAIRS else -np.inf
        if not self._closes_gap(root_bound):
            self._run_heuristics()
        bound, finished = self._search_tree(root_bound)
        point = self._best.point
        return Reply(point, level.cost(point) if point else np.inf, bound * level.money + level.offset, finished)

    # Bounds

    def _closes_gap(self, bound: float) -> bool:
        """Whether nothing above this bound can be worth finding."""
        return bool(self._best.point and bound >= self._best.value - 2 * self._best.gap)

    def _is_belied(self, bound: float) -> bool:
        """Whether the incumbent lies below this bound, so that the solver has gone wrong."""
        return bound > self._best.value + BOUND_BELIED * (1 + abs(self._best.value))

    @property
    def _relative_gap(self) -> float:
        """The gap to ask of a solver, which measures it against the objective, or against 1 if that is more."""
        best = self._best
        gap = best.gap / max(1.0, abs(best.value)) if best.point else self._accuracy.gap_share
        return min(gap, LEADER_FEASIBLE) if self._level.is_linear else gap

    def _high_point_bound(self) -> float:
        """The bound of the high-point relaxation: no pair is complementary, as if the leader could dictate.

        It is one to show should the time run out. For a planner who wants what the market gives anyway, it is exact.
        """
        solver = self._solver
        relaxed = replace(self._users_big_m.removed_from(self._root), sos1=None, gap=self._relative_gap)
        bound = solver.solve(replace(relaxed, integer=None), keep=True).bound
        if relaxed.whole.any() and not self._closes_gap(bound):
            bound = max(bound, solver.within(solver.remaining / 4).solve(relaxed, keep=True).bound)
        return -np.inf if self._is_belied(bound) else bound

    # The search

    def _run_heuristics(self) -> None:
        """Look for good points in ways that prove nothing."""
        level = self._level
        solver = self._solver
        best = self._best
        if len(level.pairs) > FEW_PAIRS and level.has_linear_rows:
            brief = solver.within(solver.remaining / 3)
            best.offer(penalty_method(self._root, level.pairs, self._users_big_m, best.w, brief))
        if self._encodes_big_m and not np.isfinite(self._root.upper[level.pairs]).all():
            program = replace(self._users_big_m.removed_from(self._root), start=best.w, proof=False)
            guessed = _with_binaries(program, GUESSED_BIG_M_SIZES)
            solution = solver.within(solver.remaining / 2).solve(guessed, keep=True)
            if solution.feasible:
                best.offer(solution.x[: len(program.c)])

    def _search_tree(self, root_bound: float) -> tuple[float, bool]:
        """Best-first search. Gives a lower bound on the objective, and whether it ended before the deadline."""
        queue = _Queue()
        queue.push(root_bound, self._root)
        leaves_bound = np.inf  # the least bound of the nodes that were closed, and not split
        while queue and not self._closes_gap(queue.least_bound):
            bound, node = queue.pop()
            if np.isfinite(self._best.value - bound):
                report_distance(f"may still gain {(self._best.value - bound) * self._level.money:.3g}")
            value_before = self._best.value
            solution = self._solve(node)
            if solution.status is Status.INFEASIBLE:
                continue
            bound = max(bound, solution.bound)
            was_solved = solution.solved
            has_no_bound = solution.status in (Status.UNBOUNDED, Status.FAILED)
            if has_no_bound:
                solution = self._look_far_out(node, solution)
            if solution.feasible:
                self._best.offer(solution.x, node.upper)

            if self._closes_gap(bound):
                children = []
            elif self._solver.remaining <= 0 or solution.status is Status.TIME_LIMIT:
                return min(leaves_bound, bound, queue.least_bound), False
            elif has_no_bound and self._best.value < value_before - (1 + abs(self._best.value)) / 2:
                # The objective has a floor, which is set from the incumbent. From a far better one it lies deeper.
                children = [node]
            else:
                children = self._split(node, solution.x, was_solved)
            for child in children:
                queue.push(bound, child)
            if not children:
                leaves_bound = min(leaves_bound, bound)
        return min(leaves_bound, queue.least_bound), True

    def _solve(self, node: Program) -> Solution:
        """The solver's answer for a node. It counts as a failure if the incumbent belies it."""
        best = self._best.w
        holds_incumbent = best is not None and bool(((node.lower <= best) & (best <= node.upper)).all())
        program = replace(node, start=best if holds_incumbent else None, gap=self._relative_gap)
        program = self._users_big_m.removed_from(program)
        if self._encodes_big_m:
            solution = self._solver.solve(_with_binaries(program), keep=True)
        else:
            solution = solve_globally(self._level, program, self._solver, best)
        bound = np.inf if solution.status is Status.INFEASIBLE else solution.bound
        if holds_incumbent and self._is_belied(bound):
            return Solution.without_point(Status.FAILED, self._root)
        return replace(solution, x=self._users_big_m.with_slacks(solution.x[: len(program.c)]))

    def _look_far_out(self, node: Program, solution: Solution) -> Solution:
        """A point far out in a node that gave no bound. If that point's pattern is an unbounded LP, this raises.

        An unbounded node shows nothing by itself, since it is only a relaxation.
        """
        if not solution.feasible:
            lower = np.clip(node.lower, -FAR_OUT_SIZES, node.upper)
            upper = np.clip(FAR_OUT_SIZES, lower, node.upper)
            solution = self._solve(replace(node, lower=lower, upper=upper))
        if solution.feasible and self._level.is_linear:
            pattern = self._best.pattern(solution.x, node.upper)
            if self._solver.solve(pattern, keep=True).status is Status.UNBOUNDED:
                any_point = self._solver.solve(replace(pattern, c=0 * pattern.c), keep=True)
                raise unbounded(self._level, pattern, any_point.x, self._solver)
        return solution

    def _split(self, node: Program, w: Vector, was_solved: bool) -> list[Program]:
        """The two halves of a node, split where its solution `w` breaks what was relaxed; or none if it does not."""
        with_big_ms = self._users_big_m.undecided(node.lower, node.upper)
        if len(with_big_ms):
            return _split_at_integer(node, self._users_big_m.most_strained(with_big_ms, w), w)

        pairs = self._level.pairs
        undecided = pairs[(node.upper[pairs] > 0).all(axis=1)]
        leaks = w[undecided].min(axis=1)
        if len(undecided) and (leaks.any() or not was_solved):
            return [_with_zero(node, side) for side in undecided[leaks.argmax()]]

        fractions = np.where(node.whole & (node.lower < node.upper), np.abs(w - np.round(w)), 0.0)
        return _split_at_integer(node, int(fractions.argmax()), w) if fractions.any() else []


class _Queue:
    """The open nodes, by their bounds. Of several with the same bound the newest comes first, so the search dives."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Program]] = []
        self._order = count(0, -1)

    def __len__(self) -> int:
        return len(self._heap)

    @property
    def least_bound(self) -> float:
        return self._heap[0][0] if self._heap else np.inf

    def push(self, bound: float, node: Program) -> None:
        heapq.heappush(self._heap, (bound, next(self._order), node))

    def pop(self) -> tuple[float, Program]:
        bound, _, node = heapq.heappop(self._heap)
        return bound, node


def _with_zero(node: Program, column: int) -> Program:
    """The node with one side of a pair held at zero."""
    upper = node.upper.copy()
    upper[column] = 0.0
    return replace(node, upper=upper)


def _split_at_integer(node: Program, column: int, w: Vector) -> list[Program]:
    """The node with an integer at most some number near its value in `w`, and the node with it above that number."""
    most = np.clip(np.floor(w[column]), np.ceil(node.lower[column]), np.floor(node.upper[column]) - 1)
    there = np.arange(len(w)) == column
    below = replace(node, upper=np.where(there, most, node.upper))
    above = replace(node, lower=np.where(there, most + 1, node.lower))
    return [below, above]


def _with_binaries(program: Program, guess: float = np.inf) -> Program:
    """The big-M encoding of the pairs, with the upper bounds for the Ms.

    A `guess` stands in for a missing bound. With none, such a pair is left out, and the result is a relaxation.
    """
    assert program.sos1 is not None
    big_ms = np.where(np.isfinite(program.upper), program.upper, guess)[program.sos1]
    encoded = (np.isfinite(big_ms) & (big_ms > 0)).all(axis=1)
    return with_big_m(program, program.sos1[encoded], big_ms[encoded])

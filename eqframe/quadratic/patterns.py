"""Equilibria from complementarity patterns, with no big-M.

A pattern says, for each pair, whether the slack is zero (the pair binds) or the multiplier is. Given one, the KKT
conditions are an LP. Every equilibrium has a pattern, so a depth-first search over the pairs finds them all. It cuts a
node off as soon as its LP is infeasible, and checks a Farkas certificate for each such node.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from eqframe.diagnose.repair import without_noise
from eqframe.diagnose.witnesses import proves_conflict
from eqframe.numerics.affine_vi import Point
from eqframe.numerics.arrays import Indices, Mask, Vector
from eqframe.numerics.sparse import selector
from eqframe.problem.method import Dropped
from eqframe.quadratic.active_set import polish
from eqframe.quadratic.kkt import Kkt
from eqframe.quadratic.uniqueness import is_unique, varies_over
from eqframe.solvers import Solver, simplex
from eqframe.solvers.program import Program, Solution, Status
from eqframe.tolerances import SAME_POINT

# The search can double with each pair. Most nodes are cut off early, which is what makes this many bearable.
MOST_PAIRS = 30


def with_pattern(kkt: Kkt, binding: Mask) -> Program:
    """The KKT conditions as an LP, given which pairs bind."""
    upper = kkt.system.upper.copy()
    upper[np.where(binding, kkt.slacks, kkt.multipliers)] = 0.0
    return replace(kkt.system, upper=upper)


def solve_pattern(kkt: Kkt, binding: Mask, solver: Solver) -> Point | None:
    """The equilibrium at which the `binding` pairs have no slack and the others no multiplier, if there is one."""
    solution = solver.solve(with_pattern(kkt, binding))
    return polish(kkt.vi, kkt.point(solution.x)) if solution.solved else None


def has_unique_decisions(kkt: Kkt, binding: Mask, solver: Solver) -> bool:
    """Whether all the equilibria of a pattern have the same decisions."""
    lp = with_pattern(kkt, binding)
    decisions = selector(np.arange(kkt.size), len(lp.c))
    return is_unique(varies_over([lp], solver.solve, 10 * SAME_POINT), decisions)


def every_pattern(kkt: Kkt, solver: Solver) -> Iterator[tuple[Point, Mask]]:
    """An equilibrium and its pattern, for each pattern that has one. It raises `Dropped` if one may be missing."""
    last = None
    has_witnesses = True
    while True:
        # The solver may run in another process, so the search returns after each pattern and is resumed from it.
        outcome = simplex.run_apart(partial(_next_pattern, kkt.system, kkt.sos1, last), solver.seconds_left())
        if isinstance(outcome, Status):  # its process has died, or was ended
            outcome = _Outcome(outcome, has_witnesses=False)
        has_witnesses = has_witnesses and outcome.has_witnesses
        if outcome.result is Status.INFEASIBLE:
            break
        if isinstance(outcome.result, Status):
            solver.seconds_left()  # which raises if time was the cause
            raise Dropped("the simplex solver failed on a pattern of binding constraints")
        last = outcome.result.binding
        yield polish(kkt.vi, kkt.point(outcome.result.unknowns)), last.copy()
    if not has_witnesses:
        raise Dropped("the solver ruled out a pattern of binding constraints, but gave no proof")


@dataclass(frozen=True)
class _Leaf:
    """A pattern, and a solution of the KKT conditions that has it."""

    unknowns: Vector
    binding: Mask


@dataclass(frozen=True)
class _Outcome:
    """How a search for the next pattern ended.

    Attributes:
        result: The pattern, or INFEASIBLE if there is no further one, or the status with which the solver failed.
        has_witnesses: Whether every node that was cut off on the way had a Farkas certificate.
    """

    result: _Leaf | Status
    has_witnesses: bool


def _next_pattern(system: Program, pairs: Indices, last: Mask | None, seconds: float) -> _Outcome:
    """The first pattern after `last` in the depth-first search."""
    search = _DepthFirstSearch(system, pairs, seconds)
    result = search.explore(depth=0, known=None, last=last)
    return _Outcome(result, search.has_witnesses)


class _DepthFirstSearch:
    """One LP in the simplex solver, whose bounds change from node to node. At depth d the first d pairs are decided.

    A row of `pairs` holds the multiplier's column and then the slack's. The multiplier is set to zero first.
    """

    def __init__(self, system: Program, pairs: Indices, seconds: float) -> None:
        self._system = system
        self._pairs = pairs
        self._deadline = time.monotonic() + seconds
        self._binding = np.zeros(len(pairs), dtype=bool)
        self._lp = simplex.LiveLp(system)
        self.has_witnesses = True

    def explore(self, depth: int, known: Vector | None, last: Mask | None) -> _Leaf | Status:
        """The first leaf under the current node, or INFEASIBLE if there is none.

        Args:
            depth: How many pairs are decided.
            known: A solution of this node's LP, if its parent's happens to be one.
            last: The leaf that was found before, if it lies under this node. Only later leaves are then wanted.
        """
        if known is None and last is None:
            if time.monotonic() >= self._deadline:
                return Status.TIME_LIMIT
            solution = self._solve_node(depth)
            if not solution.solved:
                return solution.status
            known = solution.x
        if depth < len(self._pairs):
            return self._branch(depth, known, last)
        return Status.INFEASIBLE if known is None else _Leaf(known, self._binding)

    def _branch(self, depth: int, known: Vector | None, last: Mask | None) -> _Leaf | Status:
        """Explore the node's two children, but not one that comes before `last`."""
        first_side = 0 if last is None else int(last[depth])
        for side in range(first_side, 2):
            column = int(self._pairs[depth, side])
            self._binding[depth] = side == 1
            self._lp.set_bounds(column, 0.0, 0.0)
            result = self.explore(
                depth + 1,
                known=known if known is not None and known[column] == 0 else None,
                last=last if side == first_side else None,
            )
            if result is not Status.INFEASIBLE:
                return result
            self._lp.set_bounds(column, 0.0, np.inf)
        return Status.INFEASIBLE

    def _solve_node(self, depth: int) -> Solution:
        solution = self._run()
        if solution.status is Status.FAILED:
            solution = self._run_afresh()
        if solution.status is Status.INFEASIBLE and self.has_witnesses:
            self.has_witnesses = self._is_proved_infeasible(depth)
        return solution

    def _is_proved_infeasible(self, depth: int) -> bool:
        """Whether the solver's dual ray is a Farkas certificate for the node, at once or after a fresh solve."""
        zero_columns = self._pairs[np.arange(depth), self._binding[:depth].astype(int)]
        upper = self._system.upper.copy()
        upper[zero_columns] = 0.0
        node = replace(self._system, upper=upper)
        if self._ray_proves_conflict(node):
            return True
        return self._run_afresh().status is Status.INFEASIBLE and self._ray_proves_conflict(node)

    def _ray_proves_conflict(self, node: Program) -> bool:
        return any(proves_conflict(node, weights) for weights in without_noise(self._lp.farkas_weights()))

    def _run(self) -> Solution:
        return self._lp.solve(self._deadline - time.monotonic())

    def _run_afresh(self) -> Solution:
        self._lp.forget_basis()
        return self._run()

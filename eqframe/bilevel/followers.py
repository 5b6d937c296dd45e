"""The followers' equilibrium at a given choice of the leaders, under a deadline."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from eqframe import continuous
from eqframe.bilevel.hierarchy import hierarchy_of
from eqframe.bilevel.witness.survey import SolveFollowers
from eqframe.compile.compiled import Compiled
from eqframe.diagnose.causes import refuse_linear_conflict
from eqframe.errors import TimeLimitError
from eqframe.numerics.affine_vi import Point
from eqframe.problem.method import Search
from eqframe.problem.problem import Problem
from eqframe.solvers import Solver

# A side task gets a fifth of the time that is left. Under a short limit that might not do for one solve of a small
# game, so it gets at least this, up to half of what is left.
SIDE_TASK_SECONDS = 2.0


def solve_followers(
    search: Search, seconds: float, followers: Compiled, start: Point | None = None, expect_conflict: bool = False
) -> Point:
    """A certified equilibrium of a followers' game, within so many seconds."""
    brief = replace(search, solver=search.solver.within(seconds))
    # A choice may leave the followers no feasible point, and an LP shows that far sooner than their methods give up.
    # It is wasted on other choices, so quadratic followers, who are quick to solve, get it only if that is expected.
    if (followers.nonlinear or expect_conflict) and not hierarchy_of(search.problem).large:
        refuse_linear_conflict(Problem(followers), brief.solver)
    return continuous.equilibrium(brief, followers, start)


def for_side_task(solver: Solver) -> Solver:
    """The solver with a part of its time. The followers' game may be hard where it has no equilibrium."""
    return solver.within(min(solver.remaining / 2, max(SIDE_TASK_SECONDS, solver.remaining / 5)))


def make_trials(search: Search, trials: Callable[[SolveFollowers], None]) -> None:
    """Make as many of some trials as the time for a side task allows."""
    brief = replace(search, solver=for_side_task(search.solver))
    with suppress(TimeLimitError):
        trials(partial(solve_followers, brief, np.inf))

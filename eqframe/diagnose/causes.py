"""Why a game has no equilibrium: constraints in conflict, or a player with no limit."""

import numpy as np

from eqframe.compile.compiled import Compiled
from eqframe.compile.names import Catalog
from eqframe.diagnose.conflicts import conflict
from eqframe.diagnose.rays import endless_gain
from eqframe.errors import InfeasibleError, UnboundedError, listing
from eqframe.numerics.affine_vi import AffineVI
from eqframe.numerics.arrays import Indices, Vector
from eqframe.problem.problem import Problem
from eqframe.solvers import Solver
from eqframe.tolerances import WHOLE_LIMIT

MENDING = "Loosen one of them, or add a slack variable with a cost."
MOST_NAMED_LIMITS = 12  # about three lines of a message


def refuse_crossed_limits(game: Compiled) -> None:
    """A lower limit above an upper one needs no solver to see, and some solvers take it ill."""
    _refuse_crossed(game.columns, game.lower, game.upper)
    _refuse_crossed(game.rows, game.row_lower, game.row_upper)
    has_no_whole_number = game.integer & (np.ceil(game.lower - WHOLE_LIMIT) > game.upper + WHOLE_LIMIT)
    if has_no_whole_number.any():
        column = int(has_no_whole_number.argmax())
        raise InfeasibleError(
            f"The game is infeasible: no whole number lies between the bounds of '{game.columns.name(column)}' "
            f"({game.lower[column]:g} and {game.upper[column]:g}). Widen them, or make it continuous."
        )


def _refuse_crossed(names: Catalog, lower: Vector, upper: Vector) -> None:
    is_crossed = lower > upper
    if is_crossed.any():
        first = int(is_crossed.argmax())
        raise InfeasibleError(
            f"The game is infeasible: the lower limit of '{names.name(first)}' is above its upper limit "
            f"({lower[first]:g} > {upper[first]:g}). Correct one of the two."
        )


def refuse_unbounded(problem: Problem, solver: Solver) -> None:
    """Raise if players with quadratic costs and linear constraints are proved to gain without limit."""
    game = problem.game
    if problem.nonlinear or game.paired.any():
        return
    columns = endless_gain(problem.linear_vi, game.integer, solver)
    players = dict.fromkeys(repr(game.players[owner]) for owner in game.owner[columns] if owner >= 0)
    if not len(columns) or (
        game.integer.any() and len(players) > 1
    ):  # each alone may be unable to gain by a whole step
        return
    raise UnboundedError(
        f"The game is unbounded: {listing(players)} can gain without limit by moving "
        f"{listing(repr(game.columns.name(column)) for column in columns)}. "
        "Add a bound, a capacity or a rising cost."
    )


def refuse_linear_conflict(problem: Problem, solver: Solver) -> None:
    """Raise if the linear rows and the bounds are proved to conflict."""
    refuse_conflict(problem.game, problem.linear_vi, np.arange(problem.game.rows.size), solver)


def refuse_conflict(game: Compiled, vi: AffineVI, rows: Indices, solver: Solver) -> None:
    """Raise if these rows and the bounds are proved to conflict."""
    if names := conflict(game, vi, rows, solver):
        limits = listing(names, MOST_NAMED_LIMITS)
        raise InfeasibleError(f"The game is infeasible. These cannot all hold: {limits}. {MENDING}")

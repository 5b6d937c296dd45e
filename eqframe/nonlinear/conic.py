"""The method for potential games with convex quadratic constraints or cones: one conic program, then a polish.

If all players' slopes are the gradient of one convex quadratic, and all face the same constraints, then the
equilibrium conditions are the optimality conditions for minimising that potential. `cones.py` writes the program.

D. Monderer and L. S. Shapley, "Potential games", Games and Economic Behavior 14 (1996), 124-143.
"""

from dataclasses import replace

import numpy as np

from eqframe.compile.linearise import View
from eqframe.diagnose.causes import refuse_conflict
from eqframe.nonlinear import newton
from eqframe.nonlinear.cones import ConicGame
from eqframe.nonlinear.squares import NotConic
from eqframe.numerics.affine_vi import AffineVI, Point
from eqframe.problem.magnitudes import magnitudes
from eqframe.problem.method import Dropped, Method, Search, Step
from eqframe.problem.problem import Problem
from eqframe.problem.structure import Structure
from eqframe.solvers import Solver
from eqframe.solvers.program import Status


def _obstacle(problem: Problem) -> str | None:
    game = problem.game
    inner = game.terms.nonlinear
    for terms in game.costs, game.demands.price:
        if terms.nonlinear:
            return f"{terms.describe(int(terms.curved.argmax()))} is not quadratic"
    if not inner:
        return "no constraint is quadratic or a cone"
    if len(game.pair_columns):
        return f"{game.pairs.describe(0)} is a condition, not a player's problem"
    vi = problem.linear_vi
    own = View(game).own(inner.linear, game.terms.player[inner.function])
    mentions_rivals = own is not inner.linear
    if mentions_rivals or vi.B is not vi.A or game.weights:
        return "the players do not face one common set of constraints"
    if not Structure(vi).potential:
        return "the game has no convex potential"
    try:
        ConicGame(problem)
    except NotConic as why:
        return str(why)
    return None


def _candidates(search: Search) -> list[Point]:
    """A conic solver's multipliers have only half the digits of its objective, so Newton's method finishes."""
    game = search.problem.game
    typical = magnitudes(game)
    money = float(np.median(typical.money[game.owner[game.owner >= 0]]))
    scaled = ConicGame(search.problem).scaled(typical.column, money)
    solution = search.solver.solve(scaled.program)
    if not solution.solved:
        raise Dropped(f"the conic program ended as {solution.status.value}")
    return newton.refine(replace(search, start=scaled.point(solution)))


def refuse_conflict_with_cones(problem: Problem, solver: Solver) -> None:
    """Raise if the linear rows and the cones are proved to conflict."""
    game = problem.game
    if not game.terms.nonlinear:
        return
    outer = _outer_approximation(problem, solver)
    if outer is not None:
        refuse_conflict(game, outer, np.arange(game.rows.size), solver)


def _outer_approximation(problem: Problem, solver: Solver) -> AffineVI | None:
    """The scaled rows with a half-space around each cone, if a conic solver finds them infeasible.

    The half-spaces come from the solver's certificate, so these linear rows should conflict too.
    """
    try:
        conic = ConicGame(problem)
    except NotConic:
        return None
    scaled = conic.scaled(magnitudes(problem.game).column, money=1.0)
    solution = solver.solve(replace(scaled.program, c=0 * scaled.program.c, P=None))
    if solution.status is not Status.INFEASIBLE or solution.z is None:
        return None
    lp = scaled.supported(solution.z)
    return replace(
        problem.linear_vi,
        A=lp.A,
        B=lp.A,
        lower=lp.lower,
        upper=lp.upper,
        row_lower=lp.row_lower,
        row_upper=lp.row_upper,
    )


METHOD = Method(
    "conic",
    "the game has a convex potential, and its nonlinear constraints are cones",
    _obstacle,
    lambda *_: [Step("conic program", _candidates)],
    resume=newton.METHOD.resume,
)

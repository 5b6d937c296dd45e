"""Games of convex quadratic players with linear constraints, as a kind of game."""

import numpy as np

from eqframe.certify.examination import BestResponses, Examination
from eqframe.compile.compiled import Compiled
from eqframe.diagnose.causes import refuse_linear_conflict, refuse_unbounded
from eqframe.found import Listing
from eqframe.kind import Kind
from eqframe.nonlinear import local, newton
from eqframe.nonlinear.branch import followed
from eqframe.nonlinear.kind import CONTINUOUS_PLAYERS
from eqframe.numerics.affine_vi import Point
from eqframe.problem.problem import Problem
from eqframe.quadratic import decomposition
from eqframe.quadratic.best_response import respond
from eqframe.quadratic.enumeration import list_by_patterns
from eqframe.quadratic.methods import GAP, MILP, MPEC, QP
from eqframe.solvers import Solver
from eqframe.tolerances import CERTIFIED

# At a point that has failed on other counts, a player's exact gain only improves the message. A player with more
# columns keeps its bound, since its QP would take longer than the next step takes to solve the whole game.
MOST_COLUMNS_AT_A_FAILED_POINT = 5_000


class QuadraticGames(Kind):
    players = CONTINUOUS_PLAYERS
    methods = (decomposition.EXACT, QP, GAP, newton.METHOD, MILP)
    methods_on_request = (MPEC, decomposition.HIERARCHICAL)
    first_steps = (local.STEP,)

    def takes(self, problem: Problem) -> bool:
        return not problem.nonlinear

    def describe(self, problem: Problem) -> str:
        if problem.structure.potential:
            return "convex potential"
        return "monotone, no potential" if problem.structure.monotone else "quadratic, not monotone"

    def start_after_change(self, earlier: Compiled, answer: Point, problem: Problem, solver: Solver) -> Point:
        return followed(earlier, answer, problem, solver)

    def explain(self, problem: Problem, solver: Solver) -> None:
        refuse_linear_conflict(problem, solver)
        refuse_unbounded(problem, solver)

    def list_equilibria(self, listing: Listing) -> None:
        list_by_patterns(listing)
        if not listing.found:
            self.explain(listing.search.problem, listing.search.solver)

    def best_responses(self, examination: Examination) -> BestResponses:
        """Weak duality bounds a convex player's gain. Only where that bound is too loose is its QP solved again."""
        residuals = examination.residuals
        owner = examination.search.problem.game.owner
        responses = {}
        for player in np.flatnonzero(residuals.bound > CERTIFIED * residuals.turnover).tolist():
            columns = np.flatnonzero(examination.moving & (owner == player))
            if len(columns) and (examination.wants_proof or len(columns) <= MOST_COLUMNS_AT_A_FAILED_POINT):
                responses[player] = respond(
                    examination.linearised, examination.point, residuals, player, columns, examination.timer
                )
        return BestResponses(responses)

    def why_not_quadratic(self, problem: Problem) -> None:
        return None

    def has_ranges(self, problem: Problem) -> bool:
        return problem.structure.monotone


QUADRATIC = QuadraticGames()

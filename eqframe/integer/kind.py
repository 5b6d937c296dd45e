"""Games with integer decisions, as a kind of game."""

from dataclasses import replace

import numpy as np

from eqframe import continuous
from eqframe.certify.examination import BestResponses, Examination
from eqframe.certify.refutation.search import challenged
from eqframe.compile.names import Family
from eqframe.diagnose.causes import refuse_crossed_limits, refuse_linear_conflict, refuse_unbounded
from eqframe.errors import InputError
from eqframe.found import Found, Listing
from eqframe.integer import best_response
from eqframe.integer.enumeration import list_by_cuts
from eqframe.integer.game import integer_game
from eqframe.integer.methods import METHODS
from eqframe.integer.priced_outcome import has_priced_outcome, priced_outcome
from eqframe.kind import Kind, PricingRule
from eqframe.problem.method import Search
from eqframe.problem.problem import Problem
from eqframe.solvers import Solver


class IntegerGames(Kind):
    players = "integer players"
    methods = METHODS
    scope = " Players with integer decisions are judged by their own mixed-integer problems, in pure strategies."

    def takes(self, problem: Problem) -> bool:
        game = problem.game
        if game.integer.any() and len(game.pair_columns):
            raise InputError(
                f"The game has integer variables and {game.pairs.describe(0)}, and no method takes both. "
                "Fix the integer variables, or state the pair as a player's problem."
            )
        return bool(game.integer.any())

    def describe(self, problem: Problem) -> str:
        return "with integer decisions"

    def explain(self, problem: Problem, solver: Solver) -> None:
        refuse_linear_conflict(problem, solver)
        refuse_unbounded(problem, solver)

    def list_equilibria(self, listing: Listing) -> None:
        list_by_cuts(listing)

    def priced_outcome(self, search: Search, pricing: PricingRule) -> Found | None:
        centred = replace(search, problem=search.problem.centred.problem)
        if not has_priced_outcome(centred.problem, pricing):
            return None
        refuse_crossed_limits(search.problem.game)
        return priced_outcome(self, centred, pricing).as_answer_to(search.problem)

    def without_conditions(self, search: Search) -> list[int]:
        return integer_game(search.problem).responders

    def best_responses(self, examination: Examination) -> BestResponses:
        """Each integer player's own problem is solved again, and a cheap search then tries to refute its bound."""
        problem = examination.search.problem
        point = examination.point
        responses = dict(examination.claims)
        responses |= best_response.responses(problem, point, examination.timer, skip=responses)
        if examination.wants_proof:
            responses |= challenged(problem.game, examination.linearised.vi, point, examination.residuals, responses)
        others = continuous.best_responses(examination)
        return replace(others, by_player={**responses, **others.by_player})

    def why_not_quadratic(self, problem: Problem) -> str:
        game = problem.game
        column = int(game.integer.argmax())
        return (
            f"KKT conditions, but '{game.columns.name(column)}' of player '{game.players[game.owner[column]]}' is "
            "integer. Fix it, or make it continuous."
        )

    def way_to_derivatives(self) -> str:
        return "fix them"

    def why_no_multiplier(self, problem: Problem, family: Family, is_row: bool) -> str | None:
        game = integer_game(problem)
        owners = (problem.game.row_owner if is_row else problem.game.owner)[family.positions]
        is_coupling = is_row and game.is_coupling[family.positions].any()
        if is_coupling or np.isin(owners, game.responders).any():
            return "it limits a player who has integer decisions, or shares a constraint with one who has"
        return None


INTEGER = IntegerGames()

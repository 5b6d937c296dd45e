"""Games with leaders, as a kind of game."""

from dataclasses import replace
from functools import partial

import numpy as np

from eqframe import continuous
from eqframe.bilevel.hierarchy import hierarchy_of
from eqframe.bilevel.methods import METHODS, candidate_at
from eqframe.bilevel.witness.verdict import judge
from eqframe.certify.examination import BestResponses, Examination
from eqframe.compile.names import Family
from eqframe.errors import InputError
from eqframe.kind import Kind, PricingRule
from eqframe.nonlinear.kind import NONLINEAR
from eqframe.numerics.affine_vi import Point
from eqframe.problem.method import Candidate, Search
from eqframe.problem.problem import Problem
from eqframe.problem.response import Response
from eqframe.solvers import Solver


class BilevelGames(Kind):
    players = "leaders"
    methods = METHODS
    scope = (
        " The followers are judged at the leaders' choices. A leader's gain is over all its choices, each with the "
        "followers' equilibrium that suits it best."
    )

    def takes(self, problem: Problem) -> bool:
        return bool(problem.game.leaders)

    def describe(self, problem: Problem) -> str:
        return "with leaders"

    def explain(self, problem: Problem, solver: Solver) -> None:
        """The constraints of all players must hold together, whoever moves first."""
        NONLINEAR.explain(problem, solver)

    def priced_outcome(self, search: Search, pricing: PricingRule) -> None:
        raise InputError("A game with a leader has no efficient outcome to price. Use solve().")

    def without_conditions(self, search: Search) -> list[int]:
        return list(search.problem.game.leaders)

    def best_responses(self, examination: Examination) -> BestResponses:
        """What the method says of a leader is only a claim, which trials of other choices put to the test."""
        search = examination.search
        solve_followers = partial(continuous.equilibrium, search) if examination.wants_proof else None
        verdicts = {}
        for leader in search.problem.game.leaders:
            claim = examination.claims.get(leader, Response(0.0))
            verdicts[leader] = judge(hierarchy_of(search.problem), leader, examination.point, claim, solve_followers)
        followers = continuous.best_responses(examination)
        return replace(
            followers,
            by_player={**followers.by_player, **{leader: each.response for leader, each in verdicts.items()}},
            stakes={leader: each.stake for leader, each in verdicts.items()},
            notes=tuple(note for each in verdicts.values() for note in each.notes),
        )

    def as_candidate(self, search: Search, point: Point) -> Candidate:
        """With a new search for each leader's best response."""
        return candidate_at(search, point)

    def why_not_quadratic(self, problem: Problem) -> str:
        game = problem.game
        return (
            f"players who move at once, but '{game.players[min(game.leaders)]}' is a leader. "
            "Declare it with game.player and fix its variables, to see the followers' game."
        )

    def way_to_derivatives(self) -> str:
        return "declare the leader with game.player and fix its variables"

    def why_no_multiplier(self, problem: Problem, family: Family, is_row: bool) -> str | None:
        hierarchy = hierarchy_of(problem)
        theirs = hierarchy.rows_of(*problem.game.leaders) if is_row else np.flatnonzero(hierarchy.leading)
        if np.isin(family.positions, theirs).all():
            return "it limits only leaders, and a leader's problem is not convex"
        return None

    def simultaneous_part(self, problem: Problem) -> Problem:
        return Problem(hierarchy_of(problem).lower_level)


BILEVEL = BilevelGames()

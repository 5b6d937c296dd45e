"""What a kind of game must say about itself. Each kind's package has one subclass, and `kinds` lists them."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Literal

from eqframe.certify.examination import BestResponses, Examination
from eqframe.compile.compiled import Compiled
from eqframe.compile.names import Family
from eqframe.diagnose.causes import refuse_linear_conflict
from eqframe.errors import InputError
from eqframe.found import Found, Listing
from eqframe.numerics.affine_vi import Point
from eqframe.problem.method import Candidate, Method, Search, Step
from eqframe.problem.problem import Problem
from eqframe.solvers import Solver

PricingRule = Literal["hull", "fixed"]  # convex hull prices, or those at fixed commitments


class Kind(ABC):
    """A kind of game: its methods, its way to a best response, and what can be asked of its answers.

    Attributes:
        players: Who plays such a game, in words that follow "games of".
        methods: What `auto` tries, in order of preference.
        methods_on_request: What runs only when it is asked for by name.
        first_steps: What comes before any method, in a game that the user has declared.
        scope: What a certificate of such a game must add about what it proves.
    """

    players: str
    methods: tuple[Method, ...]
    methods_on_request: tuple[Method, ...] = ()
    first_steps: tuple[Step, ...] = ()
    scope: str = ""

    @abstractmethod
    def takes(self, problem: Problem) -> bool:
        """Whether a game is of this kind, given that it is of none before it in the list."""

    @abstractmethod
    def describe(self, problem: Problem) -> str:
        """The class of game, in words."""

    # Solving

    def start_after_change(self, earlier: Compiled, answer: Point, problem: Problem, solver: Solver) -> Point:
        """Where to start, given the `answer` to the `earlier` game, which differs only in its parameters."""
        return answer

    def explain(self, problem: Problem, solver: Solver) -> None:
        """Raise the error that says why the game has no equilibrium, if a cause is proved."""
        refuse_linear_conflict(problem, solver)

    def list_equilibria(self, listing: Listing) -> None:
        """Offer every equilibrium to the listing. It may raise `Dropped` to stop short."""
        self.require_quadratic(listing.search.problem, "Listing the equilibria")

    def priced_outcome(self, search: Search, pricing: PricingRule) -> Found | None:
        """The efficient outcome with prices by this rule; or None if that is just an equilibrium."""
        return None

    # Certifying

    def without_conditions(self, search: Search) -> Collection[int]:
        """The players whose choices need not meet any first-order conditions."""
        return ()

    @abstractmethod
    def best_responses(self, examination: Examination) -> BestResponses:
        """What the players could gain by deviating from the point."""

    def as_candidate(self, search: Search, point: Point) -> Candidate:
        """A point of the user's, with whatever a method would have handed to the certificate with it."""
        return Candidate(point)

    # What can be asked of a game and its answer

    @abstractmethod
    def why_not_quadratic(self, problem: Problem) -> str | None:
        """Why the equilibria are not the solutions of linear KKT conditions, in words that follow "It needs"."""

    def require_quadratic(self, problem: Problem, purpose: str) -> None:
        if reason := self.why_not_quadratic(problem):
            raise InputError(f"{purpose} needs {reason}")

    def has_ranges(self, problem: Problem) -> bool:
        """Whether the equilibria form a polyhedron, over which the range of a quantity can be found."""
        return False

    def way_to_derivatives(self) -> str | None:
        """If such a game's answers have no derivatives, how to make of it a game whose answers do."""
        return None

    def why_no_multiplier(self, problem: Problem, family: Family, is_row: bool) -> str | None:
        """Why some rows or bounds have no multipliers, or None if they have."""
        return None

    def simultaneous_part(self, problem: Problem) -> Problem:
        """The game of the players who have KKT conditions, in which any others' variables are parameters."""
        return problem

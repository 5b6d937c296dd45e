"""The methods for games with integer decisions: when each applies, and its steps."""

import math
from collections.abc import Iterator

import numpy as np

from eqframe.diagnose.causes import refuse_unbounded
from eqframe.errors import NoEquilibriumError
from eqframe.integer.best_replies import best_replies
from eqframe.integer.best_response import nobody_deviates, respond
from eqframe.integer.cuts import Cuts
from eqframe.integer.each_choice import each_choice, goes_by_periods, has_few_choices
from eqframe.integer.fixed_integers import completed, equilibrium_at
from eqframe.integer.game import integer_game
from eqframe.integer.hull_prices import HullPricing
from eqframe.integer.potential import (
    QUICK_NODE_COLUMNS,
    drop_if_efficient_only_within_caps,
    efficient,
    feasible_point,
    none_saves,
)
from eqframe.problem.method import Candidate, Dropped, Method, Search, Step
from eqframe.problem.problem import Problem
from eqframe.tolerances import NO_UPLIFT

# A larger game is not handed whole to branch and bound. Its continuous part has better methods, such as by periods.
MOST_COLUMNS = 20_000

ADVICE = "Give every variable bounds that are not far above the values it could take."
ADVICE_ON_PRICING = (
    "game.near_equilibrium(pricing='hull') or pricing='fixed' gives the efficient outcome, with prices and each "
    "player's lost opportunity cost at them. In a case file, set pricing: hull."
)


def unsupported(problem: Problem) -> str | None:
    """Why no method takes this integer game."""
    if problem.nonlinear:
        return (
            "integer players need linear constraints and linear or quadratic objectives, but there is a nonlinear "
            f"term in {problem.nonlinear[0]}"
        )
    return None


def no_potential(problem: Problem) -> str | None:
    """Why no one function has the players' slopes as its gradient."""
    if obstacle := unsupported(problem):
        return obstacle
    structure = integer_game(problem).structure
    name = problem.game.columns.name
    if len(problem.game.price_columns):
        return f"an expression mentions '{name(problem.game.price_columns[0])}'"
    if not structure.joint:
        return "a player's own constraint mentions a rival"
    if structure.asymmetry:
        first, second = structure.asymmetry
        return f"'{name(first)}' and '{name(second)}' move each other's marginal cost by different amounts"
    return None


def _not_competitive(problem: Problem) -> str | None:
    if obstacle := no_potential(problem):
        return obstacle
    game = integer_game(problem)
    if not (game.has_prices and game.is_competitive):
        return "the players are not all price takers who meet only in markets"
    return _too_large(problem)


def _too_large(problem: Problem) -> str | None:
    size = problem.game.columns.size
    return f"its {size:,} variables are too many for one mixed-integer program" if size > MOST_COLUMNS else None


def _supporting_prices(search: Search) -> Iterator[Candidate]:
    """Among price takers, find the efficient outcome and then prices at which nobody leaves it.

    Equilibrium prices support every efficient outcome, so it is enough to try one. They leave no uplift, so if there
    are any, the convex hull prices are such. Conversely an equilibrium costs no more than any mix of the players'
    schedules, so a mix that costs less than every outcome proves that there is none.
    """
    game = integer_game(search.problem)
    for node_columns in QUICK_NODE_COLUMNS, math.inf:
        outcome = efficient(search, node_columns)
        responses = respond(game, outcome.point, game.responders, search.solver)
        if nobody_deviates(responses):
            yield Candidate(outcome.point, responses)
        rounding = NO_UPLIFT * game.gross_cost(outcome.point.x)
        if outcome.excess > rounding and game.is_sloped.any():
            continue  # a price on a demand curve needs the exact outcome

        # A saving of twice the excess leaves the second solver a gap to stop at.
        hull = HullPricing(game, outcome.point)
        priced = hull.run(search.solver, enough=2 * outcome.excess + rounding)
        saving = hull.checked_saving()
        if saving > outcome.excess + rounding and none_saves(search, outcome, saving):
            drop_if_efficient_only_within_caps(search, outcome.point)
            raise NoEquilibriumError(
                "The game has no equilibrium: at any prices that could clear its markets, some player would rather "
                f"change its integer decisions. {ADVICE_ON_PRICING}"
            )
        if hull.saving <= rounding:
            yield Candidate(priced.point)
    raise Dropped("prices that support the efficient outcome were neither found nor ruled out")


def _from_potential(search: Search) -> Iterator[Candidate]:
    """Best replies check the minimum of the potential, and finish a search that was cut short."""
    # Along a ray of integers, branch and bound finds ever better points and need never end.
    game = integer_game(search.problem)
    if np.isinf(game.vi.upper - game.vi.lower)[game.is_integer].any():
        refuse_unbounded(search.problem, search.solver)
    return best_replies(search, efficient(search, QUICK_NODE_COLUMNS).point)


def _from_zero(search: Search) -> Iterator[Candidate]:
    """Best replies from the integers that are nearest to zero, or if those are infeasible, from any others."""
    vi = integer_game(search.problem).vi
    point = equilibrium_at(search, np.clip(0.0, vi.lower, vi.upper))
    if point is None:
        if goes_by_periods(search.problem):
            raise Dropped("the integers that are nearest to zero leave no equilibrium to start from")
        solution = feasible_point(search)
        if not solution.feasible:
            raise Dropped("no feasible point was found to start from")
        point = completed(search, solution.x)
    return best_replies(search, point)


def is_beyond_cuts(problem: Problem) -> bool:
    """Whether each choice is tried in place of the master, which would hold a complementary pair for every limit."""
    return bool(_too_large(problem)) and goes_by_periods(problem)


def _by_cuts(search: Search) -> Iterator[Candidate]:
    if is_beyond_cuts(search.problem):
        raise Dropped("the game is too large for the master program, so its choices were only tried in turn")
    has_found = False
    for candidate in Cuts(search).candidates():
        has_found = True
        yield candidate
    if has_found:
        return
    # There is none. If the cause is that the game is infeasible or a player unbounded, these raise and say so.
    if feasible_point(search).feasible:
        refuse_unbounded(search.problem, search.solver)
    can_be_priced = integer_game(search.problem).has_prices and not no_potential(search.problem)
    advice = f" {ADVICE_ON_PRICING}" if can_be_priced else ""
    raise NoEquilibriumError(
        "The game has no equilibrium in pure strategies: wherever the constraints hold, some player gains by "
        f"deviating.{advice}"
    )


METHODS = (
    Method(
        "prices",
        "the players take prices as given, so an equilibrium is an efficient outcome with prices that support it",
        _not_competitive,
        lambda *_: [Step("efficient outcome, then prices", _supporting_prices)],
        branches=True,
        advice=ADVICE,
    ),
    Method(
        "potential",
        "the game has a potential, so one mixed-integer program proposes an equilibrium",
        lambda problem: no_potential(problem) or _too_large(problem),
        lambda *_: [Step("minimise the potential", _from_potential)],
        branches=True,
        advice="The method 'cuts' finds an equilibrium or proves that there is none.",
    ),
    Method(
        "cuts",
        "cuts from profitable deviations find an equilibrium of any integer game, or prove that it has none",
        unsupported,
        lambda *_: [
            Step("best replies", _from_zero),
            Step("each choice of the integers", each_choice, lambda search: has_few_choices(search.problem)),
            Step("cuts from deviations", _by_cuts),
        ],
        branches=True,
        advice=ADVICE,
    ),
)

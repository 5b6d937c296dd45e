r"""The first step of every method for continuous games: look for an equilibrium at or near the values that were given.

A start seldom gives every unknown: multipliers cannot be given, and prices or decisions may be left out. So the start
z0 is first completed, in one of two ways.

- *By least squares.* The given values are held, and the others are fitted to the equilibrium conditions.
- *By a proximal step,* if that leads nowhere. The interior point solves the conditions with

      F(z) + rho (z - z0)

  in place of F for the given unknowns, where rho outweighs their row of the Jacobian and so keeps them near z0. This is
  the surer way where the missing unknowns are those of a linear program.

A start that is an equilibrium is left as it is by both. From any other, all unknowns then move by short steps. Each run
gives up as soon as it is slow, since the method's own steps follow.

Source of the proximal step: R. T. Rockafellar, Monotone operators and the proximal point algorithm, SIAM Journal on
Control and Optimization 14 (1976), 877-898.
"""

from functools import partial
from threading import Event

import numpy as np

from eqframe.compile.compiled import Compiled
from eqframe.compile.nonlinear import UndefinedError
from eqframe.nonlinear import least_squares, starts
from eqframe.nonlinear.barrier import Barrier
from eqframe.nonlinear.interior_point import nearby, quickly
from eqframe.nonlinear.mcp import Expansion, Mcp
from eqframe.nonlinear.polish import polish
from eqframe.nonlinear.runs import converge, proposed, supervised
from eqframe.numerics.affine_vi import MARKET, NO_PERIOD, Point
from eqframe.numerics.arrays import Mask
from eqframe.problem.domain import implied
from eqframe.problem.method import Dropped, Search, Step
from eqframe.problem.problem import Problem
from eqframe.tolerances import PROMISING, SOLVED

NEAR_SHARE = 0.1  # a start that is a few per cent off misses no condition by more than this share of its terms
SMALL_COLUMNS = 200  # up to this many, an iteration takes about as long as Python needs to set it up


def given_values(game: Compiled) -> Point:
    """The starting values of decisions and prices, with NaN where there is none. A fixed value is no start."""
    x = np.where(game.lower < game.upper, np.clip(game.start, game.lower, game.upper), np.nan)
    y = np.full(game.rows.size, np.nan) if game.start_prices is None else game.start_prices
    x[game.price_columns] = y[game.price_rows]
    return Point(x, y)


def is_started(game: Compiled) -> bool:
    has_prices = game.start_prices is not None and not np.isnan(game.start_prices).all()
    if not has_prices and np.isnan(game.start).all():  # the usual case, which is quick to see in a large game
        return False
    return not np.isnan(given_values(game).stacked).all()


def _is_rough(game: Compiled) -> bool:
    """Whether a game that is not small has only a value or so for each declaration, as `initialize=1` gives.

    Such a start is seldom near an equilibrium, so it gets less effort.
    """
    values = given_values(game).stacked
    declarations = len(game.columns.families) + len(game.markets)
    distinct_values = len(np.unique(values[~np.isnan(values)]))
    return game.columns.size > SMALL_COLUMNS and distinct_values <= declarations


def _applies(search: Search) -> bool:
    """In a monotone quadratic game a start matters only on a continuum, and the solvers are much the faster."""
    problem = search.problem
    game = problem.game
    if not is_started(game):
        return False
    if problem.nonlinear:
        return True
    if (game.period != NO_PERIOD).any():  # a period block has one starting value for all periods
        return game.columns.size <= SMALL_COLUMNS and not problem.structure.monotone
    return not (_is_rough(game) and problem.structure.monotone)


def _from_given_values(problem: Problem, stop: Event) -> list[Point]:
    """Complete the start by least squares, or else by a proximal step, and go on to an equilibrium near it.

    The equilibrium conditions are a mixed complementarity problem F(z), whose unknowns z are decisions and multipliers.
    The points returned are only proposals for the certificate. Raises `Dropped` if the start is not near a solution.
    """
    given = given_values(problem.game)
    # Arguments of logarithms, roots and denominators are kept on the side of zero where the given values put them.
    mcp = Mcp(problem, implied(problem.game, given.x))
    # The barrier supplies the typical sizes that errors are measured by, and a guess of every unknown.
    barrier = starts.around(mcp, stop, given)

    # z0 has the given values, and those guesses for the rest. `start` is z0 with F and its Jacobian there.
    missing = np.isnan(mcp.gather(given.x, given.y))
    values = mcp.unknowns(Point(np.nan_to_num(given.x), np.nan_to_num(given.y)))
    start = barrier.expand(np.where(missing, barrier.start.z, values))
    if start is None:
        raise Dropped("a function has no value there")

    # Fit the missing unknowns with the given ones held. The fit ends after this many slow steps in a row.
    slow_steps = 1 if _is_rough(problem.game) else least_squares.SLOW_STEPS
    fitted = least_squares.fit(barrier, start, missing, slow_steps) if missing.any() else start
    fits_well = least_squares.residual(barrier, fitted).largest <= NEAR_SHARE
    if not fits_well and _is_rough(problem.game):
        raise Dropped("they are far from an equilibrium")

    # Now let all unknowns move.
    end = _nearest_end(barrier, start, fitted, missing)
    if barrier.error(end) <= PROMISING:
        return [mcp.point(end.z)]

    # Least squares has failed, so take the proximal step from the fitted point. It holds the given unknowns, and
    # also the markets' prices if the fit was good, since it succeeds more often with those held.
    is_price = mcp.gather(False, problem.game.row_owner == MARKET)
    stepped = _proximal_step(barrier, fitted, ~missing | (is_price & fits_well), stop)
    if stepped is None or least_squares.residual(barrier, stepped).largest > NEAR_SHARE:
        raise Dropped("they are far from an equilibrium")
    return refined(problem, mcp.point(stepped.z), stop)


def _proximal_step(barrier: Barrier, start: Expansion, held: Mask, stop: Event) -> Expansion | None:
    """The conditions after one proximal step that keeps the `held` unknowns near the start, if they have a value."""
    rho = np.where(held, barrier.F_size / barrier.size, 0.0)
    anchored = barrier.mcp.plus(-rho * start.z, rho)
    inner = Barrier(anchored, anchored.expand(barrier.start.z), barrier.size, stop)
    return barrier.expand(converge(inner, quickly(inner)).z)


def _nearest_end(barrier: Barrier, start: Expansion, completed: Expansion, missing: Mask) -> Expansion:
    """Go on from a completed start.

    Errors in the start can give a constraint a small multiplier that it does not have at the nearest equilibrium, and
    the steps then lead to one at which it binds. So Newton's method is also tried without the small multipliers.
    """
    ends = [least_squares.solve(barrier, completed)]
    multipliers = barrier.mcp.gather(False, True) & missing & (barrier.mcp.lower == 0)
    small = multipliers & (completed.z < NEAR_SHARE * barrier.size)
    if ends[0].z[small].any() and barrier.error(completed) > SOLVED:
        ends.append(polish(barrier, completed, small[barrier.bounded] | least_squares.binding(barrier, completed)))

    def error_and_distance(end: Expansion) -> tuple[float, float]:
        moves = (end.z - start.z) / (np.abs(start.z) + NEAR_SHARE * barrier.size)
        return max(barrier.error(end), PROMISING), float(np.linalg.norm(moves[~missing]))

    return min(ends, key=error_and_distance)


def refined(problem: Problem, point: Point, stop: Event) -> list[Point]:
    """An equilibrium near a point that has all its multipliers.

    The polish alone finds it if much the same bounds hold there. If not, short steps are tried, and then the interior
    point from just inside the bounds.
    """
    mcp = Mcp(problem, implied(problem.game, point.x))
    try:
        barrier = starts.warm(mcp, stop, point)
    except UndefinedError as error:
        raise Dropped(f"{error} has no value at the starting point") from error
    z = mcp.unknowns(point)
    at = barrier.expand(z) or barrier.start
    # The start was moved a margin inside the bounds. Those that the point itself is far nearer to are taken to bind.
    binding = barrier.slack(z) <= barrier.slack(barrier.start.z) / 100
    best = polish(barrier, at, binding)
    if barrier.error(best) > SOLVED and problem.game.columns.size <= SMALL_COLUMNS:
        best = least_squares.solve(barrier, at)
    if barrier.error(best) > SOLVED:
        best = converge(barrier, nearby(barrier))
    return proposed(barrier, best)


def _run(search: Search) -> list[Point]:
    return supervised(partial(_from_given_values, search.problem), search.solver)


STEP = Step("from the starting values", _run, _applies)

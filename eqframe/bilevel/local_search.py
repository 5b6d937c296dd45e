"""A local search over a leader's choices, which solves the followers' game at each one that it tries.

It assumes only that the followers' game can be solved, takes whichever equilibrium their method finds, and proves
nothing. The leader's cost is smooth only piece by piece. It is flat where a choice does not bind, has kinks where a
follower meets a limit, and has no value where the followers have no equilibrium. So the search has three parts, and
their combination is our own:

1. A scan of the range of the choices.
2. From the best of those points, SLSQP follows the derivatives.
3. A compass search: steps along each choice alone, from long to very short. It carries the search off a flat and into a
   kink. See T. G. Kolda, R. M. Lewis and V. Torczon, "Optimization by direct search: new perspectives on some classical
   and modern methods", SIAM Review 45 (2003), 385-482.
"""

from dataclasses import dataclass

import numpy as np

from eqframe.bilevel.landscape import Landscape, Outcome
from eqframe.bilevel.reply import Reply
from eqframe.bilevel.witness.survey import Survey
from eqframe.errors import NoEquilibriumError, TimeLimitError
from eqframe.numerics.affine_vi import Point
from eqframe.numerics.arrays import Vector
from eqframe.problem.method import Search

MOST_SCANNED_CHOICES = 3  # the scan grows with the number of choices up to this; no scan could fill a larger space
NEIGHBOUR_SPACINGS = 1.5  # points of the scan within this are neighbours: it takes in the next, but not the one beyond
BISECTIONS = 8  # towards the edge of the constraints. They come within 1/256 of the way, and the descent does the rest
# Rounds of SLSQP and compass search in turn. More are needed only along a ridge, where gains are slow.
MOST_DESCENT_ROUNDS = 10
FIRST_STEP_SHARE = 1 / 8  # of the usual range: about the distance between points of the scan
# The slopes are trusted to predict a step up to this share of a choice's size, which saves a solve. A longer step may
# cross a kink, so it is tried.
PREDICTED_STEP_SHARE = 1e-2
ENDLESS_SPANS = 1e9  # a choice that still gains this many usual ranges out, with no bound ahead, is given up


@dataclass(frozen=True)
class Effort:
    """How hard to search."""

    points: int  # to scan, for each choice
    starts: int  # how many of them to go on from
    setbacks: int  # how many choices in a row SLSQP may try in vain
    shortest_step: float  # as a share of a choice's size


# Where a solve takes milliseconds. Its shortest step lies below the certificate's tolerance.
THOROUGH = Effort(points=17, starts=3, setbacks=12, shortest_step=1e-7)
# Where a solve takes seconds, or the start is good already.
SPARING = Effort(points=6, starts=1, setbacks=4, shortest_step=1e-5)


def minimise(search: Search, survey: Survey, x: Vector, known: Point | None, effort: Effort) -> Reply:
    """Search from the choices `x`, at which the followers' equilibrium is `known` or not, and the survey's trials."""
    landscape = Landscape(search, survey, x, known, effort.shortest_step)
    finished = True
    try:
        for start in _scan(landscape, effort.points)[: effort.starts]:
            _descend(landscape, start, effort.setbacks)
    except TimeLimitError:
        finished = False
    best = landscape.best()
    return Reply(best.point, best.values[0], finished=finished) if best else Reply(None, finished=finished)


def _scan(landscape: Landscape, points: int) -> list[Outcome]:
    """Try the start, and points over the usual range and over the bounds. Gives the local minima, the best first."""
    landscape.at(landscape.start)
    if not len(landscape.start):
        return []
    shares = _latin_hypercube(points, len(landscape.start))
    width = landscape.upper - landscape.lower
    for span in landscape.span, np.where(np.isfinite(width), width, landscape.span):
        corner = np.clip(landscape.start - span / 2, landscape.lower, landscape.upper - span)
        for share in shares:
            landscape.at(corner + share * span)
    if not landscape.outcomes:
        return []
    landscape.calibrate()
    _seek_edge(landscape)
    return _local_minima(landscape, NEIGHBOUR_SPACINGS * landscape.span / (points - 1))


def _latin_hypercube(points: int, choices: int) -> Vector:
    """Points in the unit cube, one a row. Each coordinate takes each of some evenly spaced values once."""
    shares = np.tile(np.linspace(0.0, 1.0, points * min(choices, MOST_SCANNED_CHOICES)), (choices, 1))
    if choices > 1:
        shares = np.random.default_rng(0).permuted(shares, axis=1)
    return shares.T


def _seek_edge(landscape: Landscape) -> None:
    """Bisect between the best feasible choice and the nearest infeasible one.

    The cost can be flat up to a constraint and fall just before it, where no slope would lead.
    """
    best = landscape.best()
    infeasible = [outcome.choice for outcome in landscape.outcomes if not landscape.is_feasible(outcome)]
    if best is None or not infeasible:
        return
    inside = best.choice
    outside = min(infeasible, key=lambda choice: np.abs((choice - best.choice) / landscape.span).max())
    for _ in range(BISECTIONS):
        middle = (inside + outside) / 2
        outcome = landscape.at(middle)
        if outcome and landscape.is_feasible(outcome):
            inside = middle
        else:
            outside = middle


def _local_minima(landscape: Landscape, radius: Vector) -> list[Outcome]:
    """The outcomes that have no better one within this radius, the best first. Of several on a flat, only the first."""
    ranked = sorted(landscape.outcomes, key=lambda outcome: landscape.rank(outcome.values))

    def is_apart(outcome: Outcome, better: Outcome) -> bool:
        is_distant = bool((np.abs(better.choice - outcome.choice) > radius).any())
        return is_distant and landscape.is_better(better.values, outcome)

    return [outcome for at, outcome in enumerate(ranked) if all(is_apart(outcome, better) for better in ranked[:at])]


def _descend(landscape: Landscape, outcome: Outcome, most_setbacks: int) -> None:
    """Go on to a choice from which neither SLSQP nor a step along one choice does better."""
    from eqframe.bilevel.slsqp import follow_slopes  # scipy.optimize is slow to import

    for _ in range(MOST_DESCENT_ROUNDS):
        before = outcome
        outcome = _compass_search(landscape, follow_slopes(landscape, outcome, most_setbacks))
        if outcome is before or len(outcome.choice) == 1:  # with one choice, the compass has tried every direction
            return


def _compass_search(landscape: Landscape, outcome: Outcome) -> Outcome:
    """Double the step after a success, and quarter it after a failure, until it is the shortest."""
    steps = FIRST_STEP_SHARE * landscape.span
    while (steps > landscape.shortest_step * landscape.size(outcome)).any():
        better = _poll(landscape, outcome, steps)
        if better:
            outcome = better
            steps = 2 * steps
        else:
            steps = steps / 4
    return outcome


def _poll(landscape: Landscape, outcome: Outcome, steps: Vector) -> Outcome | None:
    """The first better outcome one step up or down along one choice, if there is any."""
    for at, length in enumerate(steps):
        _refuse_endless_gain(landscape, outcome, at)
        for side in 1, -1:
            better = _step(landscape, outcome, at, side, length)
            if better:
                return better
    return None


def _step(landscape: Landscape, outcome: Outcome, at: int, side: int, length: float) -> Outcome | None:
    """The outcome of one step, if it is better."""
    if landscape.whole[at]:
        length = max(length, 1.0)
    elif length < PREDICTED_STEP_SHARE * landscape.size(outcome)[at]:
        slopes = landscape.slopes(outcome, at, side)
        if slopes is None or not landscape.is_better(outcome.values + slopes * side * length, outcome):
            return None
    along = np.arange(len(outcome.choice)) == at
    found = landscape.at(outcome.choice + side * length * along)
    return found if found and landscape.is_better(found.values, outcome) else None


def _refuse_endless_gain(landscape: Landscape, outcome: Outcome, at: int) -> None:
    value = outcome.choice[at]
    bound_ahead = landscape.upper[at] if value > 0 else landscape.lower[at]
    if np.isinf(bound_ahead) and abs(value) > ENDLESS_SPANS * landscape.span[at]:
        problem = landscape.survey.problem
        variable = problem.hierarchy.game.columns.name(landscape.survey.choices.columns[at])
        raise NoEquilibriumError(
            f"The leader '{problem.name}' still gains from moving '{variable}' at {value:.3g}, so no best choice was "
            "found. That does not prove that there is none. Give that variable finite bounds."
        )

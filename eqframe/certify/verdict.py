"""Certify a point: check its first-order conditions, then ask of every player whether it can do better."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from eqframe.certify.asymptotes import runaway_shares
from eqframe.certify.certificate import FINITE, PAIRS, ROUNDING, Certificate, Check, scope
from eqframe.certify.conditions import Errors, measure_errors
from eqframe.certify.examination import BestResponses, Examination, Judge
from eqframe.certify.poles import pinned_columns, rounding_in_pairs
from eqframe.certify.unsigned import Deciders
from eqframe.certify.yardstick import Yardstick, yardstick_at
from eqframe.compile.compiled import Compiled
from eqframe.compile.nonlinear import UndefinedError
from eqframe.numerics.affine_vi import MARKET, Point
from eqframe.numerics.arrays import Mask, Vector
from eqframe.problem.method import Candidate, Search
from eqframe.problem.response import Residuals, Response
from eqframe.problem.rounding import Rounding
from eqframe.solvers import Solver
from eqframe.tolerances import CERTIFIED

GRACE_SECONDS = 0.5  # a point that comes at the deadline is still judged


@dataclass(frozen=True)
class Verdict:
    """A certificate, the point that it is about, and that point with better replies in it if any were found."""

    certificate: Certificate
    point: Point
    reply: Point | None = None
    notes: tuple[str, ...] = ()  # why a leader's choice is not proved
    stakes: Vector | None = None  # for each player, the money that its gain was measured by


def certify(judge: Judge, search: Search, candidate: Candidate, *, in_full: bool = False) -> Verdict:
    """Judge a point. Totals and prices on demand curves follow from its decisions.

    Args:
        judge: The kind of game, which finds the best responses.
        search: The game, and the deadline.
        candidate: The point, with the responses that its method has worked out.
        in_full: Whether to work out the gains even at a point that fails its first-order conditions.
    """
    problem = search.problem
    game = problem.game
    given = candidate.point
    if not np.isfinite(given.stacked).all():
        return _undefined(given, "a value that is not a number")
    # Just outside its bounds a function can be quite another one, so the rest is judged inside them.
    within_bounds = np.clip(given.x, game.lower, game.upper)
    point = game.settle(Point(within_bounds, given.y))
    try:
        linearised = problem.linearised_at(point)
    except UndefinedError as error:
        return _undefined(point, str(error))

    # First the conditions that need no solver.
    deciders = Deciders(game)
    stick = yardstick_at(game, linearised.vi, point, deciders)
    pinned = pinned_columns(game, linearised, point, stick) if problem.nonlinear else np.zeros(0, dtype=int)
    errors = measure_errors(linearised.vi, point, stick, deciders, pinned)
    has_conditions = ~np.isin(np.arange(deciders.players), [*judge.without_conditions(search), *candidate.judged])
    moving = np.append(has_conditions, False)[deciders.of] & (game.lower < game.upper)
    outside = np.abs(given.x - within_bounds) / stick.floored
    checks = _conditions(game, point, errors, outside, has_conditions, moving)
    feasibility, clearing, *_ = checks
    if problem.nonlinear and game.paired.any() and max(check.error for check in checks) <= CERTIFIED:
        shares = runaway_shares(game, linearised.vi, point, stick, moving)
        checks.append(worst(FINITE, (shares, lambda at: f"{game.columns.name(at)}, which runs off towards infinity")))
    if problem.rounding:
        checks.append(_rounding(game, problem.rounding, point, stick, errors, deciders))

    # Then whether any player can do better.
    examination = Examination(
        search=search,
        point=point,
        linearised=linearised,
        residuals=errors.residuals,
        moving=moving,
        claims=candidate.judged,
        is_feasible=max(feasibility.error, clearing.error) <= CERTIFIED,
        wants_proof=in_full or max(check.error for check in checks) <= CERTIFIED,
        timer=Solver.choose(None, max(search.solver.remaining, GRACE_SECONDS)),
    )
    responses = judge.best_responses(examination)
    gains = _Gains.of(responses, errors.residuals, can_move=deciders.total(moving) > 0)
    checks += [worst("best response", (gains.errors, game.players)), *responses.checks]

    unproved = np.flatnonzero(gains.is_unproved).tolist()
    late = [player for player in unproved if player in responses.by_player and responses.by_player[player].out_of_time]
    unproved_names = tuple(game.players[player] for player in unproved)
    late_names = tuple(game.players[player] for player in late)
    certificate = Certificate(
        checks=tuple(checks),
        gains=dict(zip(game.players, gains.shown.tolist(), strict=True)),
        scope=scope(unproved_names, late_names, judge.scope, pairs=bool(game.paired.any())),
        unproved=unproved_names,
        out_of_time=late_names,
    )
    reply = _with_replies(game, point, responses.by_player, gains.errors) if examination.is_feasible else None
    return Verdict(certificate, point, reply, responses.notes, gains.stake)


def _undefined(point: Point, where: str) -> Verdict:
    return Verdict(Certificate((Check("feasibility", math.inf, where),), {}, ""), point)


@dataclass(frozen=True, eq=False)
class _Gains:
    """For each player: the best gain that was found, a proved bound on any, and the money that they are measured by."""

    found: Vector
    bound: Vector
    stake: Vector

    @classmethod
    def of(cls, responses: BestResponses, residuals: Residuals, can_move: Mask) -> "_Gains":
        """A player whose problem was not solved again has the bound that weak duality gives."""
        found = np.zeros(len(can_move))
        bound = np.where(can_move, residuals.bound, 0.0)
        stake = residuals.turnover.copy()
        for player, response in responses.by_player.items():
            found[player] = response.gain
            bound[player] = max(response.bound, response.gain)
        for player, money in responses.stakes.items():
            stake[player] = money
        return cls(found, bound, stake)

    @property
    def is_proved(self) -> Mask:
        return self.bound <= CERTIFIED * self.stake

    @property
    def is_unproved(self) -> Mask:
        """Whether a gain that matters was neither found nor ruled out."""
        return ~self.is_proved & (self.found <= CERTIFIED * self.stake)

    @property
    def errors(self) -> Vector:
        """As shares of the stake, at most 1. A bound that is too loose is no error: only a gain that was found is."""
        return np.minimum(np.where(self.is_proved, self.bound, self.found), self.stake) / self.stake

    @property
    def shown(self) -> Vector:
        return np.where(self.bound < np.inf, self.bound, self.found)


def _conditions(
    game: Compiled, point: Point, errors: Errors, outside: Vector, has_conditions: Mask, moving: Mask
) -> list[Check]:
    """Feasibility and market clearing, in that order, and then the first-order conditions."""
    is_market = game.row_owner == MARKET
    integers = np.flatnonzero(game.integer)
    fractions = np.abs(point.x[integers] - point.x[integers].round())
    checks = [
        worst(
            "feasibility",
            (outside, lambda at: f"the bounds of {game.columns.name(at)}"),
            (np.where(is_market, 0.0, errors.rows), game.rows.name),
            (fractions, lambda at: f"{game.columns.name(integers[at])}, which must be a whole number"),
        ),
        worst("market clearing", (np.where(is_market, errors.rows, 0.0), game.rows.name)),
        worst(
            "stationarity",
            (np.where(has_conditions, errors.stationarity, 0.0), game.players),
            # Turnover would hide a wrong slope beside a huge penalty that is paid.
            (np.where(moving, errors.slopes, 0.0), game.columns.name),
        ),
        worst(
            "complementarity",
            (np.where(has_conditions, errors.complementarity, 0.0), game.players),
            (errors.slack_prices, game.rows.name),
        ),
    ]
    if game.paired.any():
        violations = np.where(game.paired, errors.slopes, 0.0)
        doubts = rounding_in_pairs(game, point, errors.residuals)
        checks.append(worst(PAIRS, (violations, game.columns.name), (doubts, game.columns.name)))
    return checks


def _rounding(
    game: Compiled, rounding: Rounding, point: Point, stick: Yardstick, errors: Errors, deciders: Deciders
) -> Check:
    """What the numbers that were taken for rounding errors would add to the other errors, had they been kept."""
    size = stick.size
    rows = (rounding.limits + rounding.coefficients @ np.abs(point.x)) / errors.residuals.row_size
    slopes = rounding.coefficients.T @ np.abs(point.y) + rounding.products @ size
    money = (rounding.slopes @ size + deciders.total(slopes * size)) / stick.gross_turnover
    return worst(
        ROUNDING,
        (rounding.bounds / stick.floored, lambda at: f"the bounds of {game.columns.name(at)}"),
        (rows, game.rows.name),
        (money, game.players),
    )


def _with_replies(game: Compiled, point: Point, responses: Mapping[int, Response], errors: Vector) -> Point | None:
    """The half of the players with better replies who gain most take them. If all did, rivals could swap for ever."""
    gaining = [responses[player] for player in np.argsort(-errors) if errors[player] > CERTIFIED]
    replying = [response for response in gaining if response.reply is not None]
    if not replying:
        return None
    movers = replying[: math.ceil(len(replying) / 2)]
    x = point.x + sum(each.reply - point.x for each in movers if each.reply is not None)
    y = point.y + sum(each.multipliers - point.y for each in movers if each.multipliers is not None)
    better = Point(x, y)
    settled = game.settle(better)
    return settled if np.isfinite(settled.y).all() else better


def worst(name: str, *groups: tuple[Vector, Callable[[int], str] | tuple[str, ...]]) -> Check:
    """The largest error in any group, each of which comes with names for its positions. NaN is the worst of all."""
    worst = Check(name, 0.0)
    for errors, names in groups:
        if not len(errors):
            continue
        position = int(np.argmax(errors))  # that of the first NaN, if there is one
        error = math.inf if np.isnan(errors[position]) else float(errors[position])
        if error > worst.error:
            worst = Check(name, error, names(position) if callable(names) else names[position])
    return worst

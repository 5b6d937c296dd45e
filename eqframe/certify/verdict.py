"""Certify a point."""

import math
from collections.abc import Callable

import numpy as np

from eqframe.analyse.convexity import concave_column
from eqframe.analyse.deviations import Deviations, curved_columns
from eqframe.analyse.problem import Problem
from eqframe.analyse.scale import measure
from eqframe.certify.certificate import LOCAL_CONVEXITY, TOLERANCE, Certificate, Check
from eqframe.certify.conditions import measure_errors
from eqframe.certify.response import gains, saddle_column
from eqframe.compile.curves import UndefinedError
from eqframe.compile.form import MARKET, Point
from eqframe.compile.linearise import linearise

GLOBAL = (
    "Every player's problem is convex, so this proves an equilibrium: no player can do better at these prices, "
    "given its rivals' decisions. It does not prove that the equilibrium is the only one."
)
LOCAL = (
    "Feasibility, market clearing and the first-order conditions are proved with the exact nonlinear functions. "
    "Curvature and best responses are checked only locally, on each player's second-order model at this point "
    "and, in a small game, at trial values of each variable alone. "
    "That is an equilibrium if every player's problem is convex, which is not proved."
)


def certify(problem: Problem, point: Point) -> tuple[Certificate, Point]:
    """The verdict, and the point that it is about: totals and prices on demand curves follow from the decisions."""
    game, scope = problem.game, LOCAL if problem.nonlinear else GLOBAL
    try:
        if not (np.isfinite(point.x).all() and np.isfinite(point.y).all()):
            raise UndefinedError("a value that is not a number")
        # Just outside its bounds a function can be quite another one, so the rest is judged inside them.
        inside = np.clip(point.x, game.lower, game.upper)
        outside, point = np.abs(point.x - inside), game.settle(Point(inside, point.y))
        linearised = linearise(game, point) if problem.nonlinear else problem.linearised
    except UndefinedError as error:
        return Certificate((Check("feasibility", math.inf, str(error)),), {}, scope), point

    form = linearised.form
    errors = measure_errors(form, point, measure(form, near=point.x, rough=True), len(game.players))
    # A player's second-order model can be solved only if it is convex; the bound by duality stands otherwise.
    convex = not problem.nonlinear or concave_column(linearised.curvature) is None
    gain = gains(linearised, point, errors) if convex else errors.gain_bound
    if problem.nonlinear and (gain <= TOLERANCE * errors.turnover).all():
        for column in curved_columns(game):
            owner = game.owner[column]
            gain[owner] = max(gain[owner], Deviations(game, owner, point).best(column)[1])
    market, player = form.row_owner == MARKET, game.players.__getitem__
    checks = [
        _worst(
            "feasibility",
            (outside / errors.small, lambda at: f"the bounds of {game.columns.name(at)}"),
            (np.where(market, 0.0, errors.rows), game.rows.name),
        ),
        _worst("market clearing", (np.where(market, errors.rows, 0.0), game.rows.name)),
        _worst(
            "stationarity",
            (errors.stationarity, player),
            # Turnover would hide a wrong slope beside a huge penalty that is paid, or beside a pole of a root.
            (np.where(form.owner >= 0, errors.slopes, 0.0), game.columns.name),
        ),
        _worst("complementarity", (errors.complementarity, player), (errors.slack_prices, game.rows.name)),
        _worst("best response", (gain / errors.turnover, player)),
    ]
    if problem.nonlinear:
        saddle = None if convex else saddle_column(linearised, point, errors)
        where = "" if saddle is None else f"{game.columns.name(saddle)}, in which its owner's cost is not convex"
        checks.append(Check(LOCAL_CONVEXITY, float(saddle is not None), where))
    return Certificate(tuple(checks), dict(zip(game.players, gain.tolist(), strict=True)), scope), point


def _worst(name: str, *groups: tuple[np.ndarray, Callable[[int], str]]) -> Check:
    """The largest error in any group, each of which comes with a way to name its positions."""
    worst = Check(name, 0.0)
    for errors, describe in groups:
        errors = np.nan_to_num(errors, nan=np.inf, posinf=np.inf)
        if errors.max(initial=0.0) > worst.error:
            worst = Check(name, float(errors.max()), describe(int(np.argmax(errors))))
    return worst

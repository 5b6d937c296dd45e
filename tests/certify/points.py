"""Certify a given point, so that a test of the verdict does not depend on what a method finds."""

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.calculus.derivatives import differentiate

from eqframe import Game
from eqframe.kinds import check
from eqframe.numerics.affine_vi import Point
from eqframe.problem.problem import Problem


def verdict_at(game, x, y=()):
    """`x` and `y` are the first columns and multipliers, in the order of declaration; the rest are zero.

    An objective that stands in a constraint stays there, as it would if its variable were in a second one.
    """
    problem = Problem(game._problem().written, keeps_epigraphs=True)
    columns, rows = problem.game.columns.size, problem.game.rows.size
    padded = (np.pad(np.array(each, dtype=float), (0, size - len(each))) for each, size in ((x, columns), (y, rows)))
    return check(problem, Point(*padded))


def without_refutation(monkeypatch):
    """Leave the proofs on their own, so that the search for a better reply does not cover for them."""
    monkeypatch.setattr("eqframe.nonlinear.best_response.parts.refute", lambda *_: {})


def lone_player(cost, bounds):
    game = Game()
    player = game.player("p")
    player.x = pyo.Var(range(len(bounds)), bounds=dict(enumerate(bounds)))
    player.minimize(cost(*player.x.values()))
    return game, player


def tilted(cost, bounds, at):
    """The certificate of a player whose cost is tilted so that `at` meets its first-order conditions."""
    game, player = lone_player(cost, bounds)
    player.x.set_values(dict(enumerate(at)))
    x = list(player.x.values())
    slopes = differentiate(cost(*x), wrt_list=x)
    player.maximize(sum(slope * each for slope, each in zip(slopes, x, strict=True)))
    return verdict_at(game, at).certificate

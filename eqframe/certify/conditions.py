"""The KKT conditions of the players' own problems at a point, measured without units.

A row's violation is a share of the terms in the row. A player's errors are amounts of money, as a share of its
turnover: the sum of the costs, revenues and net payments that pass through its decisions.
"""

from dataclasses import dataclass

import numpy as np

from eqframe.analyse.scale import Scale
from eqframe.compile.form import Form, Point, least_terms, matrix

# A value counts as at least this share of its typical size, so that rounding errors around zero pass.
FLOOR = 1e-2
# An unbounded player is tested this many sizes away. It is convex, so any gain further out shows in proportion.
REACH = 10.0
# A row's size is at most this many times its smallest term, and at least its terms' sum over this.
SPAN = 1e4


@dataclass(frozen=True)
class Errors:
    """How far a point is from the conditions."""

    # For each row:
    rows: np.ndarray
    row_size: np.ndarray
    slack_prices: np.ndarray  # a price on a slack market or shared row, in which no player need have a stake
    # For each column:
    size: np.ndarray
    small: np.ndarray  # what a miss is measured against
    slopes: np.ndarray  # the slope that no bound holds, as a share of its terms
    # For each player:
    turnover: np.ndarray
    stationarity: np.ndarray
    complementarity: np.ndarray
    gain_bound: np.ndarray


def measure_errors(form: Form, point: Point, scale: Scale, players: int) -> Errors:
    """Evaluate the conditions at a point within its bounds."""
    x, y = point.x, point.y
    size, small = np.abs(x) + scale.column, np.abs(x) + FLOOR * scale.column
    activity, magnitudes = form.A @ x, abs(form.A)
    nearest = np.clip(activity, form.low, form.high)
    gross, miss = magnitudes @ small, np.abs(activity - nearest)
    row_size = gross + np.abs(nearest)
    # Two huge terms that cancel must not hide the rest of their row.
    at = np.flatnonzero(miss > 1e-12 * gross)
    row_size[at] -= gross[at] - np.clip(SPAN * least_terms(magnitudes[at], small), gross[at] / SPAN, gross[at])
    row_size[row_size == 0] = 1.0

    owners = form.owner + 1

    def by_player(amounts: np.ndarray) -> np.ndarray:
        return np.bincount(owners, amounts, players + 1)[1:]

    shares, own = magnitudes if form.B is form.A else abs(form.B), form.row_owner >= 0
    joint = shares[~own]
    costs, duals = np.abs(form.q) + abs(form.M) @ small, np.abs(y) + FLOOR * scale.dual
    decisions = matrix(
        x[form.owner >= 0], np.flatnonzero(form.owner >= 0), form.owner[form.owner >= 0], (len(x), players)
    )
    turnover = by_player(np.abs(x) * costs) + abs(form.B[~own] @ decisions).T @ np.abs(y[~own])
    # An idle player has the turnover of its floors: by their harmonic mean, which one huge penalty does not move.
    floors = FLOOR * scale.column * (costs + joint.T @ duals[~own])
    inverses = by_player(np.divide(1.0, floors, out=np.zeros(len(x)), where=floors > 0))
    turnover += np.divide(by_player(floors > 0) ** 2, inverses, out=np.zeros(players), where=inverses > 0)
    turnover[turnover == 0] = FLOOR * scale.money

    slope = form.gradient(point)
    room = np.where(slope > 0, x - form.lower, form.upper - x)
    # A multiplier of the wrong sign has an infinite slack, which is cut to the row's size like any other.
    slack = np.abs(np.where(y > 0, form.high - activity, activity - form.low))
    slack = np.where(np.isfinite(slack), slack, magnitudes @ size + np.abs(nearest) + (gross == 0))
    waste = np.abs(y) * slack
    own_waste = np.bincount(form.row_owner[own], waste[own], players)
    # A shared row's or a market's waste falls on those in it, by their part in it.
    joint_waste = by_player(small * (joint.T @ (waste[~own] / np.maximum(joint @ small, 1e-300))))
    return Errors(
        rows=miss / row_size,
        row_size=row_size,
        slack_prices=np.where(own, 0.0, np.minimum(slack / row_size, 1.0) * np.abs(y) / (np.abs(y) + scale.dual)),
        size=size,
        small=small,
        slopes=np.abs(slope)
        * np.minimum(room / size, 1.0)
        / np.maximum(costs + shares.T @ (np.abs(y) + scale.dual), 1e-300),
        turnover=turnover,
        stationarity=by_player(np.abs(slope) * np.minimum(room, size)) / turnover,
        complementarity=(own_waste + joint_waste) / turnover,
        # Weak duality: a convex cost lies above its tangent, and the multipliers price the player's own rows.
        gain_bound=by_player(np.abs(slope) * np.minimum(room, REACH * size)) + own_waste,
    )

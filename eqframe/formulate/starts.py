"""Points from which Newton's method sets out."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from eqframe.analyse.deviations import Deviations, curved_columns
from eqframe.analyse.scale import measure
from eqframe.compile.compiled import Compiled
from eqframe.compile.curves import UndefinedError
from eqframe.compile.form import MARKET, Point
from eqframe.compile.linearise import linearise
from eqframe.errors import InputError
from eqframe.solvers import Solver
from eqframe.solvers.program import Program

SIZES = (1.0, 1.0, 100.0, 0.01, 1e4, 10.0, 1e6, 1e-4)
ROUNDS = 5
INSIDE = 1e-2  # of the distance to a bound is kept, as a logarithm or a root may have no slope there


def starts(game: Compiled, solver: Solver) -> Iterator[Point]:
    """The user's initial values, with the rest inside their bounds; then points of other sizes."""
    undefined = []
    for attempt, guess in enumerate(_guesses(game)):
        try:
            x = _nearest_feasible(game, _settled(game, guess), solver, cleared=attempt % 2 == 0)
            point = _with_multipliers(game, _settled(game, x))
        except UndefinedError as error:
            undefined.append(str(error))
        else:
            yield point
            if attempt == 0 and (responded := _responded(game, point)) is not None:
                yield responded
    if len(undefined) == len(SIZES):
        raise InputError(
            f"No starting point was found at which {undefined[0]} has a value. "
            "Give its variables one with pyo.Var(initialize=...), or bounds that keep it defined."
        )


def _responded(game: Compiled, point: Point) -> Point | None:
    """After rounds of best responses, a variable at a time. Newton's steps may head for a plateau; these do not."""
    start = point
    try:
        for column in ROUNDS * curved_columns(game):
            x = point.x.copy()
            x[column] = Deviations(game, game.owner[column], point).best(column, refine=True)[0]
            point = game.settle(Point(x, point.y))
        return None if np.array_equal(point.x, start.x) else _with_multipliers(game, point)
    except UndefinedError:
        return None


def _guesses(game: Compiled) -> Iterator[np.ndarray]:
    lower, upper = game.lower, game.upper
    base = np.clip(0.0, lower, upper)
    direction = np.where(base < upper, 1.0, -1.0)
    room = np.where(direction > 0, upper - base, base - lower)
    numeraires, random = game.demands.price.constants[game.demands.numeraire], np.random.default_rng(0)
    for attempt, size in enumerate(SIZES):
        sizes = np.full(len(base), size)
        if numeraires.any():
            sizes[game.price_columns] = np.abs(numeraires).max()
        spread = random.uniform(0.3, 1.7, len(base)) if attempt else 1.0
        inside = base + direction * np.minimum(sizes, room / 2) * spread
        yield inside if attempt else np.where(np.isnan(game.start), inside, np.clip(game.start, lower, upper))


def _settled(game: Compiled, x: np.ndarray) -> Point:
    y = np.zeros(game.rows.size)
    y[game.price_rows] = x[game.price_columns]
    return game.settle(Point(x, y))


def _nearest_feasible(game: Compiled, point: Point, solver: Solver, cleared: bool) -> np.ndarray:
    """The nearest decisions that meet the linear rows. Those rows know the game's units, which a guess does not.

    If `cleared`, no market has a surplus: with one, the first step would take its price to zero.
    """
    form, x = linearise(game, point).form, point.x
    flat = ~game.curved_rows
    A, high = form.A[flat], form.high[flat]
    low = np.where(cleared & (form.row_owner == MARKET), form.high, form.low)[flat]
    if not (miss := np.abs(A @ x - np.clip(A @ x, low, high)).max(initial=0.0)):
        return x
    lower, upper = form.lower.copy(), form.upper.copy()
    given = np.concatenate([game.price_columns, game.demands.column[game.demands.numeraire]])
    lower[given] = upper[given] = x[given]
    far = 1e6 * (miss + np.abs(x).max())
    low, high, least, most = (
        np.where(np.abs(limit) > far, np.copysign(np.inf, limit), limit / miss) for limit in (low, high, lower, upper)
    )
    program = Program(-x / miss, A, low, high, least, most, sparse.eye_array(len(x), format="csr"))
    if not (solution := solver.using("piqp").solve(program)).solved:
        return x
    nearest = solution.x * miss
    margin = INSIDE * np.minimum(np.minimum(x - lower, upper - x), np.abs(nearest[game.owner >= 0]).max(initial=0.0))
    margin = np.where(np.isfinite(lower) | np.isfinite(upper), margin, 0.0)
    return np.clip(nearest, lower + margin, upper - margin)


def _with_multipliers(game: Compiled, point: Point) -> Point:
    """Fit each nonlinear constraint's multiplier. Without one it has no curvature, and a budget moves no demand."""
    form, y = linearise(game, point).form, point.y.copy()
    if len(rows := np.flatnonzero(game.curved_rows & (game.row_owner != MARKET))):
        size = measure(form, near=point.x).column
        shares = sparse.csr_array(form.B[rows] * size)
        fit = -(shares @ (form.gradient(point) * size)) / np.maximum((shares**2).sum(axis=1), 1e-300)
        y[rows] = np.where(np.isfinite(np.where(fit > 0, form.high[rows], form.low[rows])), fit, 0.0)
    return Point(point.x, y)

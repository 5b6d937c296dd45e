"""Josephy's Newton method, for smooth nonlinear games.

Linearise the KKT conditions at the current point, solve that affine game, and move towards its answer as far as
the Fischer-Burmeister residual keeps falling. Where the affine game has no answer, or gives no descent, a proximal
term pulls it towards the current point.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from eqframe.analyse.problem import Problem
from eqframe.analyse.scale import Scale, measure
from eqframe.analyse.structure import Structure
from eqframe.compile.compiled import Compiled
from eqframe.compile.curves import UndefinedError
from eqframe.compile.form import Form, Point
from eqframe.compile.linearise import linearise
from eqframe.errors import InputError
from eqframe.formulate.affine import solve_part
from eqframe.formulate.polish import polish, residual
from eqframe.solvers import Solver

ITERATIONS = 100
CONVERGED = 1e-12
PULLS = (0.0, 1e-2, 1.0, 1e2)
STEPS = 0.5 ** np.arange(24)


def candidates(problem: Problem, solver: Solver) -> Iterator[Point]:
    undefined = []
    starts = list(_starts(problem.game))
    for start in starts:
        try:
            point = _begin(problem.game, start)
            form = linearise(problem.game, point).form
        except UndefinedError as error:
            undefined.append(str(error))
            continue
        yield _iterate(problem.game, form, point, solver)
    if len(undefined) == len(starts):
        raise InputError(
            f"No starting point was found at which {undefined[0]} has a value. "
            "Give its variables one with pyo.Var(initialize=...), or bounds that keep it defined."
        )


def _starts(game: Compiled) -> Iterator[np.ndarray]:
    """The user's initial values, with the rest inside their bounds; then points of other sizes."""
    lower, upper = game.lower, game.upper
    width, base = upper - lower, np.clip(0.0, lower, upper)
    direction = np.where(base < upper, 1.0, -1.0)
    room = np.minimum(np.where(direction > 0, upper - base, base - lower), width)
    random = np.random.default_rng(0)
    for attempt, size in enumerate((1.0, 1.0, 100.0, 0.01, 1e4, 10.0, 1e6)):
        spread = random.uniform(0.3, 1.7, len(base)) if attempt else 1.0
        inside = base + direction * np.minimum(size, room / 2) * spread
        yield inside if attempt else np.where(np.isnan(game.start), inside, np.clip(game.start, lower, upper))


def _begin(game: Compiled, x: np.ndarray) -> Point:
    y = np.zeros(game.rows.size)
    y[game.price_rows] = x[game.price_columns]
    return game.settle(Point(x, y))


def _iterate(game: Compiled, form: Form, point: Point, solver: Solver) -> Point:
    for _ in range(ITERATIONS):
        solver.seconds_left()
        scale = measure(form, near=point.x)
        scaled, here = scale.apply(form), scale.shrink(point)
        if residual(scaled, here) <= CONVERGED:
            break
        merit = _merit(scaled, here)
        searches = (_line_search(game, scale, here, target, merit) for target in _targets(scaled, here, solver))
        if (moved := next(filter(None, searches), None)) is None:
            break
        form, point = moved
    return point


def _targets(form: Form, here: Point, solver: Solver) -> Iterator[Point]:
    for pull in PULLS:
        pulled = replace(form, M=form.M + pull * sparse.eye_array(len(form.q), format="csr"), q=form.q - pull * here.x)
        # Near the answer the binding set is known, and the polish alone solves the affine game.
        if residual(pulled, target := polish(pulled, here)) <= 1e-10:
            yield target
        elif solved := solve_part(Structure(pulled, near=here.x), solver):
            yield solved


def _line_search(game: Compiled, scale: Scale, here: Point, target: Point, merit: float) -> tuple[Form, Point] | None:
    for step in STEPS:
        trial = Point(here.x + step * (target.x - here.x), here.y + step * (target.y - here.y))
        point = scale.restore(trial)
        try:
            form = linearise(game, point).form
        except UndefinedError:
            continue
        if _merit(scale.apply(form), trial) < (1 - 1e-4 * step) * merit:
            return form, point
    return None


def _merit(form: Form, point: Point) -> float:
    gaps = [
        _fischer_burmeister(point.x, form.lower, form.upper, form.gradient(point)),
        _fischer_burmeister(form.A @ point.x, form.low, form.high, -point.y),
    ]
    return float(np.linalg.norm(np.concatenate(gaps)))


def _fischer_burmeister(value: np.ndarray, lower: np.ndarray, upper: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Zero exactly where `slope` is zero or holds `value` against a bound."""

    def smooth_minimum(room: np.ndarray, force: np.ndarray) -> np.ndarray:
        finite = np.where(np.isfinite(room), room, 0.0)
        return np.where(np.isfinite(room), finite + force - np.hypot(finite, force), force)

    return smooth_minimum(value - lower, -smooth_minimum(upper - value, -slope))

"""Josephy's Newton method, for smooth nonlinear games.

Linearise the KKT conditions at the current point, solve that affine game, and move towards its answer as far as
the Fischer-Burmeister residual keeps falling. Where the affine game has no answer, or gives no descent, a proximal
term pulls it towards the current point. Where it is not monotone, a Levenberg-Marquardt step is tried before a MILP.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from eqframe.analyse.problem import Problem
from eqframe.analyse.scale import Scale
from eqframe.analyse.structure import Structure
from eqframe.compile.compiled import Compiled
from eqframe.compile.curves import UndefinedError
from eqframe.compile.form import Form, Point
from eqframe.compile.linearise import linearise
from eqframe.formulate.affine import solve_part
from eqframe.formulate.merit import damped_step, merit_of
from eqframe.formulate.polish import polish, residual
from eqframe.formulate.starts import starts
from eqframe.solvers import Solver

ITERATIONS, STALLS = 100, 4
CONVERGED = 1e-12
PULLS = (0.0, 1e-2, 1.0, 1e2)
PROGRESS = 0.99  # a step that leaves more of the residual than this is kept only if there is no better
LARGEST_MILP = 30  # columns
STEPS = 0.5 ** np.arange(24)


def candidates(problem: Problem, solver: Solver) -> Iterator[Point]:
    """From every start with cheap steps alone; then, in a small game, with MILPs as well."""
    game = problem.game
    for integer in (False, True) if game.columns.size <= LARGEST_MILP else (False,):
        for point in starts(game, solver):
            yield _iterate(game, point, solver, integer)


def _iterate(game: Compiled, point: Point, solver: Solver, integer: bool) -> Point:
    form, stalls = linearise(game, point).form, 0
    for _ in range(ITERATIONS):
        solver.seconds_left()
        scale = Structure(form, near=point.x).scale
        scaled, here = scale.apply(form), scale.shrink(point)
        if residual(scaled, here) <= CONVERGED:
            break
        merit = merit_of(scaled, here)
        best = None
        for target in _targets(scaled, here, solver, integer):
            if (moved := _line_search(game, scale, here, target, merit)) and (best is None or moved[0] < best[0]):
                best = moved
            if best and best[0] < PROGRESS * merit:
                break
        if best is None:
            break
        # Where the constraints cannot hold, the multipliers grow for ever while the decisions stand still.
        stalls += best[0] > PROGRESS * merit or np.allclose(best[2].x, point.x, rtol=1e-9, atol=0)
        _, form, point = best
        if stalls > STALLS:
            break
    return point


def _targets(form: Form, here: Point, solver: Solver, integer: bool) -> Iterator[Point]:
    for pull in PULLS:
        pulled = replace(form, M=form.M + pull * sparse.eye_array(len(form.q), format="csr"), q=form.q - pull * here.x)
        # Near the answer the binding set is known, and the polish alone solves the affine game.
        if polished := residual(pulled, target := polish(pulled, here)) <= 1e-10:
            yield target
        structure = Structure(pulled, near=here.x)
        if not pull and not structure.monotone:
            yield damped_step(form, here)
        if not polished and (structure.monotone or integer):
            yield from filter(None, [solve_part(structure, solver)])


def _line_search(
    game: Compiled, scale: Scale, here: Point, target: Point, merit: float
) -> tuple[float, Form, Point] | None:
    for step in STEPS:
        point = scale.restore(Point(here.x + step * (target.x - here.x), here.y + step * (target.y - here.y)))
        point = Point(np.clip(point.x, game.lower, game.upper), point.y)
        try:
            form = linearise(game, point).form
        except UndefinedError:
            continue
        if (reached := merit_of(scale.apply(form), scale.shrink(point))) < (1 - 1e-4 * step) * merit:
            return reached, form, point
    return None

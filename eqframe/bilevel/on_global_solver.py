"""A single-level program on a global solver, with the leader's nonlinear terms.

Where an LP of its tree is unbounded, a solver can drop the node and call a worse point optimal, as SCIP does. So the
objective is held above a floor by a surplus variable, which makes it max(objective, floor). A point on the floor proves
no bound. This safeguard is our own.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from eqframe.bilevel.single_level import OBJECTIVE, SingleLevel
from eqframe.compile.nonlinear import Nonlinear
from eqframe.numerics.arrays import Vector
from eqframe.numerics.bound_tightening import tighten_bounds
from eqframe.solvers import Solver
from eqframe.solvers.nonlinear_model import Node, NonlinearModel, Translation, finite_range, interval, total
from eqframe.solvers.program import Program, Solution, Status
from eqframe.solvers.ranges import vet
from eqframe.tolerances import SOLVER_FEASIBLE

# The floor lies this many times the size of the best known value below that value. A deeper one would be met less
# often, and would cost the solver's LPs more digits.
FLOOR_DEPTH_RATIO = 1e3


def solve(level: SingleLevel, program: Program, solver: Solver, best: Vector | None) -> Solution:
    """Minimise `program`, which is that of `level` with other bounds. On the floor the status is UNBOUNDED."""
    seconds = solver.remaining
    if seconds <= 0:
        return Solution.without_point(Status.TIME_LIMIT, program)
    polynomial = program.without_rows(level.curved_rows)
    pairs = None if program.sos1 is None else program.sos1[:, ::-1]  # it is faster with the slack first
    try:
        model = solver.nonlinear_model(replace(polynomial, sos1=pairs), has_terms=bool(level.curves))
        model.skip_checks_of_points()  # each is solved again before it becomes the incumbent
        is_sound = _add_curves(level, program, model)
    except OverflowError:
        return Solution.without_point(Status.FAILED, program)

    objective = model.objective()
    if best is not None and program.quadratic and program.convex and not level.curves:
        # The tangent at the best point gives an exact bound around it, which the solver's cuts only approach.
        slopes = program.c + program.hessian @ best
        model.constrain(objective - model.linear(slopes), float(-best @ (program.hessian @ best) / 2), math.inf)
    best_value = 0.0 if best is None else level.objective(best)
    floor = best_value - FLOOR_DEPTH_RATIO * (1 + abs(best_value))
    surplus = model.add_variable(cost=1.0)
    model.constrain(objective + surplus, floor, math.inf)

    has_only_pairs = not (program.quadratic or program.Q or level.curves or program.whole.any())
    if program.start is not None and has_only_pairs:
        # With a good point in hand, cuts and heuristics cost more on SOS1 sets than they save.
        model.only_branch()
    start = None if program.start is None else np.append(program.start, 0.0)
    solution = model.solve(seconds, start)
    solution = vet(polynomial, replace(solution, x=solution.x[:-1]), model.range)
    return _without_false_bound(solution, floor, is_sound)


def _without_false_bound(solution: Solution, floor: float, is_sound: bool) -> Solution:
    if not is_sound:  # the solver has solved another program, so only its point is of use
        status = Status.FAILED if solution.status in (Status.INFEASIBLE, Status.UNBOUNDED) else solution.status
        return replace(solution, status=status, bound=-math.inf)
    is_on_floor = solution.bound <= floor + abs(floor) / FLOOR_DEPTH_RATIO
    if is_on_floor:
        return replace(solution, status=Status.UNBOUNDED if solution.solved else solution.status, bound=-math.inf)
    return solution


@np.errstate(all="ignore")
def _add_curves(level: SingleLevel, program: Program, model: NonlinearModel) -> bool:
    """Add the nonlinear terms. Gives whether the solver takes all their numbers for what they are."""
    if not level.curves:
        return True
    linear = program.without_rows([*program.Q, *level.curved_rows])
    implied = tighten_bounds(linear.A, linear.row_lower, linear.row_upper, program.lower, program.upper)
    lower, upper = finite_range(*implied)
    reach = np.maximum(np.abs(lower), np.abs(upper))
    expressions = model.translation(reach, harmless=SOLVER_FEASIBLE, too_large=model.range.infinite)

    summands: dict[int, list[Any]] = {row: [] for row in level.curved_rows}
    for curves in level.curves:
        terms = curves.terms
        arguments = [_argument(expressions, terms, at, lower, upper) for at in range(len(terms.constants))]
        for group in terms.groups:
            for function, own, weight_at in zip(group.function, group.arguments, group.weight, strict=True):
                node = expressions.read(group.shape, [arguments[at] for at in own])
                weight = float(terms.constants[weight_at] * curves.factor[function])
                summands[curves.row[function]].append(expressions.weighted(node, weight))
    for row, in_row in summands.items():
        if row == OBJECTIVE:
            model.add_cost(total(in_row))
        else:
            body = total(in_row) + model.activity(row)
            model.constrain(body, program.row_lower[row], program.row_upper[row])
    return expressions.sound


def _argument(expressions: Translation, terms: Nonlinear, at: int, lower: Vector, upper: Vector) -> Node | float:
    """One affine argument of the nonlinear terms, with its range within these bounds; or a plain number."""
    entries = slice(terms.linear.indptr[at], terms.linear.indptr[at + 1])
    columns = terms.linear.indices[entries]
    slopes = terms.linear.data[entries]
    constant = float(terms.constants[at])
    if not len(columns):
        return constant
    ends = np.array([slopes * lower[columns], slopes * upper[columns]])
    values = interval(constant + ends.min(axis=0).sum(), constant + ends.max(axis=0).sum())
    return expressions.affine(terms.linear, at, constant, values)

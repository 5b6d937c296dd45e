"""Find a direction in which players gain without limit. It counts only once its witness has been checked.

With quadratic costs and linear rows, a direction d is such a ray if no limit ever stops it, M'd = 0 and q'd < 0. The
cost then falls by q'd a unit, from any feasible point: (Mx + q)'d = q'd. One LP proposes d, another the point, and
`witnesses.py` checks both in the user's units.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from eqframe.diagnose.proposals import is_large, solutions_of_large
from eqframe.diagnose.repair import candidates
from eqframe.diagnose.witnesses import is_feasible, proves_endless_gain
from eqframe.numerics.affine_vi import AffineVI
from eqframe.numerics.arrays import Indices, Mask, Vector
from eqframe.numerics.far_limits import without_far_limits
from eqframe.numerics.scaling import Scale, measure
from eqframe.solvers import Feature, Solver
from eqframe.solvers.program import Program
from eqframe.tolerances import SCALED_ZERO

MOST_NODES = 10_000  # of the search for whole numbers that are feasible; if that fails, the verdict is "not found"
# A scaled column is named as moving if its step is clearly above a scaled zero.
LEAST_NAMED_STEP = 10 * SCALED_ZERO
# A scaled ray is proposed even if it gains less than a scaled zero, since its witness is checked anyway.
LEAST_PROPOSED_GAIN = SCALED_ZERO / 10
# But an interior point's objective is only right to about this, as a share of the largest cost or of 1.
LEAST_INTERIOR_GAIN = 10 * SCALED_ZERO


def endless_gain(vi: AffineVI, integer: Mask, solver: Solver) -> Indices:
    """The columns that move along a ray which is proved to gain without limit from a feasible point; or none."""
    scale = measure(vi)
    directions = _open_directions(scale.apply(vi))
    # The steepest of them, among those that move each column by at most 1.
    program = replace(
        directions, lower=directions.lower.clip(min=-1.0), upper=directions.upper.clip(max=1.0), has_optimum=True
    )
    propose = _rays_of_large if is_large(vi) else _ray_at_vertex
    rays = (ray for proposed in propose(program, solver) for ray in candidates(directions, proposed, solver, size=1.0))
    ray = next((ray for ray in rays if proves_endless_gain(vi, ray * scale.column)), None)
    if ray is None or not _has_feasible_point(vi, integer, scale, solver):
        return np.zeros(0, dtype=int)
    return np.flatnonzero(np.abs(ray) > LEAST_NAMED_STEP)


def _open_directions(vi: AffineVI) -> Program:
    """The directions d that no limit stops and that have M'd = 0, with the cost q'd."""

    def open_to(limits: np.ndarray, reach: float) -> np.ndarray:
        return np.where(np.isfinite(limits), 0.0, reach)

    curvature = sparse.csr_array(vi.M.T)
    curvature = curvature[np.diff(curvature.indptr) > 0]
    zeros = np.zeros(curvature.shape[0])
    return Program(
        c=vi.q,
        A=sparse.vstack([vi.B, curvature], format="csr"),
        row_lower=np.concatenate([open_to(vi.row_lower, -np.inf), zeros]),
        row_upper=np.concatenate([open_to(vi.row_upper, np.inf), zeros]),
        lower=open_to(vi.lower, -np.inf),
        upper=open_to(vi.upper, np.inf),
    )


def _ray_at_vertex(program: Program, solver: Solver) -> Iterator[Vector]:
    solution = solver.first_with(Feature.SIMPLEX).solve(program)
    if solution.solved and program.objective(solution.x) < -LEAST_PROPOSED_GAIN:
        yield solution.x


def _rays_of_large(program: Program, solver: Solver) -> Iterator[Vector]:
    least_gain = LEAST_INTERIOR_GAIN * np.abs(program.c).max(initial=1.0)
    for solution in solutions_of_large(program, solver):
        if program.objective(solution.x) < -least_gain:
            yield _without_idle_moves(program, solution.x, solver)
            yield solution.x
        elif solution.solved:
            return


def _without_idle_moves(program: Program, ray: Vector, solver: Solver) -> Vector:
    """A ray that leaves out the moves which gain nothing.

    An interior point takes every such move, and the message would blame their players. So each unit that a column
    moves away from its one bound is charged a fee, which takes at most half the gain of the given ray.
    """
    fee = -program.objective(ray) / np.abs(ray).sum() / 2
    direction = program.lower + program.upper  # 1 or -1 where a column can move only one way, and otherwise 0
    charged = replace(program, c=program.c + fee * direction)
    return solver.first_with(Feature.INTERIOR_POINT).solve(charged).x


def _has_feasible_point(vi: AffineVI, integer: Mask, scale: Scale, solver: Solver) -> bool:
    near = without_far_limits(vi, scale)  # or the simplex method would choose a vertex at one of them
    scale = replace(scale, column=np.where(integer, 1.0, scale.column))
    for tested in [vi] if near is vi else [near, vi]:
        for x in _points(scale.apply(tested), integer, solver):
            whole = np.where(integer, np.round(x), x * scale.column)
            if is_feasible(vi, np.clip(whole, vi.lower, vi.upper)):
                return True
    return False


def _points(vi: AffineVI, integer: Mask, solver: Solver) -> Iterator[Vector]:
    """Points that may be feasible in a scaled game."""
    program = Program(0 * vi.q, vi.A, vi.row_lower, vi.row_upper, vi.lower, vi.upper, integer=integer, nodes=MOST_NODES)
    if is_large(vi) and not integer.any():
        yield np.clip(0.0, vi.lower, vi.upper)  # doing nothing is often feasible, and takes no solve
        for solution in solutions_of_large(program, solver):
            yield from candidates(program, solution.x, solver, size=1.0)
        return
    solution = solver.first_with(Feature.SIMPLEX).solve(program)
    if solution.feasible:
        yield from candidates(program, solution.x, solver, size=1.0)

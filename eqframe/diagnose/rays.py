"""Find a direction in which players gain without limit. It counts only once its witness has been checked.

With quadratic costs and linear rows, a direction d is such a ray if no limit ever stops it, M'd = 0 and q'd < 0. The
cost then falls by q'd a unit, from any feasible point: (Mx + q)'d = q'd. One LP proposes d, another the point, and
`witnesses.py` checks both in the user's units.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from eqframe.diagnose.witnesses import is_feasible, proves_endless_gain
from eqframe.numerics.affine_vi import AffineVI
from eqframe.numerics.arrays import Indices, Mask
from eqframe.numerics.far_limits import without_far_limits
from eqframe.numerics.scaling import Scale, measure
from eqframe.solvers import Solver
from eqframe.solvers.program import Program
from eqframe.tolerances import CANCELLED, SCALED_ZERO

MOST_NODES = 10_000  # of the search for whole numbers that are feasible; if that fails, the verdict is "not found"
# A scaled column is named as moving if its step is clearly above a scaled zero.
LEAST_NAMED_STEP = 10 * SCALED_ZERO
# A scaled ray is proposed even if it gains less than a scaled zero, since its witness is checked anyway.
LEAST_PROPOSED_GAIN = SCALED_ZERO / 10


def endless_gain(vi: AffineVI, integer: Mask, solver: Solver) -> Indices:
    """The columns that move along a ray which is proved to gain without limit from a feasible point; or none."""
    scale = measure(vi)
    ray = _steepest_ray(scale.apply(vi), solver)
    if proves_endless_gain(vi, ray * scale.column) and _has_feasible_point(vi, integer, scale, solver):
        return np.flatnonzero(np.abs(ray) > LEAST_NAMED_STEP)
    return np.zeros(0, dtype=int)


def _steepest_ray(vi: AffineVI, solver: Solver) -> np.ndarray:
    """Minimise q'd over the directions d, at most 1 in each column, that no limit stops and that have M'd = 0."""

    def open_to(limits: np.ndarray, reach: float) -> np.ndarray:
        return np.where(np.isfinite(limits), 0.0, reach)

    zeros = np.zeros(len(vi.q))
    program = Program(
        c=vi.q,
        A=sparse.csr_array(sparse.vstack([vi.B, vi.M.T])),
        row_lower=np.concatenate([open_to(vi.row_lower, -np.inf), zeros]),
        row_upper=np.concatenate([open_to(vi.row_upper, np.inf), zeros]),
        lower=open_to(vi.lower, -1.0),
        upper=open_to(vi.upper, 1.0),
    )
    solution = solver.solve(program)
    if not solution.solved or vi.q @ solution.x >= -LEAST_PROPOSED_GAIN:
        return zeros
    return _without_noise(solution.x)


def _has_feasible_point(vi: AffineVI, integer: Mask, scale: Scale, solver: Solver) -> bool:
    near = without_far_limits(vi, scale)  # or the simplex method would choose a vertex at one of them
    scale = replace(scale, column=np.where(integer, 1.0, scale.column))
    for tested in [vi] if near is vi else [near, vi]:
        scaled = scale.apply(tested)
        limits = scaled.row_lower, scaled.row_upper, scaled.lower, scaled.upper
        solution = solver.solve(Program(0 * scaled.q, scaled.A, *limits, integer=integer, nodes=MOST_NODES))
        x = np.where(integer, np.round(solution.x), _without_noise(solution.x) * scale.column)
        if solution.feasible and is_feasible(vi, np.clip(x, vi.lower, vi.upper)):
            return True
    return False


def _without_noise(scaled: np.ndarray) -> np.ndarray:
    return np.where(np.abs(scaled) > CANCELLED, scaled, 0.0)

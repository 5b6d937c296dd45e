"""PIQP: a proximal interior-point solver for convex QPs."""

import math
import time

import numpy as np
import piqp
from scipy import sparse

from eqframe.solvers.program import Program, Solution, Status

ITERATIONS = 250
STATUS = {
    piqp.PIQP_SOLVED: Status.SOLVED,
    piqp.PIQP_PRIMAL_INFEASIBLE: Status.INFEASIBLE,
    piqp.PIQP_DUAL_INFEASIBLE: Status.UNBOUNDED,
}


def solve(program: Program, seconds: float) -> Solution:
    started, n = time.monotonic(), len(program.c)
    # An interior-point method needs room between bounds, so fixed columns become rows.
    fixed = program.lower == program.upper
    equal = program.low == program.high
    ranged = ~equal & (np.isfinite(program.low) | np.isfinite(program.high))
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = 1e-9
    settings.eps_rel = settings.eps_duality_gap_rel = 1e-10
    settings.max_iter = ITERATIONS
    solver.setup(
        sparse.csc_matrix((n, n) if program.P is None else program.P),
        program.c,
        sparse.csc_matrix(sparse.vstack([program.A[equal], sparse.eye_array(n, format="csr")[fixed]])),
        np.concatenate([program.low[equal], program.lower[fixed]]),
        sparse.csc_matrix(program.A[ranged]),
        program.low[ranged],
        program.high[ranged],
        np.where(fixed, -np.inf, program.lower),
        np.where(fixed, np.inf, program.upper),
    )
    if seconds < math.inf:
        # PIQP has no clock: time one iteration, which comes with a starting factorisation, and ration the rest.
        settings.max_iter, before = 1, time.monotonic()
        solver.solve()
        now = time.monotonic()
        settings.max_iter = int(np.clip(2 * (seconds - (now - started)) / max(now - before, 1e-6), 1, ITERATIONS))
    outcome = solver.solve()
    rationed = outcome == piqp.PIQP_MAX_ITER_REACHED and settings.max_iter < ITERATIONS
    result, y = solver.result, np.zeros(len(equal))
    y[equal] = result.y[: equal.sum()]
    y[ranged] = result.z_u - result.z_l
    return Solution(Status.TIME_LIMIT if rationed else STATUS.get(outcome, Status.FAILED), np.array(result.x), y)

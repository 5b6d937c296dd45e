"""PIQP: a proximal interior-point solver for convex QPs.

R. Schwan, Y. Jiang, D. Kuhn and C. N. Jones, "PIQP: A proximal interior-point quadratic programming solver",
62nd IEEE Conference on Decision and Control (2023), 1088-1093.
"""

from functools import partial

import numpy as np
import piqp
from scipy import sparse

from eqframe.solvers import apart
from eqframe.solvers.long_lines import with_long_lines_dense
from eqframe.solvers.presolve import presolve
from eqframe.solvers.program import Program, Solution, Status
from eqframe.tolerances import LARGE_QP, LARGE_QP_ABSOLUTE, SOLVER_FEASIBLE, SOLVER_OPTIMAL

# PIQP's own default. A run that converges takes far fewer, and the last point of one that does not is still judged.
MOST_ITERATIONS = 250
# Up to this size PIQP's own settings serve, and an iteration costs too little for their number to matter.
MOST_COLUMNS_WITH_DEFAULTS = 5_000
# The first weight of a large program's proximal terms. Its multipliers must travel far, and PIQP's larger default holds
# each step back. With less, the factorisation breaks down.
FIRST_PROXIMAL_WEIGHT = 1e-8
# A large program's objective is divided until no cost is above this, since multipliers grow with the costs. Dividing
# further would sink the many small costs into the tolerance.
LARGEST_COST = 1e4
# Condensing an inequality of n entries adds n squared. It pays up to this many for each entry.
MOST_FILL = 8

STATUS = {
    piqp.PIQP_SOLVED: Status.SOLVED,
    piqp.PIQP_PRIMAL_INFEASIBLE: Status.INFEASIBLE,
    piqp.PIQP_DUAL_INFEASIBLE: Status.UNBOUNDED,
}


def solve(program: Program, seconds: float, threads: int = 1) -> Solution:
    return apart.solve("PIQP", partial(_solve, program), program, seconds)


def _solve(program: Program, _seconds: float) -> Solution:
    """PIQP has no time limit: its process is ended instead. Nor has it a presolve."""
    is_large = len(program.c) > MOST_COLUMNS_WITH_DEFAULTS
    if program.may_presolve and is_large and not program.quadratic and _is_mostly_short_inequalities(program):
        presolved = presolve(program)
        smaller = presolved.program
        if len(smaller.c) > MOST_COLUMNS_WITH_DEFAULTS:
            return presolved.undo(_solve_as_it_is(smaller, condenses=True))
    return _solve_as_it_is(program, condenses=False)


def _is_mostly_short_inequalities(program: Program) -> bool:
    """As where each hour's use is limited by a capacity that is chosen.

    Then the presolve and condensing take a quarter off the time. On a network, whose rows are equalities, they take off
    nothing, and cost the last digits.
    """
    lengths = np.diff(program.A.indptr)[program.row_lower != program.row_upper].astype(float)
    return 2 * len(lengths) > len(program.row_lower) and bool(lengths @ lengths <= MOST_FILL * lengths.sum())


def _solve_as_it_is(program: Program, condenses: bool) -> Solution:
    """If it `condenses`, the inequalities G are folded into the Hessian as G'WG, and leave the linear equations."""
    solver = piqp.SparseSolver()
    _configure(solver.settings)
    if condenses:
        solver.settings.kkt_solver = piqp.KKTSolver.sparse_ldlt_ineq_cond
    if program.has_optimum:
        _never_give_up(solver.settings)
    cost_unit = 1.0
    if len(program.c) > MOST_COLUMNS_WITH_DEFAULTS and program.is_scaled:
        cost_unit = max(np.abs(program.c).max() / LARGEST_COST, 1.0)
        _configure_for_large(solver.settings, cost_unit)
        if program.to_all_digits:
            solver.settings.eps_abs = SOLVER_OPTIMAL

    # An interior-point method needs room between bounds, so fixed columns become equalities.
    is_fixed = program.lower == program.upper
    is_equality = program.row_lower == program.row_upper
    is_inequality = ~is_equality & (np.isfinite(program.row_lower) | np.isfinite(program.row_upper))
    fixing_rows = sparse.eye_array(len(program.c), format="csr")[is_fixed]
    equalities, inequalities = with_long_lines_dense(
        sparse.csc_matrix(sparse.vstack([program.A[is_equality], fixing_rows])),
        sparse.csc_matrix(program.A[is_inequality]),
    )
    solver.setup(
        P=sparse.csc_matrix(program.hessian / cost_unit),
        c=program.c / cost_unit,
        A=equalities,
        b=np.concatenate([program.row_lower[is_equality], program.lower[is_fixed]]),
        G=inequalities,
        h_l=program.row_lower[is_inequality],
        h_u=program.row_upper[is_inequality],
        x_l=np.where(is_fixed, -np.inf, program.lower),
        x_u=np.where(is_fixed, np.inf, program.upper),
    )
    status = STATUS.get(solver.solve(), Status.FAILED)

    result = solver.result
    y = np.zeros(len(program.row_lower))
    y[is_equality] = result.y[: is_equality.sum()]
    y[is_inequality] = result.z_u - result.z_l
    return Solution(status, np.array(result.x), cost_unit * y)


def _configure(settings: piqp.Settings) -> None:
    settings.eps_abs = SOLVER_FEASIBLE
    settings.eps_rel = SOLVER_OPTIMAL
    settings.eps_duality_gap_abs = SOLVER_FEASIBLE
    settings.eps_duality_gap_rel = SOLVER_OPTIMAL
    settings.max_iter = MOST_ITERATIONS


def _never_give_up(settings: piqp.Settings) -> None:
    """PIQP can take a long way to the optimum for a ray. Its versions before 0.7 lack these settings."""
    if hasattr(settings, "eps_dual_inf"):
        settings.eps_primal_inf = settings.eps_dual_inf = np.finfo(float).tiny


def _configure_for_large(settings: piqp.Settings, cost_unit: float) -> None:
    settings.rho_init = FIRST_PROXIMAL_WEIGHT
    settings.delta_init = FIRST_PROXIMAL_WEIGHT
    settings.preconditioner_iter = 0  # its equilibration would undo the caller's scaling

    # The relative tolerance goes by the largest cost, and most are far smaller. Any less, and rounding stalls it.
    settings.eps_rel = LARGE_QP
    # Where many columns are free, as a network's voltage angles are, the factorisation keeps breaking down, and PIQP
    # then holds its proximal weights at 1e-8 or more. It cannot bring a residual much below them, and would use all its
    # iterations in trying. The duality gap must still meet its own, far tighter tolerance.
    settings.eps_abs = max(LARGE_QP_ABSOLUTE / cost_unit, SOLVER_OPTIMAL)

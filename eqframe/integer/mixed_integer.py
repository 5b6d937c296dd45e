"""Mixed-integer programs in any units, solved so that nothing leaks through the integrality tolerance.

A program is scaled, given to a solver, and its integers are rounded. Then the continuous columns are solved again at
those integers. If the rounded point breaks a row or costs more, the solver has made use of a fraction that it took for
a whole number, and that column is branched on here. These safeguards are our own.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from eqframe.numerics.arrays import Vector
from eqframe.numerics.convexity import concave_column
from eqframe.numerics.sparse import entry_rows, least_terms, rescaled, with_data
from eqframe.solvers import Feature, Solver
from eqframe.solvers.program import Program, Solution, Status
from eqframe.tolerances import CANCELLED, EXACT, LEAK, SOLVER_OPTIMAL, WHOLE

# What a typical term of the objective is scaled to. It is well above 1, so that absolute tolerances hardly count.
TYPICAL_SCALED_COST = 100.0
# An integer is large from so many steps. A step of one then changes its square by 1e-4 of that, or less, beyond the
# linear term, and a few digits more would be lost in a solver's tolerances.
LARGE_INTEGER_STEPS = 100
# A row's size is at most this multiple of its smallest term, so that a big-M does not make the other terms vanish.
MOST_ROW_SIZE_RATIO = 10
# But no scaled term may be larger than this, or the solver could not meet the row to its tolerance in 16 digits.
LARGEST_SCALED_TERM = 1e8


def solve(program: Program, sizes: Vector, solver: Solver, keep: bool = False) -> Solution:
    """Solve a program whose continuous columns have these typical sizes. The integers in the answer are exactly whole.

    `keep` is as in `Solver.solve`.
    """
    has_large_range = (program.upper - program.lower > LARGE_INTEGER_STEPS)[program.whole].any()
    if has_large_range and program.quadratic and program.convex:
        return _solve_about_relaxed_optimum(program, sizes, solver, keep)
    return _solve_scaled(program, sizes, solver, keep)


def may_exceed(program: Program, sizes: Vector, solver: Solver) -> bool:
    """Whether the continuous columns might go beyond these sizes, as they do if the integers can be fractions.

    The integers' own costs are left out: beside a huge one, the solver would see no other.
    """
    if not program.convex:
        return True
    is_integer = program.whole
    relaxation = replace(program, c=program.c * ~is_integer, integer=None)
    relaxed = _solve_scaled(relaxation, np.where(is_integer, 1.0, sizes), solver, keep=False)
    return not relaxed.solved or bool((np.abs(relaxed.x) > sizes)[~is_integer].any())


def _solve_about_relaxed_optimum(program: Program, sizes: Vector, solver: Solver, keep: bool) -> Solution:
    """Far from the origin, a step of one is lost in the rounding of the squares. So the origin is moved there."""
    # In the relaxation, an integer is as large as the optimum of its own square and slope.
    curvature = np.where(program.whole, program.hessian.diagonal(), 0.0)
    own_optimum = np.divide(np.abs(program.c), curvature, out=np.zeros(len(sizes)), where=curvature > 0)
    relaxed_sizes = np.maximum(sizes, np.minimum(own_optimum, program.upper - program.lower))
    relaxed = _solve_scaled(replace(program, integer=None), relaxed_sizes, solver, keep)

    times_too_large = np.abs(relaxed.x[program.whole]).max() / LARGE_INTEGER_STEPS if relaxed.solved else 0.0
    if times_too_large <= 1:
        return _solve_scaled(program, sizes, solver, keep)
    centre = np.where(program.whole, np.round(relaxed.x), relaxed.x)
    moves = _solve_scaled(replace(program.about(centre), start=None), sizes / times_too_large, solver, keep)
    return replace(moves, x=moves.x + centre, bound=moves.bound + program.objective(centre))


def _solve_scaled(program: Program, sizes: Vector, solver: Solver, keep: bool) -> Solution:
    sizes = np.where(program.whole, 1.0, sizes)  # a scaled integer would not be whole
    P = rescaled(program.hessian, sizes, sizes)
    money = _typical_size(np.append(program.c * sizes, P.data)) / TYPICAL_SCALED_COST
    row_sizes = _row_sizes(abs(program.A), sizes)
    scaled = replace(
        program,
        c=program.c * sizes / money,
        P=with_data(P, P.data * (1 / money)),
        A=rescaled(program.A, 1 / row_sizes, sizes),
        Q={row: rescaled(sparse.csr_array(Q), sizes, sizes) / row_sizes[row] for row, Q in program.Q.items()},
        row_lower=program.row_lower / row_sizes,
        row_upper=program.row_upper / row_sizes,
        lower=program.lower / sizes,
        upper=program.upper / sizes,
        start=None if program.start is None else program.start / sizes,
        tolerance=WHOLE,
        proof=True,
    )
    solution = _solve_without_leaks(scaled, solver, keep)
    return replace(solution, x=solution.x * sizes, y=solution.y * money / row_sizes, bound=solution.bound * money)


def _typical_size(terms: Vector) -> float:
    """The median size of the terms that are more than rounding errors."""
    sizes = np.abs(terms)
    sizes = sizes[sizes > CANCELLED * sizes.max(initial=0.0)]
    return float(np.median(sizes)) if len(sizes) else 1.0


def _row_sizes(magnitudes: sparse.csr_array, sizes: Vector) -> Vector:
    """Each row's largest term, unless that is a big-M beside which the others would vanish."""
    largest = np.zeros(magnitudes.shape[0])
    np.maximum.at(largest, entry_rows(magnitudes), magnitudes.data * sizes[magnitudes.indices])
    by_smallest = least_terms(magnitudes, sizes) * MOST_ROW_SIZE_RATIO
    return np.where(largest > 0, np.clip(by_smallest, largest / LARGEST_SCALED_TERM, largest), 1.0)


def _solve_without_leaks(program: Program, solver: Solver, keep: bool) -> Solution:
    """In q <= 1e9 u a solver takes u = 1e-8 for zero, and gets q for nothing. Then u is branched on here."""
    solution = _solve_with_second_try(program, solver, keep)
    if solution.status is Status.UNBOUNDED:  # its point is only as far as the solver could count
        return Solution.without_point(Status.UNBOUNDED, program)
    if not (solution.feasible and program.whole.any()):
        return solution
    x = np.where(program.whole, np.round(solution.x) + 0.0, solution.x)
    if program.Q or program.sos1 is not None:  # a master program, whose points are only proposals
        return replace(solution, x=x)

    fractions = np.abs(x - solution.x)
    is_inexact = program.quadratic or program.violation(x) > SOLVER_OPTIMAL
    if is_inexact and not program.whole.all() and solver.remaining > 0:
        x = _best_with_integers(program, x, solver)

    column = int(np.argmax(fractions * (program.lower < program.upper)))
    can_branch = solution.solved and fractions[column] > EXACT and program.lower[column] < program.upper[column]
    if can_branch and _is_spoilt_by_rounding(program, solution.x, x):
        return _branch(program, column, solution.x[column], solver, keep)
    return replace(solution, x=x)


def _solve_with_second_try(program: Program, solver: Solver, keep: bool) -> Solution:
    """A convex QP on which one solver fails goes to another interior point.

    A program in moves from an optimum is degenerate: many limits bind at zero, and many slopes are zero. An interior
    point can stall on it just short of its tolerance, and two seldom stall on the same one.
    """
    solution = solver.solve(program, keep)
    if solution.status is Status.FAILED and Feature.CONVEX_QP in program.needs:
        return solver.second_opinion(Feature.INTERIOR_POINT).solve(program, keep)
    return solution


def _is_spoilt_by_rounding(program: Program, before: Vector, after: Vector) -> bool:
    """Whether rounding has broken a row, or raised the cost, by clearly more than the solver's tolerance explains."""
    allowed_rise = LEAK * (1 + program.hessian.nnz)
    return program.violation(after) > 10 * WHOLE or program.objective(after) > program.objective(before) + allowed_rise


def _branch(program: Program, column: int, value: float, solver: Solver, keep: bool) -> Solution:
    """The better of the two programs with this integer column below and above a fractional value."""
    below = np.clip(np.floor(value), program.lower[column], program.upper[column] - 1)
    is_column = np.arange(len(program.c)) == column
    sides = [
        _solve_without_leaks(replace(program, upper=np.where(is_column, below, program.upper)), solver, keep),
        _solve_without_leaks(replace(program, lower=np.where(is_column, below + 1, program.lower)), solver, keep),
    ]
    sides = [side for side in sides if side.status is not Status.INFEASIBLE] or sides
    best = min(sides, key=lambda side: program.objective(side.x) if side.feasible else np.inf)
    status = next((side.status for side in sides if not side.solved), Status.SOLVED)  # solved only if both are
    return replace(best, status=status, bound=min(side.bound for side in sides))


def _best_with_integers(program: Program, x: Vector, solver: Solver) -> Vector:
    """The point x with its continuous columns to full accuracy, or as it is if that fails.

    Branch and bound only approximates a square by its tangents.
    """
    is_free = ~program.whole
    best = np.where(program.whole, x, 0.0)
    about = program.about(best)
    P = about.hessian[is_free][:, is_free]
    if not program.convex and concave_column(P) is not None:
        return x
    A = about.A[:, is_free]
    has_terms = np.diff(A.indptr) > 0
    rest = Program(
        c=about.c[is_free],
        A=A[has_terms],
        row_lower=about.row_lower[has_terms],
        row_upper=about.row_upper[has_terms],
        lower=about.lower[is_free],
        upper=about.upper[is_free],
        P=P,
    )
    solution = solver.solve(rest, keep=True)
    if not solution.solved:
        return x
    best[is_free] = np.clip(solution.x, rest.lower, rest.upper)
    return best

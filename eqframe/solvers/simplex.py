"""The simplex method from a basis, for callers that solve many similar LPs. It runs on HiGHS.

`resolve` solves an LP from the basis of an earlier one. A `LiveLp` stays in the solver while its bounds change.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import highspy
import numpy as np

from eqframe.numerics.arrays import Vector
from eqframe.solvers import apart
from eqframe.solvers.highs import ERROR, RANGE, check, configure, load, run
from eqframe.solvers.program import Program, Solution, Status
from eqframe.solvers.ranges import vet
from eqframe.solvers.table import Feature
from eqframe.solvers.usage import report_use
from eqframe.tolerances import SOLVER_OPTIMAL

Done = TypeVar("Done")

# HiGHS's codes for the values of its options.
DUAL_SIMPLEX = 1
PRIMAL_SIMPLEX = 4
DEVEX_PRICING = 1
NO_SCALING = 0

# A run counts as stalled after a second and so many more for each row. Less would give up on sound runs on a slow
# machine, and more would wait longer for one that has stalled. A run with more pivots to make gets more.
STALL_SECONDS = 1.0
WARM_SECONDS_PER_ROW = 1e-4
COLD_SECONDS_PER_ROW = 5e-4
CAREFUL_SECONDS_PER_ROW = 5e-3

WARM_PERTURBATION = 0.01  # of HiGHS's usual perturbation of the costs, which would lead away from a good basis
SAFE_PIVOT_THRESHOLD = 0.5  # the most that HiGHS allows: the most stable factors, and the densest


class Basis:
    """A simplex basis that can be sent to another process: HiGHS's status of each column and row, a byte each."""

    def __init__(self, highs: highspy.Highs, program: Program, x: Vector) -> None:
        """The basis of the vertex x, which `highs` has just found.

        HiGHS's own list of statuses has a Python object for each, and takes longer to read than a warm solve takes.
        """
        # Each is a column's number, or -1 less a row's.
        _, basic = highs.getBasicVariables()  # type: ignore[attr-defined]  # the stubs lack it
        columns = _nonbasic_statuses(x, program.lower, program.upper)
        columns[basic[basic >= 0]] = int(highspy.HighsBasisStatus.kBasic)
        rows = _nonbasic_statuses(program.A @ x, program.row_lower, program.row_upper)
        rows[-1 - basic[basic < 0]] = int(highspy.HighsBasisStatus.kBasic)
        self._columns = columns.tobytes()
        self._rows = rows.tobytes()

    def for_highs(self) -> highspy.HighsBasis:
        statuses = {int(status): status for status in highspy.HighsBasisStatus.__members__.values()}
        basis = highspy.HighsBasis()
        basis.col_status = [statuses[code] for code in self._columns]
        basis.row_status = [statuses[code] for code in self._rows]
        basis.valid = True
        basis.alien = False  # it came from HiGHS, which need not check it
        return basis


def _nonbasic_statuses(values: Vector, lower: Vector, upper: Vector) -> np.ndarray:
    """What is not basic is at the nearer of its limits, or at zero if it has none."""
    status = highspy.HighsBasisStatus
    statuses = np.where(upper - values < values - lower, int(status.kUpper), int(status.kLower))
    statuses[np.isinf(lower) & np.isinf(upper)] = int(status.kZero)
    return statuses.astype(np.uint8)


def report_its_use() -> None:
    """Say that this solver is given work. A caller must say so itself where the work runs on another machine."""
    report_use("highs", Feature.LP | Feature.SIMPLEX)


def run_apart(work: Callable[[float], Done], seconds: float) -> Done | Status:
    """Run work that uses the simplex solver in that solver's process, as `apart.run` does."""
    report_its_use()
    return apart.run("HiGHS", work, seconds)


class LiveLp:
    """An LP that keeps its basis while its bounds change. Make one only inside work that `run_apart` runs."""

    def __init__(self, program: Program) -> None:
        self._highs = load(program)
        configure(self._highs, presolve="off")  # presolve would discard the basis, and gives no Farkas certificate

    def solve(self, seconds: float) -> Solution:
        return run(self._highs, max(seconds, 0.0))

    def set_bounds(self, column: int, lower: float, upper: float) -> None:
        check(self._highs.changeColBounds(column, lower, upper), "change a bound")

    def forget_basis(self) -> None:
        """Start the next solve afresh. The factors lose digits from one solve to the next."""
        check(self._highs.clearSolver(), "start afresh")

    def farkas_weights(self) -> Vector:
        """After an infeasible solve: weights on the rows, signed as multipliers, that should prove it."""
        _, has_ray, ray = self._highs.getDualRay()  # type: ignore[attr-defined]  # the stubs lack it
        return -np.array(ray) if has_ray else np.zeros(self._highs.getNumRow())


def resolve(
    program: Program, basis: Basis | None, feasible: bool, seconds: float, costs: Sequence[Vector] = ()
) -> list[Solution]:
    """Solve a scaled LP and keep its basis. A starting basis is still `feasible` if only the costs have changed since.

    The dual simplex method can stall on an infeasible LP, most of all without presolve. So a quick start is soon
    given up for a careful one, and that in turn ends with no verdict. After the first solution come those at other
    `costs`, for as long as they go well: they take little while HiGHS still has its factors.
    """
    outcome = run_apart(partial(_resolve, program, basis, feasible, costs), seconds)
    return [Solution.without_point(outcome, program)] if isinstance(outcome, Status) else outcome


class _Run(NamedTuple):
    solution: Solution
    is_inexact: bool  # it misses a row, though HiGHS calls it optimal


def _resolve(
    program: Program, basis: Basis | None, feasible: bool, costs: Sequence[Vector], seconds: float
) -> list[Solution]:
    deadline = time.monotonic() + seconds
    highs = _load_with_tolerances(program)
    # The LP is scaled already, and exact edge weights cost more than they save.
    configure(highs, simplex_scale_strategy=NO_SCALING, simplex_dual_edge_weight_strategy=DEVEX_PRICING)
    if basis is not None and highs.setBasis(basis.for_highs()) != ERROR:
        configure(highs, simplex_strategy=PRIMAL_SIMPLEX if feasible else DUAL_SIMPLEX)
        configure(highs, dual_simplex_cost_perturbation_multiplier=WARM_PERTURBATION)
    first = _run(highs, program, COLD_SECONDS_PER_ROW if basis is None else WARM_SECONDS_PER_ROW, deadline)
    if first.is_inexact or first.solution.status is Status.FAILED:
        return [_solve_carefully(program, _seconds_until(deadline))]
    if not first.solution.solved:
        return [first.solution]
    return [first.solution, *_at_other_costs(highs, program, costs, deadline)]


def _at_other_costs(highs: highspy.Highs, program: Program, costs: Sequence[Vector], deadline: float) -> list[Solution]:
    """Solve again at each vector of costs, up to the first that goes badly. The basis stays primal feasible."""
    configure(highs, simplex_strategy=PRIMAL_SIMPLEX)
    solutions = []
    for c in costs:
        changed = np.flatnonzero(c != program.c).astype(np.int32)
        check(highs.changeColsCost(len(changed), changed, c[changed]), "change the costs")
        program = replace(program, c=c)
        solution, is_inexact = _run(highs, program, WARM_SECONDS_PER_ROW, deadline)
        if is_inexact or not solution.solved:
            break
        solutions.append(solution)
    return solutions


def _solve_carefully(program: Program, seconds: float) -> Solution:
    """From no basis, with HiGHS's own presolve, scaling and pricing."""
    deadline = time.monotonic() + seconds
    return _run(_load_with_tolerances(program), program, CAREFUL_SECONDS_PER_ROW, deadline).solution


def _load_with_tolerances(program: Program) -> highspy.Highs:
    """The tightest that HiGHS allows: beside a tiny plant, a bound that is missed by 1e-9 can fail the certificate."""
    highs = load(program)
    configure(highs, primal_feasibility_tolerance=SOLVER_OPTIMAL, dual_feasibility_tolerance=SOLVER_OPTIMAL)
    return highs


def _run(highs: highspy.Highs, program: Program, seconds_per_row: float, deadline: float) -> _Run:
    """Solve the `program` that `highs` holds. A run that stalls before the deadline has FAILED."""
    until_stalled = STALL_SECONDS + seconds_per_row * len(program.row_lower)
    solution = run(highs, min(_seconds_until(deadline), until_stalled))
    is_inexact = _misses_a_row(program, solution)
    if is_inexact and highs.setBasis(highs.getBasis()) != ERROR:
        # HiGHS does not notice when its factors have lost accuracy. Setting the basis makes it factorise again.
        configure(highs, factor_pivot_threshold=SAFE_PIVOT_THRESHOLD)
        solution = run(highs, min(_seconds_until(deadline), until_stalled))
        is_inexact = _misses_a_row(program, solution)
    if solution.status is Status.TIME_LIMIT and _seconds_until(deadline) > 0:
        solution = replace(solution, status=Status.FAILED)
    solution = vet(program, solution, RANGE)
    if solution.solved:
        solution = replace(solution, basis=Basis(highs, program, solution.x))
    return _Run(solution, is_inexact)


def _misses_a_row(program: Program, solution: Solution) -> bool:
    """Whether a solution that is called optimal misses a row by more than its size explains."""
    if not solution.solved:
        return False
    largest = np.abs(solution.x).max(initial=0.0)
    return program.violation(solution.x) > SOLVER_OPTIMAL * (10 + largest)


def _seconds_until(deadline: float) -> float:
    return max(deadline - time.monotonic(), 0.0)

"""HiGHS: simplex for LPs, branch and bound for MILPs, an active set for QPs. It also writes LP and MPS files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from eqframe.solvers.program import Program, Solution, Status

DUAL, PRIMAL, DEVEX = 1, 4, 1
PATIENCE = 1e-4  # seconds a row
MISS = 1e-10
STATUS = {
    highspy.HighsModelStatus.kOptimal: Status.SOLVED,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: Status.UNBOUNDED,
    highspy.HighsModelStatus.kTimeLimit: Status.TIME_LIMIT,
}


class Basis:
    """A simplex basis that can be sent to another process."""

    def __init__(self, basis: Any) -> None:
        self.basis = basis

    def __getstate__(self) -> tuple[bytes, bytes]:
        return bytes(map(int, self.basis.col_status)), bytes(map(int, self.basis.row_status))

    def __setstate__(self, state: tuple[bytes, bytes]) -> None:
        kinds = [highspy.HighsBasisStatus(code) for code in range(5)]
        self.basis = highspy.HighsBasis()
        self.basis.col_status, self.basis.row_status = ([kinds[code] for code in codes] for codes in state)
        self.basis.valid, self.basis.alien = True, False


def load(program: Program) -> highspy.Highs:
    """A quiet HiGHS that holds the program."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    n, A = len(program.c), program.A
    P = sparse.csc_array(sparse.tril(program.P) if program.quadratic else (n, n))
    kinds = np.zeros(n, dtype=np.int32)
    if program.binary is not None:
        kinds[program.binary] = 1
    highs.passModel(  # type: ignore[call-overload]
        *(n, A.shape[0], A.nnz, P.nnz),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.HessianFormat.kTriangular), int(highspy.ObjSense.kMinimize)),
        *(0.0, program.c, program.lower, program.upper, program.low, program.high),
        *(A.indptr, A.indices, A.data, P.indptr, P.indices, P.data, kinds),
    )
    return highs


def run(highs: highspy.Highs, seconds: float) -> Solution:
    """Solve what `highs` holds, from its last basis if it has one."""
    highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
    highs.run()
    status, solution = STATUS.get(highs.getModelStatus(), Status.FAILED), highs.getSolution()
    return Solution(status, np.array(solution.col_value), -np.array(solution.row_dual))


def solve(program: Program, seconds: float) -> Solution:
    highs = load(program)
    if program.quadratic:
        # The default regularisation shifts prices, and the active set can cycle on a semidefinite Hessian.
        highs.setOptionValue("qp_regularization_value", 1e-10)
        highs.setOptionValue("qp_iteration_limit", 1000 + 20 * sum(program.A.shape))
    return run(highs, seconds)


def write(program: Program, path: Path, columns: Sequence[str], rows: Sequence[str]) -> None:
    """Write an LP or MPS file, by the path's ending."""
    highs = load(program)
    for at, name in enumerate(columns):
        highs.passColName(at, name)
    for at, name in enumerate(rows):
        highs.passRowName(at, name)
    if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise OSError("HiGHS could not write it")


def resolve(program: Program, basis: Basis | None, feasible: bool, seconds: float) -> Solution:
    """Solve a scaled LP and keep its basis. A starting basis is still `feasible` if only the costs have changed since.

    The dual simplex method can stall on an infeasible LP, most of all without presolve. So a start from a basis is
    soon given up for a fresh one, and that in turn ends with no verdict.
    """
    highs = load(program)
    for tolerance in "primal_feasibility_tolerance", "dual_feasibility_tolerance":
        highs.setOptionValue(tolerance, 1e-9)
    patience = 1.0 + PATIENCE * len(program.low) * (50 if basis is None else 1)
    if basis is not None:
        highs.setBasis(basis.basis)
        highs.setOptionValue("simplex_scale_strategy", 0)
        highs.setOptionValue("simplex_strategy", PRIMAL if feasible else DUAL)
        highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)  # exact weights cost more than they save
    solution = run(highs, min(seconds, patience))
    if inexact := _misses(program, solution):
        # HiGHS does not notice when its factors have lost accuracy. Make new ones, with safer pivots.
        highs.setOptionValue("factor_pivot_threshold", 0.5)
        highs.setBasis(highs.getBasis())
        solution = run(highs, min(seconds, patience))
        inexact = _misses(program, solution)
    if solution.status is Status.TIME_LIMIT and patience < seconds:
        solution = replace(solution, status=Status.FAILED)
    if basis is not None and (inexact or solution.status is Status.FAILED):
        return resolve(program, None, False, seconds)
    return replace(solution, basis=Basis(highs.getBasis()))


def _misses(program: Program, solution: Solution) -> bool:
    """Whether a solution that is called optimal misses a row."""
    if not solution.solved:
        return False
    x, activity = solution.x, program.A @ solution.x
    miss = np.abs(activity - np.clip(activity, program.low, program.high)).max(initial=0.0)
    return bool(miss > MISS * (10 + np.abs(x).max(initial=0.0)))

"""Gurobi, through gurobipy. It is never needed."""

import math
from typing import Any

import numpy as np

from eqframe.errors import InputError
from eqframe.solvers.program import Program, Solution, Status

INSTEAD = "or leave out the solver to use the open ones."


def solve(program: Program, seconds: float) -> Solution:
    try:
        import gurobipy
    except ImportError:
        raise InputError(f"Gurobi is not installed. Install eqframe with its 'gurobi' extra, {INSTEAD}") from None
    try:
        with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
            return _solve(gurobipy.GRB, model, program, seconds)
    except gurobipy.GurobiError as error:
        if error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise InputError(
                f"This problem ({len(program.c):,} variables, {len(program.low):,} rows) is too large for the Gurobi "
                f"licence in use. Point GRB_LICENSE_FILE at a full licence, {INSTEAD}"
            ) from None
        raise InputError(f"Gurobi could not run: {error}. Check its licence, {INSTEAD}") from None


def _solve(GRB: Any, model: Any, program: Program, seconds: float) -> Solution:
    kinds = np.full(len(program.c), GRB.CONTINUOUS)
    if program.binary is not None:
        kinds[program.binary] = GRB.BINARY
    x = model.addMVar(len(program.c), lb=program.lower, ub=program.upper, vtype=kinds)
    model.setMObjective(program.P / 2 if program.P is not None and program.quadratic else None, program.c, 0.0)
    equal = program.low == program.high
    sides = [
        (equal, "=", program.low),
        (~equal & np.isfinite(program.low), ">", program.low),
        (~equal & np.isfinite(program.high), "<", program.high),
    ]
    added = [
        (rows, model.addMConstr(program.A[rows], x, sense, limit[rows])) for rows, sense, limit in sides if rows.any()
    ]
    columns = x.tolist()
    for pair in () if program.exclusive is None else program.exclusive:
        model.addSOS(GRB.SOS_TYPE1, [columns[at] for at in pair])
    model.Params.DualReductions = 0  # tells infeasible from unbounded
    model.Params.BarConvTol = 1e-10
    if seconds < math.inf:
        model.Params.TimeLimit = seconds
    model.optimize()

    status = {
        GRB.OPTIMAL: Status.SOLVED,
        GRB.INFEASIBLE: Status.INFEASIBLE,
        GRB.UNBOUNDED: Status.UNBOUNDED,
        GRB.TIME_LIMIT: Status.TIME_LIMIT,
    }.get(model.Status, Status.FAILED)
    y = np.zeros(len(equal))
    if status is not Status.SOLVED:
        return Solution(status, np.zeros(len(program.c)), y)
    if not model.IsMIP:
        for rows, constraints in added:
            y[rows] -= constraints.Pi
    return Solution(status, np.array(x.X), y)

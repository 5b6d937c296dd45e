"""SCIP's `NonlinearModel`.

S. Vigerske and A. Gleixner, "SCIP: global optimization of mixed-integer nonlinear programs in a branch-and-cut
framework", Optimization Methods and Software 33, 2018, pages 563-593.
"""

from typing import Any

import pyscipopt
from scipy import sparse

from eqframe.numerics.arrays import Vector
from eqframe.solvers import scip
from eqframe.solvers.nonlinear_model import NonlinearModel, Translation
from eqframe.solvers.program import Program, Solution
from eqframe.solvers.scip_expressions import Expressions


class Model(NonlinearModel):
    range = scip.RANGE

    def __init__(self, program: Program) -> None:
        if not scip.takes(program):
            raise OverflowError
        self._program = program
        self._draft, self.variables = scip.load(program)

    def translation(self, reach: Vector, harmless: float, too_large: float) -> Translation:
        return Expressions(self._draft, self.variables, reach, harmless, too_large)

    def objective(self) -> Any:
        return self._draft.getObjective()

    def activity(self, row: int) -> Any:
        return scip.activity(self._program, row, self.variables)

    def linear(self, slopes: Vector) -> Any:
        return scip.linear(sparse.csr_array(slopes[None]), 0, self.variables)

    def add_variable(self, cost: float) -> Any:
        self.variables.append(self._draft.addVar(obj=cost))
        return self.variables[-1]

    def add_cost(self, expression: Any) -> None:
        scip.add_cost(self._draft, expression)

    def constrain(self, body: Any, lower: float, upper: float) -> None:
        scip.constrain(self._draft, body, lower, upper)

    def stop_at_absolute_gap(self, gap: float) -> None:
        self._draft.setParam("limits/absgap", gap)

    def skip_checks_of_points(self) -> None:
        self._draft.setParam("lp/checkprimfeas", False)  # its retries after a failed check print complaints

    def only_branch(self) -> None:
        self._draft.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
        self._draft.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)

    def solve(self, seconds: float, start: Vector | None) -> Solution:
        return scip.run(self._draft, self.variables, seconds, start)

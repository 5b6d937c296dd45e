"""The variational-equilibrium QP.

Where the pseudo-gradient Mx + q is symmetric and positive semidefinite it is the gradient of the potential
x'Mx / 2 + q'x. Minimising that over all the rows has the game's KKT conditions, and its duals are the prices.
The potential is not the sum of the players' costs: that would give the cartel.
"""

from collections.abc import Iterator

import numpy as np

from eqframe.analyse.structure import Structure
from eqframe.compile.form import Form, Point
from eqframe.formulate.polish import polish
from eqframe.solvers import Solver
from eqframe.solvers.program import Program


def program(form: Form) -> Program:
    """The QP of an aligned form that has a potential."""
    return Program(form.q, form.A, form.low, form.high, form.lower, form.upper, P=(form.M + form.M.T) / 2)


def candidates(structure: Structure, solver: Solver) -> Iterator[Point]:
    form = structure.scaled
    qp = program(form)
    # On a large LP an interior point is the faster, and the simplex method the surer.
    for name in [solver.name] if solver.name else ["piqp"] if qp.quadratic else ["piqp", "highs"]:
        solution = solver.using(name).solve(qp)
        if len(solution.x) and np.isfinite(solution.x).all():
            yield structure.scale.restore(polish(form, Point(solution.x, solution.y)))

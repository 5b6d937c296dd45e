"""The complementarity gap as a convex QP, for monotone games with no potential.

On the linear part of the KKT conditions, the sum of multiplier times slack equals

    x'Mx + q'x + e'prices + h'multipliers,

which is convex when M is monotone, and zero exactly at the equilibria. Its minimum is degenerate, so an
interior-point solver leaves errors near the root of its tolerance; the polish removes them.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from eqframe.analyse.convexity import combine
from eqframe.analyse.structure import Structure
from eqframe.compile.form import Point
from eqframe.formulate.kkt import Kkt
from eqframe.formulate.polish import polish
from eqframe.solvers import Solver
from eqframe.solvers.program import Program


def program(kkt: Kkt) -> Program:
    """The gap QP of an aligned, monotone form."""
    form, rest = kkt.form, len(kkt.system.c) - kkt.size
    c = np.concatenate([form.q, kkt.low[kkt.equalities], kkt.limits, np.zeros(kkt.pairs)])
    P = sparse.block_diag([combine(form.M, form.M.T), sparse.csr_array((rest, rest))], format="csr")
    return replace(kkt.system, c=c, P=P)


def candidates(structure: Structure, solver: Solver) -> Iterator[Point]:
    kkt = Kkt(structure.scaled)
    solution = solver.solve(program(kkt))
    if len(solution.x) and np.isfinite(solution.x).all():
        yield structure.scale.restore(polish(kkt.form, kkt.point(solution.x)))

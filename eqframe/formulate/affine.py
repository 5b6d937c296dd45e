"""The methods for an affine form, in the order in which they are preferred."""

from collections.abc import Callable, Iterator

from eqframe.analyse.structure import Structure
from eqframe.compile.form import Point
from eqframe.errors import NoEquilibriumError, TimeLimitError
from eqframe.formulate import gap, milp, qp
from eqframe.formulate.polish import residual
from eqframe.solvers import Solver

Formulation = Callable[[Structure, Solver], Iterator[Point]]
ACCURATE = 1e-7


def attempts(formulation: Formulation, structure: Structure, solver: Solver) -> Iterator[Point]:
    """A formulation's points; then, as the data may have misled the scaling, again scaled by its last point."""
    last = None
    for last in formulation(structure, solver):
        yield last
    if last is not None:
        yield from formulation(Structure(structure.form, near=last.x), solver)


def solve_part(structure: Structure, solver: Solver, formulation: Formulation | None = None) -> Point | None:
    """Solve a form that a larger method has made, or give None."""
    formulation = formulation or (qp if structure.potential else gap if structure.monotone else milp).candidates
    if formulation is milp.candidates and solver.name == "piqp":
        solver = solver.using(None)
    try:
        for point in attempts(formulation, structure, solver):
            there = Structure(structure.form, near=point.x)
            if residual(there.scaled, there.shrink(point)) <= ACCURATE:
                return point
    except TimeLimitError:
        raise
    except NoEquilibriumError:
        pass
    return None

"""The methods for an affine form, in the order in which they are preferred."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from eqframe.analyse.structure import Structure
from eqframe.compile.form import Point
from eqframe.errors import NoEquilibriumError, TimeLimitError
from eqframe.formulate import gap, milp, qp
from eqframe.formulate.polish import residual
from eqframe.solvers import Solver

Formulation = Callable[[Structure, Solver], Iterator[Point]]
ACCURATE, USABLE = 1e-7, 1e-4  # residuals of a part; the certificate judges the whole
FAR = 1e3  # typical sizes


def attempts(formulation: Formulation, structure: Structure, solver: Solver) -> Iterator[Point]:
    """A formulation's points: without the limits that seem out of reach, with them, and scaled by the last point.

    A limit far from the typical sizes seldom binds, but it would stand in a big-M or in the gap. The caller checks
    every point against the whole form.
    """
    last = None
    if (near := _without_far_limits(structure)) is not None:
        yield from _until_refused(formulation(near, solver))
    for last in formulation(structure, solver):
        yield last
    if last is not None:
        yield from formulation(Structure(structure.form, near=last.x), solver)


def _without_far_limits(structure: Structure) -> Structure | None:
    form, scaled, opened = structure.form, structure.scaled, {}
    for name, sign in ("lower", -1), ("upper", 1), ("low", -1), ("high", 1):
        limits = sign * getattr(scaled, name)
        if (far := (limits > FAR) & np.isfinite(limits)).any():
            opened[name] = np.where(far, sign * np.inf, getattr(form, name))
    return Structure(replace(form, **opened)) if opened else None


def solve_part(structure: Structure, solver: Solver, formulation: Formulation | None = None) -> Point | None:
    """Solve a form that a larger method has made, or give None."""
    formulation = formulation or (qp if structure.potential else gap if structure.monotone else milp).candidates
    if formulation is milp.candidates and solver.name == "piqp":
        solver = solver.using(None)
    best, least = None, USABLE
    for point in _until_refused(attempts(formulation, structure, solver)):
        there = Structure(structure.form, near=point.x)
        if (error := residual(there.scaled, there.scale.shrink(point))) < least:
            best, least = point, error
        if least <= ACCURATE:
            break
    return best


def _until_refused(points: Iterator[Point]) -> Iterator[Point]:
    """That a part or a relaxation has no equilibrium says nothing about the whole game."""
    try:
        yield from points
    except TimeLimitError:
        raise
    except NoEquilibriumError:
        return

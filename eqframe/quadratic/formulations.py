"""Solving one formulation of a quadratic game: the potential, the gap or a MILP, under one of several scalings.

A formulation works on the scaled variational inequality, and the scaling is an estimate that can be wrong. So each of
the `solve_` functions here gives it the game in another way, and returns its points in the user's units.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from eqframe.errors import NoEquilibriumError, TimeLimitError
from eqframe.numerics.affine_vi import Point
from eqframe.numerics.far_limits import without_far_limits
from eqframe.problem.method import Dropped, Suspected
from eqframe.problem.structure import Structure
from eqframe.quadratic import gap, potential
from eqframe.quadratic.active_set import MOST_COLUMNS_TO_POLISH, MOST_GUESSES, polish
from eqframe.quadratic.kkt import Kkt
from eqframe.solvers import Feature, Solver
from eqframe.solvers.program import Program, Solution, Status
from eqframe.tolerances import PART_USABLE, POLISH_FROM

# It proposes equilibria of `structure.scaled`, in scaled units.
Formulation = Callable[[Structure, Solver], Iterator[Point]]

# A failed solver's point has run away if it is beyond this many typical sizes. On a bounded game whose scaling is poor
# it can get past FAR_SIZES, and on an unbounded one it goes on by many more digits.
RUNAWAY_SIZES = 1e8


def minimise_potential(
    structure: Structure,
    solver: Solver,
    is_scaled: bool = True,
    to_all_digits: bool = False,
    may_suspect: bool = False,
) -> Iterator[Point]:
    """By an interior-point method unless the user has chosen a solver: on a large LP too it is the faster.

    If it `may_suspect`, it raises `Suspected` where the program seems to have no solution.
    """
    program = replace(potential.program(structure.scaled), is_scaled=is_scaled, to_all_digits=to_all_digits)
    program = replace(program, may_presolve=is_scaled and not to_all_digits)
    chosen = solver if solver.name else solver.first_with(Feature.INTERIOR_POINT)
    solution = _last_iterate(program, chosen, may_suspect)
    if may_suspect and is_scaled:
        _suspect_failure(program, solution)
    point = Point(solution.x, solution.y)

    # On a large program each guess of the polish costs about as much as the solve, and often none succeeds. So at first
    # the guesses times the columns are limited. The full polish runs only if the caller rejects that point.
    affordable_guesses = MOST_COLUMNS_TO_POLISH // max(len(point.x), 1)
    if 0 < affordable_guesses < MOST_GUESSES:
        yield polish(structure.scaled, point, most_guesses=affordable_guesses)
    yield polish(structure.scaled, point)


def minimise_by_simplex(structure: Structure, solver: Solver) -> Iterator[Point]:
    """For a linear potential. The simplex method is slower than an interior point, but surer."""
    return minimise_potential(structure, solver.first_with(Feature.SIMPLEX))


def may_use_simplex(structure: Structure, solver: Solver) -> bool:
    """Whether the potential is linear, and the user has left the solver open."""
    return solver.name is None and not structure.vi.M.nnz


def minimise_gap(structure: Structure, solver: Solver, may_suspect: bool = False) -> Iterator[Point]:
    kkt = Kkt(structure.scaled)
    solution = _last_iterate(gap.program(kkt), solver, may_suspect)
    yield polish(kkt.vi, kkt.point(solution.x))


def _last_iterate(program: Program, solver: Solver, may_suspect: bool) -> Solution:
    """The solver's last point, even if it has failed: the polish may mend it, and the certificate judges it."""
    solution = solver.solve(program)
    if may_suspect and solution.status is Status.INFEASIBLE:
        raise Suspected("the solver calls its program infeasible", "infeasible")
    if not (len(solution.x) and np.isfinite(solution.x).all()):
        raise Dropped(f"the solver gave no point ({solution.status.value})")
    return solution


def _suspect_failure(program: Program, solution: Solution) -> None:
    """Raise if the way in which a solver has failed on a scaled potential suggests that there is no solution."""
    if solution.status is Status.UNBOUNDED:
        raise Suspected("the solver calls its program unbounded", "unbounded")
    if solution.solved or not solution.x.any():  # one that has crashed gives zeros, which suggest nothing
        return
    if np.abs(solution.x).max() > RUNAWAY_SIZES:
        raise Suspected("the solver's point has run away", "unbounded")
    if program.violation(solution.x) > POLISH_FROM:
        raise Suspected("the solver's point is far from feasible", "infeasible")


def solve_as_given(formulation: Formulation, structure: Structure, solver: Solver) -> Iterator[Point]:
    """With the limits and the scaling that `structure` has."""
    for point in formulation(structure, solver):
        yield structure.scale.restore(point)


def solve_without_far_limits(formulation: Formulation, structure: Structure, solver: Solver) -> Iterator[Point]:
    """Leave out the limits that are far from the typical sizes.

    They seldom bind, but would stand in a big-M or in the gap, and take the solver's digits.
    """
    relaxed = without_far_limits(structure.vi, structure.scale)
    if relaxed is structure.vi:
        yield from solve_as_given(formulation, structure, solver)
        return
    try:
        yield from solve_as_given(formulation, structure.with_limits_of(relaxed), solver)
    except TimeLimitError:
        raise
    except Suspected as suspicion:
        if suspicion.fault == "infeasible":  # more limits would not mend that
            raise
        raise Dropped("the solver finds no optimum without the far limits") from None
    except NoEquilibriumError:
        # That is no proof for the game itself, whose equilibrium may lie on a far limit.
        raise Dropped("there is no equilibrium without the far limits") from None


def solve_on_the_data_alone(formulation: Formulation, structure: Structure, solver: Solver) -> Iterator[Point]:
    """Keep every limit, and take no size from the variables' initial values."""
    return solve_as_given(formulation, Structure(structure.vi), solver)


def has_far_limits_or_initial_values(structure: Structure) -> bool:
    """If it has neither, `solve_on_the_data_alone` would only repeat `solve_without_far_limits`."""
    return structure.guess is not None or without_far_limits(structure.vi, structure.scale) is not structure.vi


def solve_rescaled(formulation: Formulation, structure: Structure, solver: Solver, near: Point) -> Iterator[Point]:
    """Keep every limit, and take the sizes from a point that is thought to be near the equilibrium."""
    # An interior point leaves a little in every column that should be zero, which is no guide to its size.
    shares = np.abs(near.x) / structure.scale.column
    is_in_use = shares > PART_USABLE * min(shares.max(initial=0.0), 1.0)
    return solve_as_given(formulation, Structure(structure.vi, near=near.x * is_in_use), solver)

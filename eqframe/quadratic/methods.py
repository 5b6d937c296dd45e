"""The methods that solve a quadratic game whole: when each applies, and its steps in order.

The mathematics is in `potential` for `qp`, in `gap` for `gap`, and in `big_m` for `milp` and `mpec`.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

from eqframe.diagnose.proposals import SIMPLEX_SECONDS, brief_simplex, is_large
from eqframe.errors import TimeLimitError
from eqframe.numerics.affine_vi import Point
from eqframe.numerics.scaling import Scale
from eqframe.problem.method import Dropped, Method, Search, Step, Suspected
from eqframe.problem.problem import Problem
from eqframe.problem.structure import Structure
from eqframe.quadratic import big_m, formulations, potential
from eqframe.quadratic.active_set import polish, residual, with_same_limits
from eqframe.quadratic.formulations import Formulation
from eqframe.quadratic.tiny_ranges import has_tiny_range, with_tiny_ranges_fixed
from eqframe.solvers import Solver
from eqframe.tolerances import PART_ACCURATE, PART_USABLE, POLISH_FROM

# Once a game's own method has failed, a slower formulation is tried only up to this size. On a larger game it would
# keep the user waiting for long, with little hope.
MOST_COLUMNS_TO_RETRY = 200

_TO_ALL_DIGITS = partial(formulations.minimise_potential, to_all_digits=True)


def _potential_steps(problem: Problem, solver: Solver) -> list[Step]:
    # The first step stops at a residual that is usually enough. Where it is not, as beside a plant of a few tonnes in a
    # market of thousands, the later steps go on to the last digit.
    first = Step("potential", partial(_first_solve, formulations.minimise_potential))
    with_every_limit = Step("potential, on the data alone", _potential_on_the_data_alone, applies=_has_other_data)
    all_digits = Step(
        "potential, to all digits", partial(_without_far_limits, _TO_ALL_DIGITS), applies=_has_stopped_short
    )
    tiny_ranges = Step("potential, tiny ranges fixed", _potential_with_tiny_ranges_fixed, applies=_may_fix_tiny_ranges)
    steps = [first, all_digits, tiny_ranges, with_every_limit]
    if formulations.may_use_simplex(problem.structure, solver):
        steps.append(Step("simplex", _by_simplex))
    return [
        *steps,
        Step("potential, unscaled", _unscaled_potential),
        Step("potential, rescaled", _rescaled_potential, applies=lambda search: len(search.closest) > 0),
        Step("decisions and prices from two points", _crossed, applies=lambda search: len(search.closest) > 1),
    ]


def _gap_steps(problem: Problem, solver: Solver) -> list[Step]:
    _, with_every_limit = _steps_of({"gap": formulations.minimise_gap})
    return [Step("gap", partial(_first_solve, formulations.minimise_gap)), with_every_limit]


def _milp_steps(problem: Problem, solver: Solver) -> list[Step]:
    return _steps_of(big_m.milp_formulations(solver))


def _mpec_steps(problem: Problem, solver: Solver) -> list[Step]:
    from eqframe.quadratic import mpec  # pyomo.mpec is slow to import, and seldom needed

    return _steps_of(big_m.big_m_formulations(mpec.program))


def _steps_of(by_name: Mapping[str, Formulation]) -> list[Step]:
    """Each formulation without the far limits. Then each again, in case one binds or an initial value misleads."""
    steps = [Step(name, partial(_without_far_limits, formulation)) for name, formulation in by_name.items()]
    for name, formulation in by_name.items():
        steps.append(
            Step(f"{name}, on the data alone", partial(_on_the_data_alone, formulation), applies=_has_other_data)
        )
    return steps


def _first_solve(minimise: Callable[..., Iterator[Point]], search: Search) -> Iterator[Point]:
    """Without the far limits. If that seems to have no solution, the diagnosis goes before any fallback."""
    return _without_far_limits(partial(minimise, may_suspect=not search.is_diagnosed), search)


def _without_far_limits(formulation: Formulation, search: Search) -> Iterator[Point]:
    return formulations.solve_without_far_limits(formulation, search.problem.structure, search.solver)


def _on_the_data_alone(formulation: Formulation, search: Search) -> Iterator[Point]:
    return formulations.solve_on_the_data_alone(formulation, search.problem.structure, search.solver)


def _has_other_data(search: Search) -> bool:
    return formulations.has_far_limits_or_initial_values(search.problem.structure)


def _potential_on_the_data_alone(search: Search) -> Iterator[Point]:
    return _on_the_data_alone(partial(_TO_ALL_DIGITS, may_suspect=not search.is_diagnosed), search)


def _by_simplex(search: Search) -> Iterator[Point]:
    """The simplex method can stall on a large LP with no solution, so it gets little time on one that is suspect."""
    if is_large(search.problem.structure.vi):
        has_feasible_point = _has_feasible_point(search)
        # If a game is barely infeasible, this may be the only sign.
        if search.closest and not has_feasible_point and not search.is_diagnosed:
            raise Suspected("no point so far is feasible", "infeasible")
        if search.suspicion == "unbounded" or (search.suspicion == "infeasible" and not has_feasible_point):
            return _by_brief_simplex(search)
    return _on_the_data_alone(formulations.minimise_by_simplex, search)


def _by_brief_simplex(search: Search) -> Iterator[Point]:
    brief = replace(search, solver=brief_simplex(search.solver))
    try:
        yield from _on_the_data_alone(formulations.minimise_by_simplex, brief)
    except TimeLimitError:
        search.solver.seconds_left()  # raises if it was the user's own time limit that passed
        raise Dropped(f"it was stopped after {SIMPLEX_SECONDS:g} s; with solver='highs' it would go on") from None


def _has_feasible_point(search: Search) -> bool:
    """Whether one of the closest points meets the rows as well as an interior point can."""
    structure = search.problem.structure
    program = potential.program(structure.scaled)
    return any(program.violation(structure.scale.shrink(point).x) <= PART_ACCURATE for point in search.closest)


def _has_stopped_short(search: Search) -> bool:
    """Whether the closest point so far nearly meets the conditions, so that more digits may be all that it lacks."""
    if not search.closest:
        return False
    structure = search.problem.structure
    return residual(structure.scaled, structure.scale.shrink(search.closest[0])) <= POLISH_FROM


def _may_fix_tiny_ranges(search: Search) -> bool:
    return len(search.closest) > 0 and bool(has_tiny_range(search.problem.structure).any())


def _potential_with_tiny_ranges_fixed(search: Search) -> Iterator[Point]:
    structure = search.problem.structure
    fixed = structure.with_limits_of(with_tiny_ranges_fixed(structure, search.closest[0]))
    return formulations.solve_without_far_limits(formulations.minimise_potential, fixed, search.solver)


def _unscaled_potential(search: Search) -> Iterator[Point]:
    """Give the solver the game in the user's own units, to scale as it sees fit.

    Our scaling is misled where coefficients are spread evenly over many orders of magnitude, as in a polynomial fit.
    """
    vi = search.problem.structure.vi
    formulation = partial(formulations.minimise_potential, is_scaled=False, may_suspect=not search.is_diagnosed)
    return formulations.solve_as_given(formulation, Structure(vi, scale=Scale.of_ones(vi)), search.solver)


def _rescaled_potential(search: Search) -> Iterator[Point]:
    """Scale by the point that has come closest to passing its certificate."""
    structure = search.problem.structure
    return formulations.solve_rescaled(_TO_ALL_DIGITS, structure, search.solver, search.closest[0])


def _crossed(search: Search) -> Iterator[Point]:
    """In a convex program any optimal decisions go with any optimal multipliers.

    Under one scaling a solver may get only the decisions right, and under another only the multipliers.
    """
    best, second = search.closest
    yield Point(best.x, second.y)
    yield Point(second.x, best.y)


def _same_active_set(search: Search) -> Iterator[Point]:
    """A small change of the data leaves nearly the same limits binding, and then the polish alone finds the answer."""
    assert search.start is not None
    scale = search.problem.structure.scale
    vi = search.problem.structure.scaled
    point = polish(vi, with_same_limits(vi, scale.shrink(search.start)), most_setbacks=1)
    if residual(vi, point) > PART_USABLE:
        raise Dropped("too many other limits bind now")
    yield scale.restore(point)


def not_quadratic(problem: Problem) -> str | None:
    """Why the game is not quadratic, or None if it is."""
    return f"there is a nonlinear term in {problem.nonlinear[0]}" if problem.nonlinear else None


def _not_monotone(problem: Problem) -> str | None:
    if problem.nonlinear:
        return not_quadratic(problem)
    if not problem.structure.joint:
        return (
            "a constraint or a trade mentions a rival's variable or a price, or the Rosen weights differ between "
            "rows, so the players do not face one common set of constraints"
        )
    return None if problem.structure.monotone else "the pseudo-gradient is not monotone"


def _no_potential(problem: Problem) -> str | None:
    if obstacle := _not_monotone(problem):
        return obstacle
    if pair := problem.structure.asymmetry:
        first, second = map(problem.game.columns.name, pair)
        return f"there is no potential, because '{first}' and '{second}' affect each other's marginal cost unequally"
    return None


def _is_small(problem: Problem) -> bool:
    return problem.game.columns.size <= MOST_COLUMNS_TO_RETRY


_RESUME = Step("from the last answer", _same_active_set)

QP = Method(
    name="qp",
    suits="the game has a convex potential",
    obstacle=_no_potential,
    steps=_potential_steps,
    resume=_RESUME,
)
GAP = Method(
    name="gap",
    suits="the game is monotone",
    obstacle=_not_monotone,
    steps=_gap_steps,
    resume=_RESUME,
    worth_retrying=_is_small,
)
MILP = Method(
    name="milp",
    suits="the players are convex and quadratic",
    obstacle=not_quadratic,
    steps=_milp_steps,
    resume=_RESUME,
    worth_retrying=lambda problem: _is_small(problem) or not problem.structure.monotone,
    branches=True,
)
MPEC = replace(MILP, name="mpec", steps=_mpec_steps)

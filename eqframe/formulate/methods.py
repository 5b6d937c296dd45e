"""The table of methods: when each applies, and which `auto` takes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module

from eqframe.analyse.problem import Problem
from eqframe.compile.form import Point
from eqframe.errors import InputError, unknown
from eqframe.formulate import decomposition, newton
from eqframe.formulate.affine import attempts
from eqframe.solvers import Solver
from eqframe.workers import Workers


@dataclass(frozen=True)
class Method:
    """A way to find points that may be equilibria. `obstacle` says why it does not apply, or gives None."""

    name: str
    suits: str
    obstacle: Callable[[Problem], str | None]
    candidates: Callable[[Problem, Solver, Workers], Iterator[Point]]
    integer: bool = False


def _not_quadratic(problem: Problem) -> str | None:
    return f"there is a nonlinear term in {problem.nonlinear[0]}" if problem.nonlinear else None


def _not_monotone(problem: Problem) -> str | None:
    if problem.nonlinear:
        return _not_quadratic(problem)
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


def _not_in_blocks(problem: Problem) -> str | None:
    return _not_quadratic(problem) or problem.blocks.obstacle


def _no_outer_game(problem: Problem) -> str | None:
    return _not_quadratic(problem) or (problem.blocks.obstacle if problem.blocks.count else None)


def _whole(module: str) -> Callable[[Problem, Solver, Workers], Iterator[Point]]:
    return lambda problem, solver, _: attempts(
        import_module(f"eqframe.formulate.{module}").candidates, problem.structure, solver
    )


METHODS = {
    method.name: method
    for method in (
        Method("decomposition", "the periods are LPs joined by a few links", _not_in_blocks, decomposition.exact),
        Method("qp", "the game has a convex potential", _no_potential, _whole("qp")),
        Method("gap", "the game is monotone", _not_monotone, _whole("gap")),
        Method("milp", "the players are convex and quadratic", _not_quadratic, _whole("milp"), integer=True),
        Method(
            "newton",
            "the game is smooth",
            lambda _: None,
            lambda problem, solver, _: newton.candidates(problem, solver),
        ),
        Method("mpec", "the players are convex and quadratic", _not_quadratic, _whole("mpec"), integer=True),
        Method("hierarchical", "the outer game is quadratic", _no_outer_game, decomposition.hierarchical, integer=True),
    )
}
AUTO = ("decomposition", "qp", "gap", "milp", "newton")
# After a better method has failed, a MILP or Newton's method is tried only up to this many columns.
LAST_RESORT = 200


def choose(problem: Problem, name: str | None, solver: Solver) -> Iterator[tuple[Method, str]]:
    """The methods to try in turn, each with the reason for it."""
    if name not in (None, "auto", *METHODS):
        raise unknown("method", name, ["auto", *METHODS])
    if name in METHODS:
        method = METHODS[name]
        if obstacle := method.obstacle(problem):
            working = ", ".join(other.name for other in METHODS.values() if not other.obstacle(problem))
            raise InputError(f"The method '{name}' does not apply: {obstacle}. Use auto, or one of: {working}.")
        yield _fit(method, solver), f"It was asked for, and {method.suits}."
        return
    passed, tried = "", False
    for method in map(METHODS.__getitem__, AUTO):
        if tried and method.name != "qp" and problem.game.columns.size > LAST_RESORT:
            return
        if obstacle := method.obstacle(problem):
            if method.name != "decomposition" or problem.game.period.max() >= 0:
                passed = f" '{method.name}' does not apply: {obstacle}."
        elif not (tried and method.integer and solver.name == "piqp"):
            yield _fit(method, solver), f"{method.suits[0].upper()}{method.suits[1:]}.{passed}"
            passed, tried = f" '{method.name}' gave no certified answer.", True


def _fit(method: Method, solver: Solver) -> Method:
    if method.integer and solver.name == "piqp":
        raise InputError(f"The method '{method.name}' needs a MILP solver, which PIQP is not. Use highs or gurobi.")
    return method

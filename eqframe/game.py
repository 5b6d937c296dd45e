"""The game: declare it, then solve or inspect it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from eqframe import kinds
from eqframe.answer import display, export
from eqframe.answer.conditions import conditions
from eqframe.answer.description import Description, describe
from eqframe.answer.equilibrium import Equilibrium
from eqframe.answer.leader import LeaderEquilibrium
from eqframe.answer.near import NearEquilibrium
from eqframe.compile.compiled import Compiled
from eqframe.compile.compiler import Compiler
from eqframe.declare import records
from eqframe.declare.declaration import Declaration
from eqframe.errors import EqframeError, UncertifiedError
from eqframe.found import Attempt, Found
from eqframe.numerics.affine_vi import Point
from eqframe.numerics.kept_scale import KeptScale
from eqframe.problem.method import Search
from eqframe.problem.problem import Problem
from eqframe.progress import stage, timing
from eqframe.solvers import Solver
from eqframe.solvers.usage import Usage, noting_usage
from eqframe.status_line import Progress, showing
from eqframe.workers import Workers, as_workers, cores


class Game(Declaration):
    """Players, markets and shared constraints that make one game.

    Solving leaves the game as it is, and each solve sees it as it is then. After a change of mutable parameters or
    of fixed variables' values alone, nothing is compiled again, and the method starts from its last answer.

    Args:
        name: The game's name, for results and messages.
    """

    def __init__(self, name: str = "game") -> None:
        super().__init__(name)
        self._compiler = Compiler()
        self._kept_scale = KeptScale()
        self._last: tuple[tuple[Any, ...], Compiled, Point] | None = None  # the last question, game and answer

    def solve(
        self,
        method: str = "auto",
        solver: str | None = None,
        time_limit: float | None = None,
        *,
        workers: Workers | int | None = None,
        progress: Progress = None,
    ) -> Equilibrium:
        """Find an equilibrium and certify it.

        Args:
            method: `auto`, or a method's name, such as `qp` or `newton`. `check()` lists the methods for this game,
                and says which apply.
            solver: `piqp`, `highs`, `scip`, `clarabel` or `gurobi`, for the programs that it can take. If any goes
                to another solver, a note says so.
            time_limit: Seconds. With none, only a leader's search stops by itself: after 25 s, or 300 s if local.
            workers: How many cores to use, or a `Workers`. The default is every local core.
            progress: By default a long solve shows a status line in a terminal or a notebook. False shows nothing,
                True prints each stage and attempt as it begins, and a function is called with those lines.

        Raises:
            InputError: The declaration is wrong, or the method or solver does not apply.
            NoEquilibriumError: Nothing passed the certificate. Its subclasses say why.
        """
        workers = as_workers(workers)
        chosen = Solver.choose(solver, time_limit, threads=cores(workers))
        with showing(progress), timing() as seconds, _readable_attempt(), _noting_solvers(chosen) as usage:
            problem = self._problem(self._kept_scale)
            game = problem.game
            last = self._last
            assert game.start_prices is not None
            question = game.blueprint, method, solver, game.start[~game.fixed].tobytes(), game.start_prices.tobytes()
            with stage("solve"):
                start = None
                if last and last[0] == question:
                    start = kinds.kind_of(problem).start_after_change(last[1], last[2], problem, chosen)
            found = kinds.solve(Search(problem, chosen, workers, start), method)
        self._last = (question, game, found.point)
        equilibrium = _answer(_with_note_on_solver(found, chosen, usage))
        equilibrium.seconds = seconds
        return equilibrium

    def equilibria(self, time_limit: float | None = None, *, progress: Progress = None) -> list[Equilibrium]:
        """Every equilibrium of a quadratic game with at most 30 inequalities and bounds.

        It tries each pattern of binding constraints, with no big-M, so the list is complete. Equilibria that differ
        only in prices count as one. Where they form a continuum, the list is a sample and a warning says so.
        With integer decisions it lists one for each choice of them that has any, up to 200.
        """
        with showing(progress):
            search = Search(self._problem(), Solver.choose(None, time_limit), Workers())
            return [Equilibrium(found) for found in kinds.every_equilibrium(search)]

    def near_equilibrium(
        self,
        pricing: str = "hull",
        solver: str | None = None,
        time_limit: float | None = None,
        *,
        workers: Workers | int | None = None,
        progress: Progress = None,
    ) -> NearEquilibrium:
        """The efficient outcome of a market with integer decisions, with prices and what each player forgoes at them.

        Args:
            pricing: `hull` for convex hull prices, at which the players forgo least in all; `fixed` for the prices
                of the market that is left when the integer decisions are fixed. The rest are as for `solve`.
        """
        workers = as_workers(workers)
        chosen = Solver.choose(solver, time_limit, cores(workers))
        with showing(progress), timing() as seconds, _readable_attempt(), _noting_solvers(chosen) as usage:
            found = kinds.near_equilibrium(Search(self._problem(), chosen, workers), pricing)
        outcome = NearEquilibrium(_with_note_on_solver(found, chosen, usage), pricing)
        outcome.seconds = seconds
        return outcome

    def check(self) -> Description:
        """Describe the game without solving it: players, sizes, class, and the method it would take."""
        return describe(self._problem())

    def kkt(self) -> str:
        """The KKT conditions of a quadratic game with at most 500 of them, as text to print."""
        return conditions(self._problem())

    def complementarity_model(self) -> Any:
        """The KKT conditions of a quadratic game as a new Pyomo model of `pyomo.mpec` pairs.

        Its variables `value`, `dual`, `multiplier` and `slack` are indexed by the game's names. Apply one of
        Pyomo's `mpec.*` transformations before you solve it: solvers ignore pairs that they do not know.
        """
        return export.complementarity_model(self._problem())

    def export(self, path: str | Path, method: str = "auto") -> None:
        """Write a formulation of a quadratic game to a file, with readable names.

        Args:
            path: `.lp` or `.mps` for the QP or the MILP; `.nl` for the complementarity model, which PATH solves.
            method: `qp` or `milp`. The default is the QP if the game has one. Writing the MILP solves the game
                first, to find big-Ms that are large enough.
        """
        with _readable_attempt():
            export.write(self._problem(), Path(path), method)

    def _problem(self, kept_scale: KeptScale | None = None) -> Problem:
        with stage("compile"):
            return Problem(self._compiler.compile(self), kept_scale=kept_scale)

    def _parts(self) -> tuple[list[str], display.Sections]:
        def declared(player: Any) -> str:
            return ", ".join(component.local_name for component in player.component_objects(descend_into=False))

        game = records.game(self)
        return [f"Game '{self.name}'"], {
            "Players": {player.name: declared(player) for player in game.players},
            "Markets": {
                market.name: ", ".join(dict.fromkeys(trade.player.name for trade in records.market(market).trades))
                for market in game.markets
            },
            "Shared constraints": {each.constraint.name: "" for each in game.shared},
        }

    def __repr__(self) -> str:
        return display.as_text(*self._parts())

    def _repr_html_(self) -> str:
        return display.as_html(*self._parts())


def _answer(found: Found) -> Equilibrium:
    return (LeaderEquilibrium if found.problem.game.leaders else Equilibrium)(found)


def _with_note_on_solver(found: Found, chosen: Solver, usage: Usage) -> Found:
    note = usage.note(chosen.name)
    return replace(found, notes=(*found.notes, note)) if note else found


@contextmanager
def _noting_solvers(chosen: Solver) -> Iterator[Usage]:
    """Note which solvers are used. An error has no notes, so it says in its attempts if the chosen one was not."""
    with noting_usage() as usage:
        try:
            yield usage
        except EqframeError as error:
            if error.attempts and (note := usage.note(chosen.name)):
                error.attempts = (*error.attempts, Attempt("solver", str(chosen.name), 0.0, note))
            raise


@contextmanager
def _readable_attempt() -> Iterator[None]:
    """The point that failed its certificate reads like any answer."""
    try:
        yield
    except UncertifiedError as error:
        error.attempt = _answer(error.attempt)
        raise

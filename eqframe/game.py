"""The game: declare it, then solve or inspect it."""

from pathlib import Path
from typing import Any

from eqframe.analyse.problem import Problem
from eqframe.answer import display, export, search
from eqframe.answer.description import Description, describe
from eqframe.answer.equilibrium import Equilibrium
from eqframe.compile.assemble import compile_game
from eqframe.declare.declaration import Declaration
from eqframe.progress import stage, timing
from eqframe.solvers import Solver
from eqframe.workers import Workers


class Game(Declaration):
    """Players, markets and shared constraints that make one simultaneous game.

    Solving leaves the game as it is, and each solve sees the current values of mutable parameters.

    Args:
        name: The game's name, for results and messages.
    """

    def solve(
        self,
        method: str = "auto",
        solver: str | None = None,
        time_limit: float | None = None,
        *,
        workers: Workers | None = None,
    ) -> Equilibrium:
        """Find an equilibrium and certify it.

        Args:
            method: `auto`, `decomposition`, `qp`, `gap`, `milp`, `mpec`, `newton` or `hierarchical`.
            solver: `piqp`, `highs` or `gurobi`. The default is PIQP for QPs and HiGHS for the rest.
            time_limit: Seconds. It is checked between steps and inside the solvers.
            workers: Where periods are solved. The default is every local core.

        Raises:
            InputError: The declaration is wrong, or the method or solver does not apply.
            NoEquilibriumError: Nothing passed the certificate. Its subclasses say why.
        """
        chosen = Solver.choose(solver, time_limit)
        with timing() as seconds:
            equilibrium = search.solve(self._problem(), method, chosen, workers or Workers())
        equilibrium.seconds = seconds
        return equilibrium

    def equilibria(self, time_limit: float | None = None) -> list[Equilibrium]:
        """Every equilibrium of a quadratic game with at most 30 inequalities and bounds.

        It tries each pattern of binding constraints, with no big-M, so the list is complete. Equilibria that differ
        only in prices count as one. Where they form a continuum, the list is a sample and a warning says so.
        """
        return search.enumerate_all(self._problem(), Solver.choose(None, time_limit))

    def check(self) -> Description:
        """Describe the game without solving it: players, sizes, class, and the method it would take."""
        return describe(self._problem())

    def kkt(self) -> str:
        """The KKT conditions of a quadratic game with at most 500 of them, as text to print."""
        return export.conditions(self._problem())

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
        export.write(self._problem(), Path(path), method)

    def _problem(self) -> Problem:
        with stage("compile"):
            return Problem(compile_game(self))

    def _parts(self) -> tuple[list[str], display.Sections]:
        def declared(player: Any) -> str:
            return ", ".join(component.local_name for component in player.component_objects(descend_into=False))

        return [f"Game '{self.name}'"], {
            "Players": {name: declared(player) for name, player in self._players.items()},
            "Markets": {
                name: ", ".join(dict.fromkeys(trade.player.name for trade in market._trades))
                for name, market in self._markets.items()
            },
            "Shared constraints": dict.fromkeys(self._shared, ""),
        }

    def __repr__(self) -> str:
        return display.as_text(*self._parts())

    def _repr_html_(self) -> str:
        return display.as_html(*self._parts())

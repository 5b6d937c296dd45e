"""One small adapter for each solver, with one sign convention and one time limit.

Callers never name a solver. They hand a `Program` to a `Solver`, and may first ask for a `Feature`. `table.py` says
which solver has which.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from importlib import import_module
from numbers import Real
from typing import TYPE_CHECKING

from eqframe.errors import InputError, TimeLimitError, unknown
from eqframe.solvers.table import SOLVERS, Adapter, Feature, names_with
from eqframe.solvers.usage import report_use

if TYPE_CHECKING:
    from eqframe.solvers.nonlinear_model import NonlinearModel
    from eqframe.solvers.program import Program, Solution


@dataclass(frozen=True)
class Solver:
    """The user's choice of solver, if any, the time that is left, and the most threads that a solver may use."""

    name: str | None = None
    time_limit: float = math.inf
    started: float = 0.0
    threads: int = 1

    @classmethod
    def choose(cls, name: str | None, time_limit: float | None, threads: int = 1) -> Solver:
        """Check the user's options, and start the clock."""
        if name not in (None, "auto", *SOLVERS):
            raise unknown("solver", name, SOLVERS)
        if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
            raise InputError(f"The time limit is {time_limit!r}. Give a positive number of seconds, or none.")
        seconds = math.inf if time_limit is None else time_limit
        return cls(None if name == "auto" else name, seconds, time.monotonic(), threads)

    def using(self, name: str | None) -> Solver:
        """Another solver, under the same deadline. With None, each program goes to its default solver."""
        return replace(self, name=name)

    def first_with(self, features: Feature) -> Solver:
        """The table's first solver with these features, whatever the user has chosen."""
        return self.using(names_with(features)[0])

    def second_opinion(self, features: Feature) -> Solver:
        """A solver with these features other than the chosen one; or, if that lacks them, other than the first."""
        able = names_with(features)
        first_opinion = self.name if self.name in able else able[0]
        return self.using(next(name for name in able if name != first_opinion))

    def chosen_has(self, features: Feature) -> bool:
        """Whether a solver has been chosen, and has these features."""
        return self.name in names_with(features)

    def within(self, seconds: float) -> Solver:
        """The same solver, with at most `seconds` from now."""
        if self.remaining <= seconds:
            return self
        return replace(self, time_limit=seconds, started=time.monotonic())

    @property
    def branches(self) -> bool:
        """Whether the choice, if there is one, can take integer variables."""
        return self.name is None or self.chosen_has(Feature.INTEGERS)

    @property
    def remaining(self) -> float:
        """The seconds until the deadline; negative once it has passed."""
        return self.time_limit - (time.monotonic() - self.started)

    def seconds_left(self) -> float:
        """As `remaining`, but raises TimeLimitError once the deadline has passed."""
        seconds = self.remaining
        if seconds <= 0:
            raise self.out_of_time()
        return seconds

    def out_of_time(self) -> TimeLimitError:
        return TimeLimitError(
            f"The time limit of {self.time_limit:g} s passed before an equilibrium was certified. "
            "Raise the limit, or make the game smaller."
        )

    def adapter_for(self, program: Program) -> Adapter:
        """The chosen solver if it takes such a program, and otherwise the first that does.

        An LP goes to a simplex solver by default, since its vertex is exact and its verdicts are the surer.
        """
        needs = program.needs
        if self.name is not None and self.chosen_has(needs):
            return SOLVERS[self.name]
        if Feature.LP in needs:
            needs |= Feature.SIMPLEX
        return SOLVERS[names_with(needs)[0]]

    def nonlinear_model(self, program: Program, has_terms: bool = True) -> NonlinearModel:
        """The program on a solver that takes nonlinear terms too: the chosen one if it does, or else the first.

        Without `has_terms`, the caller will add only linear rows. That matters only for what the user is told.
        """
        able = names_with(Feature.NONLINEAR_TERMS)
        name = self.name if self.name in able else able[0]
        report_use(name, Feature.NONLINEAR_TERMS if has_terms else program.needs & ~Feature.MULTIPLIERS)
        return import_module(f"eqframe.solvers.{name}_nonlinear").Model(program)

    def solve(self, program: Program, keep: bool = False) -> Solution:
        """Solve a program on the solver that `adapter_for` gives.

        At the time limit this raises TimeLimitError, or with `keep` returns the best point and bound so far.
        """
        # Imported here, so that the command's help can read the table without loading NumPy.
        from eqframe.solvers.program import Solution, Status
        from eqframe.solvers.ranges import vet

        adapter = self.adapter_for(program)
        module = import_module(f"eqframe.solvers.{adapter.name}")
        seconds = self.remaining
        if seconds > 0:
            report_use(adapter.name, program.needs)
            solution = vet(program, module.solve(program, seconds, self.threads), adapter.range)
        else:
            solution = Solution.without_point(Status.TIME_LIMIT, program)
        if solution.status is Status.TIME_LIMIT and not keep:
            raise self.out_of_time()
        return solution

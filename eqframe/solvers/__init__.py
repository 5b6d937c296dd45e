"""One small adapter a solver, with one sign convention and one time limit."""

import math
import time
from dataclasses import dataclass, replace
from importlib import import_module
from numbers import Real

from eqframe.errors import InputError, TimeLimitError, unknown
from eqframe.solvers.program import Program, Solution, Status

SOLVERS = ("piqp", "highs", "gurobi")


@dataclass(frozen=True)
class Solver:
    """The user's choice of solver, if any, and the time that is left."""

    name: str | None = None
    time_limit: float = math.inf
    started: float = 0.0

    @classmethod
    def choose(cls, name: str | None, time_limit: float | None) -> "Solver":
        if name not in (None, "auto", *SOLVERS):
            raise unknown("solver", name, SOLVERS)
        if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
            raise InputError(f"The time limit is {time_limit!r}. Give a positive number of seconds, or none.")
        return cls(None if name == "auto" else name, math.inf if time_limit is None else time_limit, time.monotonic())

    def using(self, name: str | None) -> "Solver":
        """Another solver, under the same deadline."""
        return replace(self, name=name)

    def seconds_left(self) -> float:
        if (left := self.time_limit - (time.monotonic() - self.started)) <= 0:
            raise self.out_of_time()
        return left

    def out_of_time(self) -> TimeLimitError:
        return TimeLimitError(
            f"The time limit of {self.time_limit:g} s passed before an equilibrium was certified. "
            "Raise the limit, or make the game smaller."
        )

    def solve(self, program: Program) -> Solution:
        """Solve on the chosen solver; by default PIQP for a QP and HiGHS for the rest."""
        name = self.name or ("piqp" if program.quadratic else "highs")
        solution = import_module(f"eqframe.solvers.{name}").solve(program, self.seconds_left())
        if solution.status is Status.TIME_LIMIT:
            raise self.out_of_time()
        return solution

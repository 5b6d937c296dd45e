"""What a solver with `Feature.NONLINEAR_TERMS` offers: a program to which nonlinear expressions can be added.

A `Program` is arrays, and cannot hold a logarithm. So a caller gets a `NonlinearModel` of the program's polynomial part
from `Solver.nonlinear_model`, and writes the rest into it. An *expression* is an object of the solver's library. All
that a caller may do with one is to add it to others and to numbers, subtract, and hand it back to the model.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from eqframe.numerics.arrays import Vector
from eqframe.numerics.intervals import Interval
from eqframe.numerics.primitives import Primitives
from eqframe.solvers.program import Solution
from eqframe.solvers.table import Range

# How far a variable with no bound is taken to range, in its typical sizes. Solvers take 1e20 for infinity, which is
# hardly beyond its square.
OPEN_RANGE_SIZES = 1e9


@dataclass(frozen=True, eq=False)
class Node:
    """factor * expression.

    Attributes:
        range: The values of the expression.
        least: Its smallest coefficient that matters, if it is a sum. A solver multiplies a factor into those.
        degree: Its degree as a polynomial; infinite if it is none.
    """

    factor: float
    expression: Any
    range: Interval
    degree: float
    least: float = 1.0

    @property
    def largest(self) -> float:
        """The largest size of the expression."""
        return float(max(-self.range.lower, self.range.upper))


class Translation(Primitives[Node]):
    """Writes functions as expressions of one model. `sound` turns false once the solver would misread some number.

    A nonlinear term takes three calls: `affine` for each argument, `read` for its shape, and `weighted` for the
    expression that goes into a row. Any call raises OverflowError on a number that the solver cannot be given at all.
    """

    sound: bool

    @abstractmethod
    def linear(self, A: sparse.csr_array) -> list[Any]:
        """Each row of Ax."""

    @abstractmethod
    def quadratic(self, Q: sparse.csr_array) -> Any:
        """x'Qx / 2."""

    @abstractmethod
    def constant(self, value: float) -> float:
        """A number that is to be added to a row."""

    @abstractmethod
    def affine(self, A: sparse.csr_array, row: int, constant: float, values: Interval) -> Node:
        """One row of Ax plus a constant, as an argument of a nonlinear term. `values` is its range."""

    @abstractmethod
    def weighted(self, term: Node | float, weight: float) -> Any:
        """The expression for weight * term. A term whose arguments are all constant is a plain number."""


class NonlinearModel(ABC):
    """A program that is being written for a global solver.

    It is made from a `Program`, and raises OverflowError if that has a number which the solver cannot be given.

    Attributes:
        variables: An expression for each of the program's columns, and then for each that `add_variable` has made.
        range: The numbers that the solver reads as they are.
    """

    variables: list[Any]
    range: Range

    # Expressions

    @abstractmethod
    def translation(self, reach: Vector, harmless: float, too_large: float) -> Translation:
        """The way to write nonlinear terms.

        Args:
            reach: How large each variable gets.
            harmless: A term that stays below this size may be lost.
            too_large: The size from which a coefficient is refused.
        """

    @abstractmethod
    def objective(self) -> Any:
        """The objective so far, as a linear expression."""

    @abstractmethod
    def activity(self, row: int) -> Any:
        """One row of the program, with its quadratic part."""

    @abstractmethod
    def linear(self, slopes: Vector) -> Any:
        """The sum of each column times its slope."""

    # Additions to the program

    @abstractmethod
    def add_variable(self, cost: float) -> Any:
        """A new variable from zero up, with this linear cost."""

    @abstractmethod
    def add_cost(self, expression: Any) -> None:
        """Add an expression to the objective."""

    @abstractmethod
    def constrain(self, body: Any, lower: float, upper: float) -> None:
        """Add the row lower <= body <= upper, unless it has no limit."""

    # The search

    @abstractmethod
    def stop_at_absolute_gap(self, gap: float) -> None:
        """Stop once the bound is within this amount of the best value, as well as at the program's relative gap."""

    @abstractmethod
    def skip_checks_of_points(self) -> None:
        """A hint that the caller checks each point itself, so that the solver need not."""

    @abstractmethod
    def only_branch(self) -> None:
        """A hint that cuts and heuristics are not worth their time."""

    @abstractmethod
    def solve(self, seconds: float, start: Vector | None) -> Solution:
        """Minimise, and give the best values of `variables` and the bound. NaN leaves an entry of `start` open."""


def interval(lower: ArrayLike, upper: ArrayLike) -> Interval:
    return Interval(np.asarray(lower, dtype=float), np.asarray(upper, dtype=float))


def finite_range(lower: Vector, upper: Vector, sizes: Vector | float = 1.0) -> tuple[Vector, Vector]:
    """The bounds for interval arithmetic: where a variable has none, as far as a solver can be expected to follow."""
    far = OPEN_RANGE_SIZES * sizes
    return np.where(np.isinf(lower), -far, lower), np.where(np.isinf(upper), far, upper)


def total(expressions: Sequence[Any]) -> Any:
    """The sum of one or more expressions."""
    first, *rest = expressions
    return sum(rest, first)

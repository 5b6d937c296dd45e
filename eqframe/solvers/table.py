"""The table of solvers: what each can take, how it works, and which numbers it reads as they are.

To add a solver, write its adapter as `NAME.py` in this folder and add its row to `SOLVERS`. The choice of a solver,
the messages, the command's help and the adapters' tests all follow from this table. It imports no numerical library.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Flag, auto


class Feature(Flag):
    """What a program can need, or a caller can ask for. `|` combines features, and `in` tests for all of them."""

    LP = auto()
    CONVEX_QP = auto()
    INTEGERS = auto()  # with a linear objective
    INTEGER_QP = auto()  # integers with a convex quadratic objective
    SOS1 = auto()
    NON_CONVEX = auto()  # a non-convex quadratic objective, or quadratic rows, solved globally
    NONLINEAR_TERMS = auto()  # powers, logarithms and the like: `NAME_nonlinear.py` has a `NonlinearModel`
    CONES = auto()
    MULTIPLIERS = auto()
    SIMPLEX = auto()  # gives a vertex of an LP
    INTERIOR_POINT = auto()


# Each feature in words that follow "it offers no".
IN_WORDS = {
    Feature.LP: "linear programs",
    Feature.CONVEX_QP: "quadratic objectives",
    Feature.INTEGERS: "integer variables",
    Feature.INTEGER_QP: "integer variables with a quadratic objective",
    Feature.SOS1: "SOS1 sets",
    Feature.NON_CONVEX: "non-convex programs",
    Feature.NONLINEAR_TERMS: "nonlinear terms",
    Feature.CONES: "cones",
    Feature.MULTIPLIERS: "multipliers",
    Feature.SIMPLEX: "simplex method",
    Feature.INTERIOR_POINT: "interior-point method",
}


@dataclass(frozen=True)
class Range:
    """A solver drops coefficients up to `zero`, and takes numbers from `infinite` for infinity."""

    zero: float
    infinite: float


@dataclass(frozen=True)
class Adapter:
    """One row of the table.

    Attributes:
        name: What the user calls the solver. The module of that name has `solve(program, seconds, threads)`.
        package: The Python package that the module imports.
        features: What the solver offers through this adapter.
        range: The solver's own thresholds, as the adapter sets them.
    """

    name: str
    package: str
    features: Feature
    range: Range


_CONVEX = Feature.LP | Feature.CONVEX_QP | Feature.MULTIPLIERS
_GLOBAL = Feature.INTEGERS | Feature.INTEGER_QP | Feature.SOS1 | Feature.NON_CONVEX

# In order of preference. Gurobi needs a licence, so it comes last and runs only where the user has chosen it.
SOLVERS = {
    adapter.name: adapter
    for adapter in (
        Adapter("piqp", "piqp", _CONVEX | Feature.INTERIOR_POINT, Range(0.0, 1e30)),
        Adapter("highs", "highspy", _CONVEX | Feature.INTEGERS | Feature.SIMPLEX, Range(1e-12, 1e20)),
        Adapter(
            "scip", "pyscipopt", Feature.LP | Feature.CONVEX_QP | _GLOBAL | Feature.NONLINEAR_TERMS, Range(1e-9, 1e20)
        ),
        Adapter("clarabel", "clarabel", _CONVEX | Feature.CONES | Feature.INTERIOR_POINT, Range(0.0, 1e20)),
        Adapter("gurobi", "gurobipy", _CONVEX | _GLOBAL | Feature.SIMPLEX, Range(1e-13, 1e20)),
    )
}


def names_with(features: Feature) -> list[str]:
    """The solvers that have all these features, in order of preference."""
    return [name for name, adapter in SOLVERS.items() if features in adapter.features]


def in_words(names: Iterable[str], conjunction: str = "or") -> str:
    """Names for a message, as in "a, b or c"."""
    *others, last = names
    return f"{', '.join(others)} {conjunction} {last}" if others else last

"""Which column stands for which Pyomo variable."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eqframe.compile.curves import Curve
from eqframe.compile.fragment import full_name
from eqframe.compile.names import Catalog
from eqframe.compile.walk import Functions
from eqframe.declare.periods import Periods
from eqframe.errors import InputError


@dataclass(frozen=True)
class Place:
    """Where a block's variables are: number j of period k is column `start + j * copies + k`."""

    start: int
    numbers: dict[int, int]
    periods: Periods | None = None

    @property
    def copies(self) -> int:
        return len(self.periods.labels) if self.periods else 1


@dataclass(frozen=True)
class Placed:
    """Functions on the game's columns, repeated for each period: function i of period k is `i * copies + k`."""

    constants: np.ndarray
    linear: np.ndarray
    slopes: np.ndarray
    quadratic: np.ndarray
    products: np.ndarray
    curves: dict[int, Curve]


@dataclass
class Layout:
    """The columns, and the place of every block that has some."""

    columns: Catalog = field(default_factory=Catalog)
    places: dict[int, Place] = field(default_factory=dict)
    parameters: dict[int, tuple[Any, Any]] = field(default_factory=dict)  # as in a `Fragment`

    def find(self, variable: Any) -> tuple[Place, int] | None:
        """A variable's place and its first column."""
        place = self.places.get(id(variable.model()))
        if place is None or (number := place.numbers.get(id(variable))) is None:
            return None
        return place, place.start + number * place.copies

    def locate(self, functions: Functions, periods: Periods | None) -> np.ndarray:
        """The column of each variable in each period."""
        firsts, repeats, last = [], [], Place(0, {})
        for number, variable in enumerate(functions.variables):
            own = last.numbers.get(id(variable))  # neighbours tend to share a block
            if (found := self.find(variable) if own is None else (last, last.start + own * last.copies)) is None:
                raise InputError(
                    f"Variable '{full_name(variable)}' in {functions.user_of(number)} has no owner in this game. "
                    "Declare it on the player that decides it (player.x = pyo.Var()), or fix it."
                )
            if found[0].periods not in (None, periods):
                raise InputError(
                    f"Variable '{full_name(variable)}' in {functions.user_of(number)} belongs to a period block. "
                    "Bring it out with periods.link(...), or give the market periods=."
                )
            last = found[0]
            firsts.append(found[1])
            repeats.append(found[0].periods is not None)
        copies = np.arange(len(periods.labels) if periods else 1)
        return np.array(firsts, dtype=np.int64)[:, None] + np.array(repeats, dtype=bool)[:, None] * copies


def place(functions: Functions, columns: np.ndarray) -> Placed:
    """Repeat functions for each period, given the `columns` of their variables."""
    copies = columns.shape[1]
    if functions.nonlinear and copies > 1:
        raise InputError(
            f"There is a nonlinear term in {functions.describe(min(functions.nonlinear))}. What repeats in periods "
            "must be linear, with costs at most quadratic; declare this on the player itself."
        )

    def entries(pattern: np.ndarray) -> np.ndarray:
        own = pattern[:, :1] * copies + np.arange(copies)
        return np.stack([own.ravel(), *(columns[used].ravel() for used in pattern.T[1:])])

    return Placed(
        constants=repeat(functions.constants, copies),
        linear=entries(functions.linear),
        slopes=repeat(functions.slopes, copies),
        quadratic=entries(functions.quadratic),
        products=repeat(functions.products, copies),
        curves={
            at: Curve(expression, [functions.variables[i] for i in used], columns[used, 0], functions.describe(at))
            for at, (expression, used) in functions.nonlinear.items()
        },
    )


def repeat(values: np.ndarray, copies: int) -> np.ndarray:
    """Values with one column, or one a period, in the order of the game's positions."""
    return np.broadcast_to(values, (len(values), copies)).ravel()

"""A whole game as arrays, with its names."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from eqframe.compile.curves import Curve
from eqframe.compile.form import Point
from eqframe.compile.layout import Layout
from eqframe.compile.names import Catalog, Family


@dataclass(frozen=True)
class Terms:
    """Scalar functions of all the columns. `player` says whose each is."""

    player: np.ndarray
    constants: np.ndarray
    linear: sparse.csr_array
    quadratic: np.ndarray  # (function, column, column) for each entry
    products: np.ndarray
    curves: dict[int, Curve]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        function, first, second = self.quadratic.T
        values = self.constants + self.linear @ x
        np.add.at(values, function, self.products * x[first] * x[second])
        for at, curve in self.curves.items():
            values[at] += curve.value(x)
        return values


@dataclass(frozen=True)
class Demands:
    """Markets whose price is a function of one column: the total on a demand curve, or a numeraire's surplus."""

    column: np.ndarray
    row: np.ndarray
    price: Terms
    numeraire: np.ndarray
    # One entry for each seller in each of them, with `sales @ x + fixed_sales` its net sale:
    demand: np.ndarray
    conduct: np.ndarray
    sales: sparse.csr_array
    fixed_sales: np.ndarray


@dataclass(frozen=True, eq=False)
class Compiled:
    """What compiling a game gives."""

    name: str
    players: tuple[str, ...]
    layout: Layout
    rows: Catalog
    markets: dict[str, Family]
    shared: dict[str, Family]
    # For each column:
    lower: np.ndarray
    upper: np.ndarray
    start: np.ndarray
    fixed: np.ndarray
    owner: np.ndarray
    period: np.ndarray
    # For each row:
    low: np.ndarray
    high: np.ndarray
    row_owner: np.ndarray
    guess: np.ndarray  # a first multiplier for links; NaN elsewhere
    weights: list[tuple[Family, np.ndarray]]  # a shared constraint's Rosen weight for each player
    # Rows are sums of terms: a constraint has one, a market one for each trade.
    terms: Terms
    term_row: np.ndarray
    costs: Terms
    cost_names: list[str]
    demands: Demands
    price_columns: np.ndarray  # prices that expressions mention, and the rows whose multipliers they equal
    price_rows: np.ndarray

    @property
    def columns(self) -> Catalog:
        return self.layout.columns

    @property
    def curves(self) -> list[Curve]:
        """Every nonlinear term."""
        return [curve for terms in (self.costs, self.terms, self.demands.price) for curve in terms.curves.values()]

    @property
    def curved_rows(self) -> np.ndarray:
        """Whether each row has a nonlinear term."""
        return np.isin(np.arange(self.rows.size), self.term_row[list(self.terms.curves)])

    def settle(self, point: Point) -> Point:
        """Set what follows from the players' decisions: totals, the prices on demand curves, mentioned prices."""
        x, y, demands = point.x.copy(), point.y.copy(), self.demands
        x[self.price_columns] = y[self.price_rows]
        if len(demands.row):
            x[demands.column] = np.bincount(demands.demand, demands.sales @ x + demands.fixed_sales, len(demands.row))
            x[demands.column[demands.numeraire]] = 0.0
            y[demands.row] = demands.price(x)
            x[self.price_columns] = y[self.price_rows]
        return Point(x, y)

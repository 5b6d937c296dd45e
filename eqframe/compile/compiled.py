"""A whole game as arrays, with its names."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from eqframe.compile.layout import Layout
from eqframe.compile.names import ById, Catalog, Family
from eqframe.compile.numbers import Pool
from eqframe.compile.terms import Terms
from eqframe.declare.leader import Leader
from eqframe.numerics.affine_vi import Point
from eqframe.numerics.arrays import Indices, Mask, Vector
from eqframe.numerics.sparse import entry_rows, matrix


class Parametric(Protocol):
    """A game as a function of its parameters: what a compiled game may ask of the `Blueprint` that made it."""

    @property
    def pool(self) -> Pool:
        """The parameters, and the map from their values to the game's numbers."""

    @property
    def definitions(self) -> ById:
        """What each named expression was when the game was read."""

    def at(self, parameters: Vector) -> "Compiled":
        """The game at other values of the parameters."""

    def moved(self, pool: Vector, change: Vector) -> "Compiled":
        """The game when its numbers change, to first order."""


@dataclass(frozen=True)
class Demands:
    """Markets whose price is a function of one column: the total on a demand curve, or a numeraire's surplus."""

    # One entry for each curve:
    column: Indices
    row: Indices
    price: Terms
    numeraire: Mask
    # One entry for each seller on each curve. Its net sale is `sales @ x + fixed_sales`.
    demand: Indices  # its curve
    conduct: Vector
    sales: sparse.csr_array
    fixed_sales: Vector

    @cached_property
    def conjectures(self) -> sparse.csr_array:
        """How far each total follows each column, as its seller expects: by its sales, times its conduct."""
        seller = entry_rows(self.sales)
        total = self.column[self.demand[seller]]
        size = self.sales.shape[1]
        return matrix(self.conduct[seller] * self.sales.data, total, self.sales.indices, (size, size))


@dataclass(frozen=True, eq=False)
class Aversion:
    """Where a player's conditional value at risk stands in the game: see `declare/scenarios.py`."""

    rows: Indices  # `shortfall >= level - profit`, for each scenario
    probabilities: Vector
    shortfalls: Indices  # their columns
    level: int  # a column


@dataclass(frozen=True, eq=False)
class Compiled:
    """What compiling a game gives."""

    name: str
    players: tuple[str, ...]
    leaders: dict[int, Leader]  # by player's number
    layout: Layout
    rows: Catalog
    markets: dict[str, Family]
    shared: dict[str, Family]
    # For each column:
    lower: np.ndarray
    upper: np.ndarray
    start: np.ndarray
    fixed: Mask
    integer: Mask
    paired: Mask  # set by a complementarity condition, not by its owner's objective
    owner: np.ndarray
    period: np.ndarray
    # For each row:
    row_lower: np.ndarray
    row_upper: np.ndarray
    row_owner: np.ndarray
    guess: np.ndarray  # a first multiplier for links; NaN elsewhere
    weights: list[tuple[Family, np.ndarray]]  # a shared constraint's Rosen weight for each player
    # Rows are sums of terms: a constraint has one, a market one for each trade.
    terms: Terms
    term_row: Indices
    costs: Terms
    cost_names: list[str]
    # What a risk-averse player expects from an item, which its risk term holds: player, item, that term, expression.
    expected: list[tuple[str, str, str, Any]]
    pairs: Terms  # the function of each complementarity pair, and the column that it settles
    pair_columns: Indices
    demands: Demands
    price_columns: Indices  # prices that expressions mention, and the rows whose multipliers they equal
    price_rows: Indices
    parameters: np.ndarray = field(default_factory=lambda: np.zeros(0))  # the values that the blueprint was given
    blueprint: Parametric | None = None
    start_prices: np.ndarray | None = None  # for each row: the value that its market's price was given, or NaN
    aversions: tuple[Aversion, ...] = ()

    @property
    def columns(self) -> Catalog:
        return self.layout.columns

    @property
    def nonlinear(self) -> list[str]:
        """Where the first nonlinear term of each kind is, if there is any."""
        kinds = self.costs, self.terms, self.demands.price, self.pairs
        return [terms.describe(int(terms.curved.argmax())) for terms in kinds if terms.nonlinear]

    def row_sums(self, by_term: sparse.csr_array) -> sparse.csr_array:
        """A matrix with a row for each term, added up into the game's rows."""
        ordered = by_term[np.argsort(self.term_row, kind="stable")]
        terms_in_row = np.bincount(self.term_row, minlength=self.rows.size)
        starts = ordered.indptr[np.append(0, np.cumsum(terms_in_row))]
        sums = sparse.csr_array((ordered.data, ordered.indices, starts), (self.rows.size, by_term.shape[1]))
        sums.sum_duplicates()
        sums.eliminate_zeros()
        return sums

    @property
    def row_constants(self) -> Vector:
        """The sum of the constants in each row's terms."""
        return np.bincount(self.term_row, self.terms.constants, self.rows.size).astype(float)

    @property
    def curved_rows(self) -> Mask:
        """Whether each row has a nonlinear term."""
        return np.bincount(self.term_row, self.terms.curved, self.rows.size) > 0

    def objective_terms(self, x: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """The sum of the sizes of the terms in each player's objective, over every variable that it mentions."""
        costs = self.costs
        function, first, second = costs.quadratic.T
        terms = abs(costs.linear) @ sizes + np.abs(costs.nonlinear.expand(x, len(costs.player), 0).values)
        np.add.at(terms, function, np.abs(costs.products) * sizes[first] * sizes[second])
        return np.bincount(costs.player, terms, len(self.players))

    def linear_part(self) -> "Compiled":
        """The game without its nonlinear terms, and without the rows that have any."""
        return replace(
            self,
            costs=self.costs.linear_part(),
            terms=self.terms.linear_part(),
            pairs=self.pairs.linear_part(),
            demands=replace(self.demands, price=self.demands.price.linear_part()),
            row_lower=np.where(self.curved_rows, -np.inf, self.row_lower),
            row_upper=np.where(self.curved_rows, np.inf, self.row_upper),
        )

    def settle(self, point: Point) -> Point:
        """Set what follows from the players' decisions: totals, the prices on demand curves, mentioned prices."""
        x = point.x.copy()
        y = point.y.copy()
        demands = self.demands
        x[self.price_columns] = y[self.price_rows]
        if len(demands.row):
            x[demands.column] = np.bincount(demands.demand, demands.sales @ x + demands.fixed_sales, len(demands.row))
            x[demands.column[demands.numeraire]] = 0.0
            y[demands.row] = demands.price(x)
            x[self.price_columns] = y[self.price_rows]
        return Point(x, y)

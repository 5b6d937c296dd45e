"""An equilibrium, in the user's names."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from eqframe.answer import display, lookup
from eqframe.answer.accounts import accounts, profits
from eqframe.answer.derivative import derivative
from eqframe.certify.certificate import Certificate
from eqframe.compile.names import Family
from eqframe.errors import InputError, unknown
from eqframe.found import Found
from eqframe.kinds import check, kind_of
from eqframe.lazy_pandas import pd
from eqframe.numerics.affine_vi import AffineVI, Point
from eqframe.numerics.arrays import Indices, Vector
from eqframe.numerics.sparse import selector
from eqframe.problem.orientation import orientation
from eqframe.problem.problem import Problem
from eqframe.problem.structure import Structure
from eqframe.quadratic.equilibrium_set import EquilibriumSet, profit_change
from eqframe.tolerances import CERTIFIED

# Showing an equilibrium tests each price for uniqueness, which may take two LPs. More would keep a user waiting.
MOST_PRICES_TESTED = 200


class Range(NamedTuple):
    """The least and the greatest value over all equilibria."""

    low: float
    high: float

    @property
    def unique(self) -> bool:
        """Whether every equilibrium has the same value."""
        return self.low == self.high


class Equilibrium:
    """A certified equilibrium, made by `Game.solve`.

    What is indexed comes back as a pandas Series, and its ranges as a DataFrame with columns `low` and `high`.

    Attributes:
        certificate: The checks that it passed.
        method: The method that found it.
        reason: Why that method was used.
        attempts: What was tried, in order: each with its `method`, `step`, `seconds` and `outcome`.
        notes: What a reader of this answer must be told.
        seconds: Wall time by stage.
    """

    def __init__(self, found: Found) -> None:
        self._found = found
        self._problem = found.problem
        self._game = found.problem.game
        self._point = found.point
        self.certificate = found.certificate
        self.method = found.method
        self.reason = found.reason
        self.attempts = found.attempts
        self.notes = found.notes
        self.seconds: dict[str, float] = {}

    def value(self, expression: Any) -> Any:
        """The value of a variable or an expression. A variable may be given by name, as in `"coal.output"`.

        The game's parameters and named expressions count as they were when it was solved, and others as they are now.
        """
        if family := lookup.find(self._game.columns, expression):
            return family.label(self._point.x[family.positions])
        found = lookup.Expression(self._game, expression)
        values = found.terms(self._point.stacked)
        if not np.isfinite(values).all():
            raise InputError(f"{expression} has no value at this equilibrium. Check its logarithms and roots.")
        return found.labels.label(values)

    def price(self, market: Any) -> Any:
        """What buyers pay in a market, given by name or as the object."""
        family = lookup.market(self._game, market)
        return family.label(self._point.y[family.positions])

    def multiplier(self, constraint: Any) -> Any:
        """The gain in profit from loosening a constraint by one unit.

        An inequality's multiplier is never negative. An equality's is the gain from raising its constant side; if
        both sides hold variables, from raising the side opposite to the variable that is first in the alphabet.

        Args:
            constraint: A shared constraint, a player's own constraint (`"coal.ramp"`), or a variable for
                whichever of its bounds binds; by name or as the object. A fixed entry has none: NaN.
        """
        family, is_row = self._priced_limit(constraint)
        return family.label(self._row_multipliers(family.positions) if is_row else self._bound_multipliers(family))

    def profit(self, player: Any) -> float:
        """What a player takes from the markets, less what it minimizes, plus what it maximizes."""
        return float(self._profits[lookup.player(self._game, player)])

    def accounts(self) -> pd.DataFrame:
        """Each player's profit by market and by objective term. A row adds up to the profit."""
        return self._accounts.copy()

    def derivative(self, of: Any, wrt: Any, side: str = "up") -> Any:
        """How fast something changes with a parameter, as the whole equilibrium adjusts.

        It comes from the equilibrium conditions, not from solving twice. What differs between equilibria is refused.

        Args:
            of: A variable, an expression, `market.price`, a market for its price, a constraint for its multiplier,
                or a player for its profit; by name or as the object.
            wrt: A mutable `Param`, or a fixed variable. An indexed one gives a slope in each of its entries: a Series,
                or the columns of a DataFrame if `of` is indexed too.
            side: `up` for the slope as the parameter rises, or `down` for the slope from the left. They differ at a
                kink.
        """
        return derivative(self._problem, self._point, self._vi, of, wrt, side)

    def value_range(self, expression: Any) -> Any:
        """The range of a variable or a linear expression over all equilibria of a monotone game."""
        if family := lookup.find(self._game.columns, expression):
            return self._ranges(family, self._pick(family.positions), self._point.x[family.positions])
        found = lookup.Expression(self._game, expression)
        if found.terms.nonlinear:
            raise InputError("A range needs a linear expression. For a profit, use profit_range.")
        return self._ranges(found.labels, found.terms.linear, found.terms(self._point.stacked))

    def price_range(self, market: Any) -> Any:
        """The range of a price over all equilibria of a monotone game."""
        return self._row_ranges(lookup.market(self._game, market))

    def multiplier_range(self, constraint: Any) -> Any:
        """The range of a constraint's multiplier over all equilibria of a monotone game."""
        family, is_row = self._priced_limit(constraint)
        if not is_row:
            raise InputError(f"'{family.name}' is a variable. Write its bound as a constraint to get a range for it.")
        return self._row_ranges(family)

    def profit_range(self, *players: Any) -> Range:
        """The range of a player's profit, or of several players' total, over all equilibria of a monotone game."""
        numbers = sorted({lookup.player(self._game, player) for player in players})
        least, most = self._set.reach(*profit_change(self._at_once, self._set.point, numbers))
        profit = float(self._profits[numbers].sum())
        return Range(profit + least, profit + most)

    def check(
        self,
        values: Mapping[str, Any] | Iterable[tuple[Any, Any]] = (),
        prices: Mapping[str, Any] | None = None,
        multipliers: Mapping[str, Any] | None = None,
    ) -> Certificate:
        """Certify another point: this one with some numbers replaced.

        A Series, or a DataFrame with a column for each name, serves as a dictionary. What is indexed takes a number, a
        list, or a dictionary, a Series or a DataFrame that has all of its labels.

        Args:
            values: New values by variable's name, or as pairs of a variable and its value.
            prices: New prices by market's name. A price on a demand curve follows from the quantities instead.
            multipliers: New multipliers by constraint's name.
        """
        game = self._game
        x = self._point.x.copy()
        y = self._point.y.copy()
        for variable, value in _items(values):
            family = lookup.find(game.columns, variable)
            if family is None:
                raise unknown("variable", variable, [family.name for family in game.columns.families])
            x[family.positions] = family.unlabel(value)
        for name, price in _items(prices):
            family = lookup.market(game, name)
            if family.start in game.demands.row:
                raise InputError(f"The price of '{name}' follows from its demand curve. Change the quantities instead.")
            y[family.positions] = family.unlabel(price)
        for name, multiplier in _items(multipliers):
            family, is_row = lookup.limit(game, name)
            if not is_row:
                raise InputError(f"'{name}' is a variable, and a bound's multiplier follows from the rest.")
            y[family.positions] = self._signs(family.positions) * family.unlabel(multiplier)
        return check(self._problem, Point(x, y)).certificate

    def _row_multipliers(self, rows: Indices) -> Vector:
        y = self._point.y[rows]
        is_inequality = self._vi.row_lower[rows] < self._vi.row_upper[rows]
        return np.where(is_inequality, np.abs(y), self._signs(rows) * y)

    def _bound_multipliers(self, variable: Family) -> Vector:
        """The size of each entry's marginal cost, where that pushes it against a bound that it has reached."""
        columns = variable.positions
        fixed = self._game.fixed[columns]
        if fixed.all():
            raise InputError(f"'{variable.name}' is fixed, so it counts as a number. Give it two equal bounds instead.")
        x = self._point.x[columns]
        slope = np.where(fixed, np.nan, self._vi.gradient(self._point)[columns])
        room = np.where(slope > 0, x - self._vi.lower[columns], self._vi.upper[columns] - x)
        binds = room <= CERTIFIED * (np.abs(x) + np.abs(self._point.x).max())
        return np.abs(slope) * binds

    def _priced_limit(self, constraint: Any) -> tuple[Family, bool]:
        """A constraint or a variable that has multipliers, and whether it is a constraint."""
        family, is_row = lookup.limit(self._game, constraint)
        if why := self._no_multiplier(family, is_row):
            raise InputError(
                f"'{family.name}' has no multiplier: {why}. To see what it is worth, change it and solve again."
            )
        return family, is_row

    def _no_multiplier(self, family: Family, is_row: bool) -> str | None:
        """Why a limit has no multiplier, or None if it has one."""
        return kind_of(self._problem).why_no_multiplier(self._problem, family, is_row)

    @cached_property
    def _at_once(self) -> Problem:
        """The game of those who move at once, whose equilibria the ranges are over."""
        return self._problem

    @cached_property
    def _priced_shared(self) -> dict[str, Family]:
        return {name: family for name, family in self._game.shared.items() if not self._no_multiplier(family, True)}

    @cached_property
    def _vi(self) -> AffineVI:
        return self._problem.vi_at(self._point)

    @cached_property
    def _accounts(self) -> pd.DataFrame:
        table = accounts(self._game, self._point)
        # A risk-averse player's risk term holds what it expects from its items, so move that to the items themselves.
        for player, item, premium, expression in self._game.expected:
            amount = self.value(expression)
            table.loc[player, item] += amount
            table.loc[player, premium] -= amount
        return table

    @cached_property
    def _profits(self) -> Vector:
        return profits(self._game, self._point)

    @property
    def _has_ranges(self) -> bool:
        return kind_of(self._at_once).has_ranges(self._at_once)

    @property
    def _kind_in_words(self) -> str:
        return kind_of(self._at_once).describe(self._at_once)

    @cached_property
    def _set(self) -> EquilibriumSet:
        if not self._has_ranges:
            raise InputError(
                f"Ranges need a quadratic game that is monotone, and this one is {self._kind_in_words}. "
                "For a small quadratic game, game.equilibria() lists the equilibria."
            )
        return EquilibriumSet(Structure(self._at_once.structure.vi, near=self._point.x), self._point)

    def _signs(self, rows: Indices) -> Vector:
        return orientation(self._game, self._vi, rows, self._point.y)

    def _pick(self, positions: Indices, signs: Any = 1.0) -> sparse.csr_array:
        return selector(positions, len(self._point.stacked), signs)

    def _row_ranges(self, family: Family) -> Any:
        rows = family.positions
        signs = self._signs(rows)
        return self._ranges(family, self._pick(self._game.columns.size + rows, signs), signs * self._point.y[rows])

    def _ranges(self, labels: Family, linear: sparse.csr_array, values: Vector) -> Any:
        """The ranges of linear functions of (x, y), which have these `values` at this equilibrium."""
        changes = np.array([self._set.reach(linear[[at]]) for at in range(len(values))])
        least = labels.label(values + changes[:, 0])
        most = labels.label(values + changes[:, 1])
        return Range(least, most) if isinstance(least, float) else pd.DataFrame({"low": least, "high": most})

    def _uniqueness(self) -> list[str]:
        """What to tell a reader about prices and multipliers that other equilibria do not share."""
        if not self._has_ranges:
            fact = "has integer decisions" if self._at_once.game.integer.any() else f"is {self._kind_in_words}"
            return [f"The game {fact}, so it may have other equilibria."]
        families = [*self._game.markets.values(), *self._priced_shared.values()]
        if sum(len(family.positions) for family in families) > MOST_PRICES_TESTED:
            return ["The prices are too many to test each for uniqueness here; price_range does it on request."]
        notes = []
        for family in families:
            found = self._row_ranges(family)
            ranges = [found] if isinstance(found, Range) else [Range(*row) for row in found.to_numpy()]
            what = "price" if family.name in self._game.markets else "multiplier"
            for name, span in zip(family.names(), ranges, strict=True):
                if not span.unique:
                    notes.append(
                        f"The {what} of '{name}' is not unique: it ranges from {span.low:z.6g} to {span.high:z.6g} "
                        "over the equilibria."
                    )
        return notes

    def _sections(self) -> display.Sections:
        game = self._game
        return {
            "Prices": {name: self.price(name) for name in game.markets},
            "Multipliers": {name: self.multiplier(name) for name in self._priced_shared},
            "Decisions": {f.name: self.value(f.name) for f in game.columns.families if game.owner[f.start] >= 0},
            "Profits": {name: self.profit(name) for name in game.players},
        }

    def _heading(self) -> list[str]:
        found = "Equilibrium" if self.certificate.ok else "A point that is no equilibrium"
        return [f"{found} of '{self._game.name}', by {self.method}; {self.certificate}.", *remarks(self)]

    def __repr__(self) -> str:
        return display.as_text(self._heading(), self._sections())

    def _repr_html_(self) -> str:
        return display.as_html(self._heading(), self._sections())


def _items(given: Any) -> Iterable[tuple[Any, Any]]:
    if given is None:
        return ()
    return given.items() if isinstance(given, Mapping | pd.Series | pd.DataFrame) else given


def sections(equilibrium: Equilibrium) -> display.Sections:
    """Prices, multipliers, decisions and profits, each by name."""
    return equilibrium._sections()


def leaders(equilibrium: Equilibrium) -> list[str]:
    """The names of the players who move first."""
    return [leader.name for leader in equilibrium._game.leaders.values()]


def remarks(equilibrium: Equilibrium) -> list[str]:
    """The answer's notes, and what is not unique in it."""
    return [*equilibrium.notes, *(equilibrium._uniqueness() if equilibrium.certificate.ok else [])]

"""The record of everything that a game declares."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, TypeVar

import pyomo.environ as pyo
from pyomo.core.expr import RelationalExpression

from eqframe.declare.indexing import as_index
from eqframe.declare.markets import CournotMarket, Market
from eqframe.declare.periods import Periods
from eqframe.declare.player import Player
from eqframe.declare.shared import SharedConstraint
from eqframe.errors import InputError

Named = TypeVar("Named", bound=Player | Market | SharedConstraint | Periods)


class Declaration:
    """Players, markets, shared constraints and periods, by name."""

    def __init__(self, name: str = "game") -> None:
        self.name = name
        self._players: dict[str, Player] = {}
        self._markets: dict[str, Market] = {}
        self._shared: dict[str, SharedConstraint] = {}
        self._periods: dict[str, Periods] = {}

    def __setattr__(self, name: str, value: Any) -> None:
        if isinstance(value, RelationalExpression | pyo.Constraint | pyo.Objective):
            raise InputError(f"'{name}' would count for nothing on the game. Put it on a player, or use game.shared.")
        super().__setattr__(name, value)

    def player(self, name: str, *, payments: bool = True) -> Player:
        """Add a player. Declare its variables and constraints on the block that comes back.

        Args:
            name: The player's name.
            payments: Whether markets add what it pays and earns to its objective. Give False for a consumer
                whose utility is not money, and state its budget as a constraint on `market.price`.
        """
        return _register(self._players, "player", name, lambda: Player(name, payments))

    def market(
        self,
        name: str,
        *,
        index: Iterable[Hashable] | None = None,
        free_disposal: bool = False,
        periods: Periods | None = None,
    ) -> Market:
        """Add a market whose price makes supply meet demand, among price takers.

        Args:
            name: The market's name.
            index: Hours, nodes or the like, for one price each.
            free_disposal: Allow a surplus, at a price of zero. The price is then never negative.
            periods: Repeat the market in each of these periods, for quantities from their blocks.
        """
        keys = as_index(index, f"market '{name}'")
        return _register(self._markets, "market", name, lambda: Market(name, keys, free_disposal, periods))

    def cournot_market(
        self,
        name: str,
        *,
        intercept: Any = None,
        slope: Any = None,
        price: Callable[..., Any] | None = None,
        index: Iterable[Hashable] | None = None,
    ) -> CournotMarket:
        """Add a market with a demand curve: `intercept - slope * total`, or any smooth `price(total)`.

        Args:
            name: The market's name.
            intercept: The price when nothing is sold: one value, or one for each element of the index.
            slope: How far the price falls for each unit sold, given in the same way.
            price: A function of the total sold, and optionally of the index too.
            index: Hours, nodes or the like, for one price each.
        """
        keys = as_index(index, f"market '{name}'")
        return _register(self._markets, "market", name, lambda: CournotMarket(name, keys, intercept, slope, price))

    def shared(
        self,
        name: str,
        relation: Any,
        *,
        index: Iterable[Hashable] | None = None,
        weights: Mapping[str, float] | None = None,
    ) -> SharedConstraint:
        """Add a constraint that binds every player in it, with one multiplier for all.

        Args:
            name: The constraint's name.
            relation: Such as `a.x + b.x <= 10`. With an index: a function of it, a dictionary or a list.
            index: Hours, lines or the like, for one constraint each. A dictionary brings its own.
            weights: Rosen's weights by player's name, 1 where left out. A player faces multiplier / weight.
        """
        if index is None and isinstance(relation, Mapping):
            index = relation
        keys = as_index(index, f"shared constraint '{name}'")
        return _register(
            self._shared, "shared constraint", name, lambda: SharedConstraint(name, relation, keys, weights)
        )

    def periods(self, name: str, labels: Iterable[Hashable]) -> Periods:
        """Add periods that share one structure, such as days or scenarios."""
        keys = as_index(labels, f"periods '{name}'")
        return _register(self._periods, "set of periods", name, lambda: Periods(name, keys))


def _register(registry: dict[str, Any], kind: str, name: str, make: Callable[[], Named]) -> Named:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"The name of a {kind} must be text that is not empty, not {name!r}.")
    if name in registry:
        raise InputError(f"There is already a {kind} named '{name}'. Give each its own name.")
    registry[name] = make()
    return registry[name]

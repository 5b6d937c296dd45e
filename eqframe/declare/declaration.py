"""The record of everything that a game declares."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, TypeVar

from eqframe.declare.indexing import as_index, by_label, has_labels
from eqframe.declare.leader import Leader
from eqframe.declare.markets import CournotMarket, Market
from eqframe.declare.periods import Periods
from eqframe.declare.player import Closed, Player
from eqframe.declare.scenarios import Scenarios
from eqframe.declare.shared import SharedConstraint
from eqframe.errors import InputError, unknown

Named = TypeVar("Named", bound=Player | Market | SharedConstraint | Periods | Scenarios)


class _ByName(Mapping[str, Named]):
    """A read-only view of what a game has declared. Unlike a `MappingProxyType`, it can be copied and pickled."""

    def __init__(self, kind: str, registry: dict[str, Named]) -> None:
        self._kind = kind
        self._registry = registry

    def __getitem__(self, name: str) -> Named:
        if name not in self._registry:
            raise KeyError(str(unknown(self._kind, name, self._registry)))
        return self._registry[name]

    def __contains__(self, name: object) -> bool:
        return name in self._registry

    def __iter__(self) -> Iterator[str]:
        return iter(self._registry)

    def __len__(self) -> int:
        return len(self._registry)

    def __repr__(self) -> str:
        return f"<{self._kind}s: {', '.join(self._registry)}>"


class Declaration(Closed):
    """Players, markets, shared constraints and periods, by name."""

    def __init__(self, name: str = "game") -> None:
        self.name = name
        self._players: dict[str, Player] = {}
        self._markets: dict[str, Market] = {}
        self._shared: dict[str, SharedConstraint] = {}
        self._periods: dict[str, Periods] = {}
        self._scenarios: dict[str, Scenarios] = {}

    # A plain property would refuse a script that keeps a list of its own as `game.players`.
    @cached_property
    def players(self) -> Mapping[str, Player]:
        """The players by name, leaders included, in the order in which they were added. It is read-only."""
        return _ByName("player", self._players)

    @cached_property
    def markets(self) -> Mapping[str, Market]:
        """The markets by name, in the order in which they were added. It is read-only."""
        return _ByName("market", self._markets)

    def player(self, name: str, *, payments: bool = True) -> Player:
        """Add a player. Declare its variables and constraints on the block that comes back.

        Args:
            name: The player's name.
            payments: Whether markets add what it pays and earns to its objective. Give False for a consumer
                whose utility is not money, and state its budget as a constraint on `market.price`.
        """
        return _register(self._players, "player", name, lambda: Player(name, payments))

    def leader(self, name: str) -> Leader:
        """Add a player who moves first, and foresees the equilibrium of all who are not leaders."""
        return _register(self._players, "player", name, lambda: Leader(name))

    def market(
        self,
        name: str,
        *,
        index: Iterable[Hashable] | None = None,
        free_disposal: bool = False,
        periods: Periods | None = None,
        scenarios: Scenarios | None = None,
        weights: Any = None,
    ) -> Market:
        """Add a market whose price makes supply meet demand, among price takers.

        Args:
            name: The market's name.
            index: Hours, nodes or the like, for one price each.
            free_disposal: Allow a surplus, at a price of zero. The price is then never negative.
            periods: Repeat the market in each of these periods, for quantities from their blocks.
            scenarios: Clear it in each of these scenarios. Their labels become the index, or its first level.
            weights: What each element's payments count for, such as the hours that it stands for or a discount
                factor. A seller of q earns weight x price x q, so trades and prices stay per unit. The players' own
                costs are not weighted. Give positive numbers or mutable parameters: one for all, or a list, a
                dictionary, a Series, a DataFrame or a function. With `scenarios`, they are by the index alone or by
                scenario and index, and leave out the probabilities. With `periods`, they are by period, by the index,
                or by both.
        """
        keys = as_index(index, f"market '{name}'")
        return _register(
            self._markets, "market", name, lambda: Market(name, keys, free_disposal, periods, scenarios, weights)
        )

    def cournot_market(
        self,
        name: str,
        *,
        intercept: Any = None,
        slope: Any = None,
        price: Callable[..., Any] | None = None,
        index: Iterable[Hashable] | None = None,
        scenarios: Scenarios | None = None,
        weights: Any = None,
    ) -> CournotMarket:
        """Add a market with a demand curve: `intercept - slope * total`, or any smooth `price(total)`.

        Args:
            name: The market's name.
            intercept: The price when nothing is sold: one value, or one for each element of the index.
            slope: How far the price falls for each unit sold, given in the same way.
            price: A function of the total sold, and optionally of the index too.
            index: Hours, nodes or the like, for one price each.
            scenarios: As for `market`.
            weights: As for `market`. The curve is of the total in the trades' own units, and consumer surplus is
                weighted as payments are.
        """
        keys = as_index(index, f"market '{name}'")
        return _register(
            self._markets,
            "market",
            name,
            lambda: CournotMarket(name, keys, intercept, slope, price, scenarios, weights),
        )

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
            relation: Such as `a.x + b.x <= 10`. With an index: a function of it, a list, a dictionary, a Series or
                a DataFrame.
            index: Hours, lines or the like, for one constraint each. Relations with labels bring their own.
            weights: Rosen's weights by player's name, 1 where left out. A player faces multiplier / weight.
        """
        if index is None and has_labels(relation):
            index = by_label(relation, f"Shared constraint '{name}'")
        keys = as_index(index, f"shared constraint '{name}'")
        return _register(
            self._shared, "shared constraint", name, lambda: SharedConstraint(name, relation, keys, weights)
        )

    def periods(self, name: str, labels: Iterable[Hashable]) -> Periods:
        """Add periods that share one structure, such as days or weeks."""
        keys = as_index(labels, f"periods '{name}'")
        return _register(self._periods, "set of periods", name, lambda: Periods(name, keys))

    def scenarios(self, name: str, probabilities: Mapping[Hashable, float] | Iterable[Hashable]) -> Scenarios:
        """Add futures of which one will come true.

        Args:
            name: The name of the block that each exposed player gets.
            probabilities: A dictionary or a Series by label; a DataFrame, whose labels are (row, column); or just
                labels, which are then equally likely.
        """
        return _register(self._scenarios, "set of scenarios", name, lambda: Scenarios(name, probabilities))


def _register(registry: dict[str, Any], kind: str, name: str, make: Callable[[], Named]) -> Named:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"The name of a {kind} must be text that is not empty, not {name!r}.")
    if name in registry:
        raise InputError(f"There is already a {kind} named '{name}'. Give each its own name.")
    registry[name] = make()
    return registry[name]

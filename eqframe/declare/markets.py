"""Markets: where players buy and sell at one price.

Each price counts with a weight w: its scenario's probability, times what `weights=` gives. A player that sells q earns
w price q, and the market's row is w (demand - supply), so the row's multiplier is still the price of one unit. Trades
are kept as the user gave them, and compiling multiplies them by w.
"""

import inspect
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from numbers import Number, Real
from typing import Any

import pyomo.core as pyo
from pyomo.common.errors import PyomoException

from eqframe.declare.indexing import UNINDEXED, Index, arguments, entry_name, spread, within
from eqframe.declare.periods import Periods
from eqframe.declare.player import Player, Settled, is_number_or_expression
from eqframe.declare.scenarios import Scenarios
from eqframe.declare.weights import Weights
from eqframe.errors import InputError, listing

# A trade's side, as the sign of its quantity in demand less supply:
BUY = 1
SELL = -1


@dataclass(frozen=True)
class Trade:
    """What one player buys or sells in one market."""

    player: Player
    side: int
    quantities: dict[Hashable, Any]
    conduct: float


class Market(Settled):
    """A market that clears among price takers, made by `Game.market`.

    Attributes:
        name: The name that results use.
    """

    def __init__(
        self,
        name: str,
        index: Index,
        free_disposal: bool = False,
        periods: Periods | None = None,
        scenarios: Scenarios | None = None,
        weights: Any = None,
    ) -> None:
        self.name = name
        if scenarios is not None and (periods is not None or not isinstance(scenarios, Scenarios)):
            raise InputError(f"scenarios= of market '{name}' takes what game.scenarios() returned, and no periods=.")
        if periods is not None and not isinstance(periods, Periods):
            raise InputError(f"periods= of market '{name}' takes what game.periods() returned.")
        self._scenarios = scenarios
        self._periods = periods
        self._free_disposal = free_disposal
        self._weights = None if weights is None else Weights(name, weights, index, scenarios or periods)
        self._scenario_of: dict[Hashable, Hashable] = {}
        if scenarios is not None:
            self._scenario_of = {key: label for key, (label, _) in within(scenarios.labels, index).items()}
            index = tuple(self._scenario_of)
        self._index = index
        self._keys = frozenset(index)
        self._row_weights = self._weights_times_probabilities()
        self._trades: list[Trade] = []
        # What a player's expression holds when it mentions the price: here the price itself.
        self._block = pyo.Block(concrete=True, name=name)
        self._block.symbol = pyo.Var() if index is UNINDEXED else pyo.Var(index, dense=periods is None)
        self._symbols = [] if periods else [self._block.symbol[key] for key in index]

    @property
    def index(self) -> tuple[Hashable, ...] | None:
        """The elements that have a price each, or None for one price."""
        return None if self._index is UNINDEXED else self._index

    @property
    def price(self) -> Any:
        """The price, for use in players' expressions. Players take it as given.

        `market.price.fix(1)` makes the good the numeraire.
        """
        if self._periods is not None:
            raise InputError(f"Market '{self.name}' repeats in periods, so its price cannot appear in an expression.")
        return self._block.symbol

    def sell(self, player: Player, quantity: Any) -> None:
        """Let `player` sell `quantity`, and add the revenue to its objective.

        Args:
            player: The seller.
            quantity: A number or an expression. In an indexed market: an indexed variable, a list, a
                function of the index; or a dictionary, a Series or a DataFrame, which is matched by its labels
                and may cover a part of the index. A single value there is traded in full at every element.
        """
        self._add_trade(Trade(player, SELL, self._quantities(player, quantity), conduct=0.0))

    def buy(self, player: Player, quantity: Any) -> None:
        """Let `player` buy `quantity`, and add the payment to its objective. The arguments are as for `sell`."""
        self._add_trade(Trade(player, BUY, self._quantities(player, quantity), conduct=0.0))

    def _quantities(self, player: Player, quantity: Any) -> dict[Hashable, Any]:
        if not isinstance(player, Player):
            raise InputError(f"A trade in market '{self.name}' needs a player first: pass what game.player() returned.")
        what = f"The quantity that '{player.name}' trades in market '{self.name}'"
        return _numbers_or_expressions(spread(quantity, self._index, what, partial=True, known=self._keys), what)

    def _add_trade(self, trade: Trade) -> None:
        if self._scenarios is not None and trade.player._payments:
            receipts = [(self._scenario_of[key], self._receipt(trade, key)) for key in trade.quantities]
            self._scenarios._earn(trade.player, self.name, receipts, isinstance(self, CournotMarket))
        self._trades.append(trade)

    def _receipt(self, trade: Trade, key: Hashable) -> Any:
        """What a trade earns at one element, if its scenario comes true."""
        weight = 1 if self._weights is None else self._weights.by_key[key]
        return -trade.side * weight * self.price[key] * trade.quantities[key]

    def _weights_times_probabilities(self) -> list[Any] | None:
        """What each price counts for, in order; or None if each counts once."""
        if self._scenarios is None:
            return None if self._weights is None else list(self._weights.by_key.values())
        probabilities = [self._scenarios._probabilities[label] for label in self._scenario_of.values()]
        if self._weights is None:
            return probabilities
        return [p * weight for p, weight in zip(probabilities, self._weights.by_key.values(), strict=True)]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} '{self.name}'>"


class CournotMarket(Market):
    """A market whose price falls with the total sold, made by `Game.cournot_market`."""

    def __init__(
        self,
        name: str,
        index: Index,
        intercept: Any,
        slope: Any,
        price: Callable[..., Any] | None,
        scenarios: Scenarios | None = None,
        weights: Any = None,
    ) -> None:
        super().__init__(name, index, scenarios=scenarios, weights=weights)
        self._conducts: dict[str, dict[Hashable, float]] = {}  # by trader's name, and element
        # Here the symbol is the total times its weight, as the row has it, and the price is an expression of it.
        index = self._index
        row_weights = self._row_weights or [1] * len(index)
        total = {key: self._block.symbol[key] / weight for key, weight in zip(index, row_weights, strict=True)}
        if price is None and intercept is not None and slope is not None:
            intercepts = _curve_data(intercept, index, f"The intercept of market '{name}'")
            slopes = _curve_data(slope, index, f"The slope of market '{name}'")
            curve = {key: intercepts[key] - slopes[key] * total[key] for key in index}
        elif callable(price) and intercept is None and slope is None:
            curve = {key: _call_curve(name, price, total[key], key) for key in index}
        else:
            raise InputError(f"Market '{name}' needs either intercept= and slope=, or price=lambda total: ...")
        self._block.curve = (
            pyo.Expression(expr=curve[None]) if index is UNINDEXED else pyo.Expression(index, initialize=curve)
        )

    @property
    def price(self) -> Any:
        """The price, for use in players' expressions. A seller expects to move it as its `conduct` says."""
        return self._block.curve

    def sell(self, player: Player, quantity: Any, conduct: Any = 1.0) -> None:
        """Let `player` sell `quantity`, and add the revenue to its objective.

        Args:
            player: The seller.
            quantity: As for `Market.sell`, and linear in the seller's own variables.
            conduct: How much of its effect on the price the seller heeds: 1 is Cournot, 0 takes the price.
                One number, or one for each element at which it trades, given in the same ways as the quantity.
        """
        self._trade(player, SELL, quantity, conduct)

    def buy(self, player: Player, quantity: Any, conduct: Any = 1.0) -> None:
        """Let `player` buy `quantity`, which leaves less for the demand curve. The arguments are as for `sell`."""
        self._trade(player, BUY, quantity, conduct)

    def _trade(self, player: Player, side: int, quantity: Any, conduct: Any) -> None:
        """Add one trade for each conduct that the player has somewhere."""
        quantities = self._quantities(player, quantity)
        conducts = self._checked_conducts(player, conduct, quantities)
        by_conduct: dict[float, dict[Hashable, Any]] = {}
        for key, amount in quantities.items():
            by_conduct.setdefault(conducts[key], {})[key] = amount
        for value, amounts in (by_conduct or {0.0: {}}).items():  # a trade of nothing still makes a trader
            self._add_trade(Trade(player, side, amounts, value))
        self._conducts.setdefault(player.name, {}).update(conducts)

    def _checked_conducts(self, player: Player, conduct: Any, traded: dict[Hashable, Any]) -> dict[Hashable, float]:
        what = f"The conduct of '{player.name}' in market '{self.name}'"
        given = spread(conduct, self._index, what, partial=True)
        missing = [key for key in traded if key not in given]
        if missing:
            raise InputError(f"{what} has no entry for {listing(missing)}. Give one wherever it trades.")
        earlier = self._conducts.get(player.name, {})
        for key in traded:
            value = given[key]
            if not (isinstance(value, Real) and 0 <= float(value) <= 1):
                where = entry_name(self.name, key)
                raise InputError(f"The conduct in market '{where}' is {value}. Give 0 (price taker) to 1 (Cournot).")
            if earlier.get(key, float(value)) != float(value):
                where = entry_name(self.name, key)
                raise InputError(f"'{player.name}' trades in market '{where}' with two conducts. Give it one.")
        return {key: float(given[key]) for key in traded}


def _numbers_or_expressions(values: dict[Hashable, Any], what: str) -> dict[Hashable, Any]:
    for key, value in values.items():
        if not is_number_or_expression(value):
            where = "" if key is None else f" At {key} it is {value!r}."
            raise InputError(f"{what} must be a number or a Pyomo expression.{where}")
    return values


def _curve_data(given: Any, index: Index, what: str) -> dict[Hashable, Any]:
    values = spread(given, index, what)
    # Any kind of number will do, such as a Fraction.
    _numbers_or_expressions({key: value for key, value in values.items() if not isinstance(value, Number)}, what)
    return values


def _call_curve(market: str, curve: Callable[..., Any], total: Any, key: Hashable) -> Any:
    required = [
        parameter for parameter in inspect.signature(curve).parameters.values() if parameter.default is parameter.empty
    ]
    try:
        return curve(total, *arguments(key)) if len(required) > 1 else curve(total)
    except (TypeError, PyomoException) as error:
        raise InputError(
            f"The price function of market '{market}' failed on a Pyomo variable. It takes the total, then "
            f"optionally the index, and must be smooth and use Pyomo's functions (pyo.log, not math.log or max). "
            f"Python said: {str(error).splitlines()[0]}"
        ) from error

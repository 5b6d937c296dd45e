"""Markets as rows: demand less supply, with the price as the multiplier.

A demand curve is one more buyer, whose column is the total sold. That keeps a market of N sellers at N entries
instead of N squared. A numeraire is a flat demand curve, and the certificate checks that nothing is left on it.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from eqframe.compile.builder import Builder, Stack, TermStack, single_columns
from eqframe.compile.compiled import Demands, Terms
from eqframe.compile.form import MARKET, NOBODY, entry_rows, matrix
from eqframe.compile.layout import Place, place
from eqframe.compile.names import Family
from eqframe.compile.walk import Functions, walk
from eqframe.declare.indexing import entry_name
from eqframe.declare.markets import SELL, CournotMarket, Market
from eqframe.declare.periods import PeriodBlock, showing
from eqframe.errors import InputError, listing


@dataclass(frozen=True)
class Trades:
    """A market's trades, walked. Each function is what one player buys, net, at one entry of the index."""

    market: Market
    functions: Functions
    player: np.ndarray
    entry: np.ndarray
    conduct: np.ndarray


def read_trades(market: Market, players: dict[int, int]) -> Trades:
    """Walk the trades of a market."""
    for trade in market._trades:
        if id(trade.player) not in players:
            raise InputError(f"'{trade.player.name}' trades in market '{market.name}' but is a player of another game.")
        if isinstance(market, CournotMarket) and not trade.player._payments:
            raise InputError(
                f"'{trade.player.name}' has payments=False, so it cannot trade on demand curve '{market.name}'."
            )
    if not market._periods and any(price.has_lb() or price.has_ub() for price in market._block.symbol.values()):
        raise InputError(
            f"The price of market '{market.name}' has a bound, but a price is whatever clears the market. For a cap or "
            "a floor, add a player that sells or buys any amount at that price; for a floor of 0, use free_disposal."
        )
    blocks = [block for _, block in market._periods._blocks] if market._periods else []
    _require_counterparty(market, blocks)
    entries = {key: at for at, key in enumerate(market._index)}
    items = [(trade, key, quantity) for trade in market._trades for key, quantity in trade.quantities.items()]
    functions = walk(
        [quantity for *_, quantity in items],
        lambda at: f"what '{items[at][0].player.name}' trades in market '{entry_name(market.name, items[at][1])}'",
        blocks=blocks,
    )
    return Trades(
        market,
        functions.times(np.array([trade.side for trade, _, _ in items])),
        player=np.array(
            [players[id(trade.player)] if trade.player._payments else NOBODY for trade, _, _ in items], dtype=int
        ),
        entry=np.array([entries[key] for _, key, _ in items], dtype=int),
        conduct=np.array([trade.conduct for trade, _, _ in items]),
    )


def _require_counterparty(market: Market, blocks: list[PeriodBlock]) -> None:
    trades = market._trades
    if not trades:
        raise InputError(f"Nobody trades in market '{market.name}'. Call its sell() and buy(), or remove it.")
    if isinstance(market, CournotMarket):
        return
    if idle := [key for key in market._index if not any(key in trade.quantities for trade in trades)]:
        raise InputError(f"Nobody trades in market '{market.name}' at {listing(idle)}. Take that out of its index.")
    if len({trade.side for trade in trades}) == 2:
        return
    # Selling a negative quantity is buying.
    with showing(blocks, 0):
        floors = [compute_bounds_on_expr(1.0 * each)[0] for trade in trades for each in trade.quantities.values()]
    if len(trades) == 1 or all(floor is not None and floor >= 0 for floor in floors):
        does, missing = ("sells", "buy") if trades[0].side == SELL else ("buys", "sell")
        raise InputError(
            f"Market '{market.name}' has no counterparty: {listing(repr(trade.player.name) for trade in trades)} only "
            f"{does}. Add market.{missing}(player, quantity), or use game.cournot_market for a demand curve."
        )


class MarketBuilder:
    """Adds markets to a `Builder`: first their columns, which any expression may mention, then their rows."""

    def __init__(self, builder: Builder, trades: list[Trades], walked: Iterable[Functions]) -> None:
        self._builder = builder
        self._trades = trades
        self._prices = TermStack()
        self._demands = Stack(column=int, row=int, numeraire=bool)
        self._ties = Stack(price_columns=int, price_rows=int)
        self._conduct: dict[tuple[int, int], float] = {}
        self.families: dict[str, Family] = {}
        mentioned = {id(variable) for functions in walked for variable in functions.variables}
        for market in (each.market for each in trades):
            if isinstance(market, CournotMarket) or not mentioned.isdisjoint(map(id, market._block.symbol.values())):
                self._add_symbol(market)

    def _add_symbol(self, market: Market) -> None:
        layout, symbols = self._builder.layout, [market._block.symbol[key] for key in market._index]
        name = f"{market.name}.{'total' if isinstance(market, CournotMarket) else 'price'}"
        family = layout.columns.add(name, market._index)
        layout.places[id(market._block)] = Place(family.start, {id(symbol): at for at, symbol in enumerate(symbols)})
        self._builder.add_columns(len(symbols), MARKET, start=np.array([s.value for s in symbols], dtype=float))

    def add_rows(self) -> None:
        """Add each market's rows and trades."""
        builder = self._builder
        for trades in self._trades:
            market = trades.market
            family = self.families[market.name] = builder.rows.add(market.name, market._index, market._periods, market)
            builder.add_rows(len(family.positions), MARKET, -np.inf if market._free_disposal else 0.0, 0.0)
            placed = place(trades.functions, builder.layout.locate(trades.functions, market._periods))
            rows = family.positions.reshape(-1, family.copies)[trades.entry].ravel()
            builder.terms.add(placed, np.repeat(trades.player, family.copies), rows)
            symbols = builder.layout.places.get(id(market._block))
            columns = np.arange(len(market._index)) + (symbols.start if symbols else 0)
            if isinstance(market, CournotMarket):
                self._add_curve(trades, family, columns)
                self._conduct |= zip(
                    zip(rows.tolist(), trades.player.tolist(), strict=True), trades.conduct, strict=True
                )
            else:
                if symbols:
                    self._ties.add(len(columns), price_columns=columns, price_rows=family.positions)
                self._add_numeraire(market, family)

    def _add_curve(self, trades: Trades, family: Family, columns: np.ndarray) -> None:
        market, layout = trades.market, self._builder.layout
        if trades.functions.nonlinear:
            what = trades.functions.describe(min(trades.functions.nonlinear))
            raise InputError(
                f"A Cournot market needs linear quantities, but {what} "
                "is not. Declare a variable for the quantity, and limit it by a constraint."
            )
        curve = walk(
            [market.price[key] for key in market._index],
            lambda at: f"the demand curve of market '{entry_name(market.name, market._index[at])}'",
        )
        for number, variable in enumerate(curve.variables):
            if variable.model() is not market._block:
                raise InputError(
                    f"'{variable.name}' cannot appear in {curve.user_of(number)}, which depends on the total alone. "
                    "Write a revenue with cross effects into the players' objectives instead."
                )
        self._add_demands(curve, layout.locate(curve, None), columns, family.positions, numeraire=False)

    def _add_numeraire(self, market: Market, family: Family) -> None:
        symbol = market._block.symbol
        if fixed := [at for at, key in enumerate(market._index) if symbol[key].fixed]:
            keys = tuple(market._index[at] for at in fixed)
            surplus = self._builder.layout.columns.add(f"{market.name}.surplus", keys)
            self._builder.add_columns(len(keys), MARKET)
            prices = walk([symbol[key] for key in keys], lambda _: f"the fixed price of market '{market.name}'")
            self._add_demands(prices, np.zeros((0, 1), dtype=int), surplus.positions, family.positions[fixed], True)

    def _add_demands(
        self, prices: Functions, located: np.ndarray, columns: np.ndarray, rows: np.ndarray, numeraire: bool
    ) -> None:
        self._prices.add(place(prices, located), MARKET, rows)
        self._demands.add(len(rows), column=columns, row=rows, numeraire=numeraire)
        self._builder.terms.add(single_columns(columns), MARKET, rows)

    def ties(self) -> dict[str, np.ndarray]:
        """The columns of mentioned prices, and their rows."""
        return self._ties.arrays()

    def demands(self, terms: Terms, term_row: np.ndarray, owner: np.ndarray) -> Demands:
        """The demand curves, with each seller's net sale."""
        builder, arrays = self._builder, self._demands.arrays()
        demand_of = np.full(builder.rows.size, -1)
        demand_of[arrays["row"]] = np.where(arrays["numeraire"], -1, np.arange(len(arrays["row"])))
        trades = np.flatnonzero((demand_of[term_row] >= 0) & (terms.player >= 0))
        sellers, seller = np.unique(np.stack([term_row[trades], terms.player[trades]]), axis=1, return_inverse=True)
        net = matrix(-np.ones(len(trades)), seller.ravel(), trades, (sellers.shape[1], len(term_row)))
        sales = net @ terms.linear
        if len(foreign := np.flatnonzero(owner[sales.indices] != sellers[1, entry_rows(sales)])):
            row = sellers[0, entry_rows(sales)[foreign[0]]]
            raise InputError(
                f"A quantity in market '{builder.rows.name(row)}' mentions "
                f"'{builder.layout.columns.name(sales.indices[foreign[0]])}', which its trader does not own. "
                "Let each player trade its own variables."
            )
        demands = Demands(
            **arrays,
            price=self._prices.finish(len(owner))[0],
            demand=demand_of[sellers[0]],
            conduct=np.array([self._conduct[pair] for pair in zip(*sellers.tolist(), strict=True)]),
            sales=sales,
            fixed_sales=net @ terms.constants,
        )
        linear = demands.price.linear
        if len(rising := [at for at in entry_rows(linear)[linear.data > 0] if at not in demands.price.curves]):
            raise InputError(
                f"The price in market '{builder.rows.name(demands.row[rising[0]])}' rises with the total sold. "
                "The price is intercept - slope * total, so give a slope that is positive or zero."
            )
        return demands

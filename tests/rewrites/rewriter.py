"""Declare a game again, written down in another way, and map its answer back.

With a unit u and an origin s for each variable, a unit g for each market, r for each row, and m for money,

    new variable = u * variable + s        new quantity = g * quantity        new row = r * row
    new cost = m * cost + constant         new price = m / g * price          new multiplier = m / r * multiplier

Money has one unit for all players, because they share prices and multipliers.
"""

from dataclasses import dataclass

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.expr import RelationalExpression, identify_variables, replace_expressions
from pyomo.mpec import Complementarity, complements

from eqframe import CournotMarket, Game
from eqframe.declare import records
from eqframe.declare.leader import Leader, foreseen
from eqframe.declare.player import Player
from tests.rewrites.changes import Changes
from tests.rewrites.reading import cost_of, pairs_of, profit_of, rows_of, variables_of, weights_of


@dataclass(frozen=True)
class Image:
    """The new variable that stands for an old one: new = unit * old + origin."""

    variable: object
    unit: float
    origin: float = 0

    def forward(self, old):
        return None if old is None else self.unit * old + self.origin

    def back(self, new):
        return (new - self.origin) / self.unit


class Rewritten:
    """A game that has the same equilibria as the `original`. Players, markets and variables keep their names.

    Attributes:
        game: The new game.
        images: The `Image` of each old variable and market symbol.
        money: The unit of money.
        constants: What was added to each player's cost, by name.
        rows: Each old row's new row and unit.
    """

    def __init__(self, original, rewrites, seed, sizes):
        declared = records.game(original)
        if declared.periods or declared.expected:
            raise NotImplementedError("Games with periods or with risk-averse players are not rewritten.")
        self._changes = changes = Changes(rewrites, seed)
        self._sizes = sizes
        self._substitutes = {}
        self._shared = {}
        self._shared_units = {each.constraint.name: [changes.unit() for _ in each.rows] for each in declared.shared}
        self._market_units = {market.name: changes.unit() for market in declared.markets}
        self.game = Game(declared.name)
        self.images = ComponentMap()
        self.rows = ComponentMap()
        self.money = changes.unit()
        self.constants = {
            player.name: changes.constant(self.money * sizes.of_expression(profit_of(original, player)))
            for player in declared.players
        }

        players = changes.order(declared.players)
        markets = changes.order(declared.markets)
        self.players = {player.name: self._add_player(player) for player in players}
        self.markets = {market.name: self._add_market(market) for market in markets}
        for shared in changes.order(declared.shared):
            self._add_shared(shared, players)
        for leader in (player for player in players if isinstance(player, Leader)):
            self._add_foreseen(leader, players)
        moved = changes.epigraphs([player for player in players if _mentioned(cost_of(player))])
        for player in players:
            self._add_rows(player)
            self._add_pairs(player)
            self._add_cost(player, profit_of(original, player), as_row=any(player is each for each in moved))
        for market in markets:
            self._add_trades(market)

    def point(self, eq):
        """The value of each of the original's variables and symbols, from an answer to the new game."""
        return ComponentMap((old, image.back(eq.value(image.variable))) for old, image in self.images.items())

    def profit(self, eq, name):
        return (eq.profit(name) + self.constants[name]) / self.money

    def multiplier(self, eq, name):
        """The multiplier of a shared inequality that has no index."""
        (unit,) = self._shared_units[name]
        return eq.multiplier(name) * unit / self.money

    def _map(self, old, image):
        self.images[old] = image
        self._substitutes[id(old)] = image.back(image.variable)
        if old.value is not None:
            image.variable.set_value(image.forward(old.value), skip_validation=True)
        if old.fixed:
            image.variable.fix()

    def _translate(self, expression, unit):
        """`unit` times an old expression, in the new variables."""
        return self._changes.written(unit * replace_expressions(expression, self._substitutes))

    def _add_player(self, old):
        if isinstance(old, Leader):
            new = self.game.leader(old.name)
        else:
            new = self.game.player(old.name, payments=old._payments)
        new.far_limits = pyo.ConstraintList()
        for component in self._changes.order(ComponentSet(each.parent_component() for each in decisions_of(old))):
            keys = self._changes.order(component)
            copy = pyo.Var(keys) if component.is_indexed() else pyo.Var()
            new.add_component(component.getname(True, relative_to=old), copy)
            for key in keys:
                self._add_variable(component[key], copy[key])
                if not (component[key].fixed or pairs_of(old)):  # a further limit would change what a pair means
                    self._add_far_limits(component[key], new)
        return new

    def _add_variable(self, old, new):
        changes, size = self._changes, self._sizes.of_variable(old)
        if old.is_integer():
            image = Image(new, 1, round(changes.origin(size)))
            new.domain = pyo.Binary if old.is_binary() and not image.origin else pyo.Integers
        else:
            unit = changes.unit()
            image = Image(new, unit, changes.origin(unit * size))
        self._map(old, image)
        new.bounds = [self._limit(image.forward(bound), image.unit * size) for bound in old.bounds]

    def _limit(self, value, size):
        """A bound or a right-hand side, which may be None, on something of this size."""
        return self._changes.written(self._changes.noise(size) if value == 0 else value)

    def _add_far_limits(self, old, player):
        image = self.images[old]
        new, reach = image.variable, abs(image.origin) + image.unit * self._sizes.of_variable(old)
        for sign, bound, set_bound in (-1, old.lb, new.setlb), (1, old.ub, new.setub):
            limit, as_row = self._changes.far_limit(reach)
            if bound is not None or limit is None:
                continue
            if as_row:
                player.far_limits.add(sign * new <= self._changes.written(limit))
            else:
                set_bound(self._changes.written(sign * limit))

    def _add_market(self, old):
        record, unit = records.market(old), self._market_units[old.name]
        index = old.index and self._changes.order(old.index)
        symbols = dict(zip(record.index, record.symbols, strict=True))
        weights = weights_of(old)
        given_weights = None
        if record.weights is not None:
            written = {key: self._changes.written(weight) for key, weight in weights.items()}
            given_weights = written if index else written[None]

        def curve(total, *key):
            key = key if len(key) > 1 else key[0] if key else None
            price = replace_expressions(old.price[key].expr, {id(symbols[key]): weights[key] * total / unit})
            return self._changes.written(self.money / unit * price)

        if isinstance(old, CournotMarket):
            new = self.game.cournot_market(old.name, price=curve, index=index, weights=given_weights)
            symbol_unit = unit
        else:
            new = self.game.market(old.name, index=index, free_disposal=record.free_disposal, weights=given_weights)
            symbol_unit = self.money / unit
        copy = records.market(new)
        for key, symbol in zip(copy.index, copy.symbols, strict=True):
            self._map(symbols[key], Image(symbol, symbol_unit))
        return new

    def _add_trades(self, old):
        new, unit = self.markets[old.name], self._market_units[old.name]
        for trade in self._changes.order(records.market(old).trades):
            quantities = {
                key: self._translate(amount + self._changes.noise(self._sizes.of_expression(amount)), unit)
                for key, amount in trade.quantities.items()
            }
            declare = new.buy if trade.side > 0 else new.sell
            conduct = {"conduct": trade.conduct} if isinstance(old, CournotMarket) else {}
            declare(self.players[trade.player.name], quantities if old.index else quantities[None], **conduct)

    def _add_shared(self, shared, players):
        name, relations = shared.constraint.name, {}
        for key, row, unit in zip(shared.index, shared.rows, self._shared_units[name], strict=True):
            # A stray coefficient must not bind a player whom the row did not bind.
            mentioned = _mentioned(row.body)
            bound = [player for player in players if any(each in mentioned for each in decisions_of(player))]
            relations[key] = self._relation(row, unit, [each for player in bound for each in decisions_of(player)])
        given = relations[None] if None in relations else dict(self._changes.order(relations.items()))
        self._shared[name] = self.game.shared(name, given, weights=shared.weights)
        copy = records.shared(self._shared[name])
        copies = dict(zip(copy.index, copy.rows, strict=True))
        for key, row, unit in zip(shared.index, shared.rows, self._shared_units[name], strict=True):
            self.rows[row] = copies[key], unit

    def _add_foreseen(self, old, players):
        """The variables that stand for what a leader foresees. A follower's profit includes its constant."""
        new = self.players[old.name]
        for each in foreseen(old):
            source = each.source
            if source is None:
                constants = sum(self.constants[player.name] for player in players if not isinstance(player, Leader))
                self._map(each.variable, Image(new.total_profit(), self.money, -constants))
            elif isinstance(source, Player):
                variable = new.profit_of(self.players[source.name])
                self._map(each.variable, Image(variable, self.money, -self.constants[source.name]))
            elif isinstance(source, CournotMarket):
                self._map(each.variable, Image(new.consumer_surplus_of(self.markets[source.name]), self.money))
            else:
                variable = new.multiplier_of(self._shared[source.name])
                for key, unit in zip(records.shared(source).index, self._shared_units[source.name], strict=True):
                    self._map(each.variable[key], Image(variable[key], self.money / unit))

    def _add_rows(self, old):
        new = self.players[old.name]
        new.rewritten = pyo.Constraint(pyo.Any)
        for row in self._changes.order(rows_of(old)):
            name, unit = row.getname(True, relative_to=old), self._changes.unit()
            new.rewritten[name] = self._relation(row, unit, decisions_of(old))
            self.rows[row] = new.rewritten[name], unit

    def _relation(self, row, unit, own):
        size = self._sizes.of_expression(row.body)
        body = self._translate(row.body + self._stray_terms(row.body, size, own), unit)
        lower, upper = (None if limit is None else self._limit(unit * limit, unit * size) for limit in (row.lb, row.ub))
        return (body, upper) if row.equality else (lower, body, upper)

    def _stray_terms(self, expression, size, own):
        """Terms of the size of rounding, in those of the `own` variables that the expression does not mention."""
        mentioned = _mentioned(expression)
        strays = self._changes.strays([each for each in own if each not in mentioned and not each.fixed])
        return sum(self._changes.noise(size / self._sizes.of_variable(each)) * each for each in strays)

    def _add_cost(self, old, profit, as_row):
        new, cost = self.players[old.name], cost_of(old)
        if not pairs_of(old):
            cost = cost + self._stray_terms(cost, self._sizes.of_expression(profit), decisions_of(old))
        cost = self._translate(cost, self.money)
        if as_row:
            new.epigraph = pyo.Var()
            new.above_cost = pyo.Constraint(expr=cost - new.epigraph <= 0)
            cost = new.epigraph
        new.minimize(cost + self._changes.written(self.constants[old.name]))

    def _add_pairs(self, old):
        pairs = []
        for pair in self._changes.order(pairs_of(old)):
            first, second = pair._args  # Pyomo has no public name for the two sides
            pairs.append(complements(self._side(first), self._side(second)))
        if pairs:
            self.players[old.name].pairs = Complementarity(range(len(pairs)), rule=lambda _, at: pairs[at])

    def _side(self, side):
        """One side of a pair. A variable stays a bare variable, with its own bounds if those are the pair's limits."""
        if not isinstance(side, RelationalExpression):
            if side.is_variable_type() and side.bounds == (None, None):
                return self.images[side].variable
            return self._translate(side, self._changes.unit())
        row = pyo.Constraint(expr=side)
        row.construct()
        if row.body.is_variable_type() and row.body.bounds == (row.lb, row.ub):
            new = self.images[row.body].variable
            return pyo.inequality(new.lower, new, new.upper)
        relation = self._relation(row, self._changes.unit(), [])
        return relation[0] == relation[1] if row.equality else pyo.inequality(*relation)


def decisions_of(player):
    """A player's variables, but for those that stand for what a leader foresees."""
    derived = ComponentSet(each.variable for each in foreseen(player)) if isinstance(player, Leader) else ComponentSet()
    return [variable for variable in variables_of(player) if variable.parent_component() not in derived]


def _mentioned(expression):
    return ComponentSet(identify_variables(expression))

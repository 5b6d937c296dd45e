"""An answer in the terms of the original game, and the checks that suit every game. None uses the certificate."""

import numpy as np
import pandas as pd
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.expr import identify_variables
from scipy.optimize import minimize

from eqframe import CournotMarket
from eqframe.declare import records
from eqframe.declare.leader import Leader
from tests.rewrites.reading import cost_of, evaluate, load, profit_of, purchases, rows_of, variables_of, weights_of

# The share of its size by which anything may be off. It is a hundred times the certificate's tolerance, because
# sizes are known only to a power of ten, and are not the certificate's.
WRONG = 1e-4
REPLY_MISS = 1e-9  # the share of its size by which a better reply may miss a row
JUST_INSIDE = 1e-12  # of a variable's size: more than rounding, and far less than WRONG


class Answer:
    """An answer to a rewritten game, which reads like an `Equilibrium` of the original. It loads its point."""

    def __init__(self, original, rewritten, eq):
        self.game = original
        self.declared = records.game(original)
        self.reported = {player.name: rewritten.profit(eq, player.name) for player in self.declared.players}
        self.unclipped = rewritten.point(eq)
        self.point = ComponentMap((each, _allowed(each, value)) for each, value in self.unclipped.items())
        self.multiplier = lambda name: rewritten.multiplier(eq, name)
        load(self.point)

    def value(self, target):
        if isinstance(target, str):
            owner, name = target.split(".", 1)
            target = self._player(owner).find_component(name)
        if getattr(target, "is_indexed", bool)():
            return pd.Series({key: evaluate(entry) for key, entry in target.items()})
        return evaluate(target)

    def price(self, market):
        name = getattr(market, "name", market)
        return self.value(next(each for each in self.declared.markets if each.name == name).price)

    def profit(self, name):
        return evaluate(profit_of(self.game, self._player(name)))

    def accounts(self):
        """Each player's objective, as the one column `cost`."""
        return pd.DataFrame({"cost": {player.name: -evaluate(cost_of(player)) for player in self.declared.players}})

    def _player(self, name):
        return next(player for player in self.declared.players if player.name == name)


def _allowed(variable, value):
    """The nearest value in the variable's domain. Mapping back rounds, and a root has no value just below zero."""
    if variable.is_integer():
        value = round(value)
    if variable.lb is not None:
        value = max(value, variable.lb)
    if variable.ub is not None:
        value = min(value, variable.ub)
    return float(value)


def broken(answer, sizes):
    """The bounds, rows and markets that do not hold, and the profits that are not as reported."""
    declared, found = answer.declared, []
    for variable, value in answer.unclipped.items():
        size = 1 if variable.is_integer() else sizes.of_variable(variable)
        if not abs(value - answer.point[variable]) <= WRONG * size:
            found.append(f"{variable.name} = {value:.9g} is outside its domain")
    rows = [row for player in declared.players for row in rows_of(player)]
    for row in rows + [row for shared in declared.shared for row in shared.rows]:
        miss = -np.min(_slacks(row), initial=0.0)
        if not miss <= WRONG * sizes.of_expression(row.body):
            found.append(f"{row.name} is missed by {miss:.3g}")
    for market in declared.markets:
        found += _uncleared(market, sizes)
    for player in declared.players:
        profit, reported = answer.profit(player.name), answer.reported[player.name]
        if np.isnan(profit):
            profit = _profit_just_inside(answer, player.name, sizes)
        if not abs(profit - reported) <= WRONG * money_size(answer, player.name, sizes):
            found.append(f"{player.name} earns {profit:.9g}, not the {reported:.9g} reported")
    return found


def _profit_just_inside(answer, name, sizes):
    """On a bound, Pyomo has no value for a term such as x log x, so its limit is taken from just inside."""
    for variable, value in answer.point.items():
        if variable.is_continuous() and not variable.fixed:
            inwards = (value == variable.lb) - (value == variable.ub)
            variable.set_value(value + inwards * JUST_INSIDE * sizes.of_variable(variable), skip_validation=True)
    profit = answer.profit(name)
    load(answer.point)
    return profit


def money_size(answer, name, sizes):
    """By how much a player's profit or its objective varies near the answer."""
    player = next(player for player in answer.declared.players if player.name == name)
    return max(sizes.of_expression(profit_of(answer.game, player)), sizes.of_expression(cost_of(player)))


def _slacks(row):
    body = evaluate(row.body)
    return [sign * (body - limit) for sign, limit in ((1, row.lb), (-1, row.ub)) if limit is not None]


def _uncleared(market, sizes):
    record = records.market(market)
    weights = weights_of(market)
    for key, symbol in zip(record.index, record.symbols, strict=True):
        bought = purchases(market, key) + ([symbol / weights[key]] if isinstance(market, CournotMarket) else [])
        excess = sum(map(evaluate, bought))
        if record.free_disposal and abs(symbol.value) <= WRONG * sizes.of_variable(symbol):
            excess = max(excess, 0.0)
        if not abs(excess) <= WRONG * max(map(sizes.of_expression, bought)):
            yield f"{market.name}[{key}] has an excess demand of {excess:.3g}"


def same_point(answer, other, sizes):
    return all(
        abs(value - other.point[each]) <= WRONG * sizes.of_variable(each) for each, value in answer.point.items()
    )


def better_replies(answer, sizes):
    """The players, leaders aside, for whom SLSQP finds better values of their continuous variables."""
    found = []
    for player in answer.declared.players:
        own = [each for each in variables_of(player) if each.is_continuous() and not each.fixed]
        if own and not isinstance(player, Leader):
            gain = _gain(answer, player, own, sizes)
            load(answer.point)
            if gain > WRONG:
                found.append(f"{player.name} can gain {gain:.2g} of the size of its profit")
    return found


def _gain(answer, player, own, sizes):
    """What the player gains by its best reply near the answer, as a share of the size of its profit."""
    scales = np.array([sizes.of_variable(each) for each in own])
    profit, money = profit_of(answer.game, player), money_size(answer, player.name, sizes)
    rows = rows_of(player) + [row for shared in answer.declared.shared for row in shared.rows]
    mine = ComponentSet(own)
    rows = [row for row in rows if any(each in mine for each in identify_variables(row.body))]
    row_sizes = [sizes.of_expression(row.body) for row in rows]
    curves = list(_demand_curves(answer, player))

    def move(z):
        load(ComponentMap(zip(own, (z * scales).tolist(), strict=True)))
        for total, conduct, bought, bought_before in curves:
            total.set_value(answer.point[total] - conduct * (evaluate(bought) - bought_before))

    def loss(z):
        move(z)
        return -evaluate(profit) / money

    def slacks(z):
        move(z)
        return [1.0] + [slack / size for row, size in zip(rows, row_sizes, strict=True) for slack in _slacks(row)]

    start = np.array([answer.point[each] for each in own]) / scales
    bounds = [[bound and bound / scale for bound in each.bounds] for each, scale in zip(own, scales, strict=True)]
    reply = minimize(loss, start, method="SLSQP", bounds=bounds, constraints={"type": "ineq", "fun": slacks}, tol=1e-10)
    return loss(start) - loss(reply.x) if min(slacks(reply.x)) >= -REPLY_MISS else 0.0


def _demand_curves(answer, player):
    """For each demand curve of the player's: its total, the conduct, and the weighted net purchase with its value."""
    for market in (each for each in answer.declared.markets if isinstance(each, CournotMarket)):
        record = records.market(market)
        for conduct in {trade.conduct for trade in record.trades if trade.player is player}:
            for key, total in zip(record.index, record.symbols, strict=True):
                bought = weights_of(market)[key] * sum(purchases(market, key, player))
                yield total, conduct, bought, evaluate(bought)

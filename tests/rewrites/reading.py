"""A declared game as Pyomo itself evaluates it, and the sizes of its parts. Nothing here uses eqframe's compiler."""

import math

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.mpec import Complementarity

from eqframe.declare import records
from eqframe.declare.player import costs_of

ZERO = 1e-6  # the games of the tables are in units in which a smaller value stands for zero
NEAR_BOUND = 1e6  # and in which a larger bound says nothing of a variable's size
SAMPLES = 6  # points; enough to tell the power of ten by which an expression varies


def variables_of(player):
    return list(player.component_data_objects(pyo.Var))


def rows_of(player):
    return list(player.component_data_objects(pyo.Constraint, active=True))


def pairs_of(player):
    return list(player.component_data_objects(Complementarity, active=True))


def cost_of(player):
    """The player's objective as a cost, without market payments."""
    objectives = player.component_data_objects(pyo.Objective, active=True)
    return sum(costs_of(player).values()) + sum(int(objective.sense) * objective.expr for objective in objectives)


def purchases(market, key, player=None):
    """What each trade buys at one entry of a market: everybody's trades, or one player's. A sale is negative."""
    trades = [trade for trade in records.market(market).trades if player is None or trade.player is player]
    return [trade.side * trade.quantities[key] for trade in trades if key in trade.quantities]


def weights_of(market):
    """What the payments at each entry of a market count for."""
    record = records.market(market)
    return dict(zip(record.index, record.weights or [1] * len(record.index), strict=True))


def profit_of(game, player):
    """The player's profit, as an expression of the variables and the prices."""
    profit = -cost_of(player)
    for market in records.game(game).markets:
        weights = weights_of(market)
        for trade in records.market(market).trades:
            if trade.player is player and records.is_paid(market, trade):
                payments = (weights[key] * market.price[key] * amount for key, amount in trade.quantities.items())
                profit -= trade.side * sum(payments)
    return profit


def unknowns_of(game):
    """Every variable, and every market's symbol: its price, or the weighted total sold on its demand curve."""
    declared = records.game(game)
    variables = [variable for player in declared.players for variable in variables_of(player)]
    return variables + [symbol for market in declared.markets for symbol in records.market(market).symbols]


def load(point):
    """Give each variable its value at the point."""
    for variable, value in point.items():
        variable.set_value(value, skip_validation=True)


def evaluate(expression):
    """The value at the point that was last loaded, or NaN outside the expression's domain."""
    try:
        value = expression() if callable(expression) else expression
    except (ValueError, ArithmeticError, TypeError):
        return math.nan
    return math.nan if isinstance(value, complex) else float(value)


def power_of_ten(size):
    return 10.0 ** round(math.log10(size))


class Sizes:
    """How large a game's variables and expressions are near a point, which is its answer if it has one.

    Sizes are powers of ten, so that a seed gives the same rewritten game whatever the last digits of the answer.
    """

    def __init__(self, game, point=None):
        self._unknowns = unknowns_of(game)
        self._centre = point or ComponentMap((each, each.value or 0.0) for each in self._unknowns)
        self._sizes = ComponentMap((each, self._measure(each)) for each in self._unknowns)
        random = np.random.default_rng(0)
        self.samples = [
            ComponentMap((each, self._sample(each, random)) for each in self._unknowns) for _ in range(SAMPLES)
        ]

    def of_variable(self, variable):
        return self._sizes[variable]

    def of_expression(self, expression):
        """By how much it varies over the samples; or its value, if it is constant."""
        values = [value for value in self._values(expression) if math.isfinite(value)] or [0.0]
        return power_of_ten(max(values) - min(values) or abs(values[0]) or 1.0)

    def _values(self, expression):
        before = ComponentMap((each, each.value) for each in self._unknowns)
        values = []
        for sample in self.samples:
            load(sample)
            values.append(evaluate(expression))
        load(before)
        return values

    def _measure(self, variable):
        """The largest value among the entries of the same variable; or else its largest bound; or else 1."""
        largest = max(abs(self._centre[entry]) for entry in variable.parent_component().values())
        if largest > ZERO:
            return power_of_ten(largest)
        bounds = [abs(bound) for bound in variable.bounds if bound and abs(bound) < NEAR_BOUND]
        return power_of_ten(max(bounds, default=1.0))

    def _sample(self, variable, random):
        """A value within the bounds. It keeps the sign that it has at the centre, for the sake of logarithms."""
        centre = self._centre[variable]
        if variable.fixed:
            return centre
        if abs(centre) > ZERO:
            low, high = sorted([centre / 2, centre * 3 / 2])
        else:
            low, high = 0.0, self._sizes[variable]
        lower = -math.inf if variable.lb is None else variable.lb
        upper = math.inf if variable.ub is None else variable.ub
        low, high = np.clip([low, high], lower, upper)
        return float(random.uniform(low, high))

"""Pairs that hold only as a value goes to infinity have no solution there, while a huge root is one."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from scipy.optimize import brentq

from eqframe import Game
from tests.certify.points import verdict_at
from tests.nonlinear.economies import SCARF_UNSTABLE, general_equilibrium


def lone_pair(function):
    game = Game()
    model = game.player("model")
    model.x = pyo.Var(bounds=(0, None))
    model.pair = Complementarity(expr=complements(function(model.x) >= 0, model.x >= 0))
    return game


@pytest.mark.parametrize("endless", [1e7, 1e9, 1e13, 1e20])
def test_scarfs_prices_do_not_pass_on_their_way_to_infinity(endless):
    """Good 1 clears, and the surplus of good 2 vanishes as its price grows. The numeraire's market has no pair."""

    def surplus(price):
        prices = [1, price, endless]
        return 1 - sum(SCARF_UNSTABLE.demand(consumer, prices, prices[consumer])[1] for consumer in range(3))

    prices = [1, brentq(surplus, 1e-6, 1, xtol=1e-18), endless]
    game, _ = general_equilibrium(SCARF_UNSTABLE, "pairs")
    certificate = verdict_at(game, prices + prices).certificate  # each income is the price of the one good owned
    assert [check.name for check in certificate.failures] == ["finite solution"]


def test_a_huge_root_passes():
    assert verdict_at(lone_pair(lambda x: pyo.log(1 + x) - 30), [np.expm1(30)]).certificate.ok

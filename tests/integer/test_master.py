"""The master program has a complementary pair only for a limit that could bind."""

import pyomo.environ as pyo
import pytest

from eqframe import Game
from eqframe.integer.game import integer_game
from eqframe.integer.master import Master


@pytest.mark.parametrize(("upper", "pairs"), [(None, 2), (1e12, 2), (4, 3)])
def test_a_far_bound_beyond_a_capacity_gets_no_multiplier(upper, pairs):
    game = Game()
    firm = game.player("firm")
    firm.output = pyo.Var(bounds=(0, upper))
    firm.enters = pyo.Var(domain=pyo.Binary)
    firm.capacity = pyo.Constraint(expr=firm.output <= 5 * firm.enters)
    firm.maximize(firm.output * (12 - firm.output) - 20 * firm.enters)
    assert len(Master(integer_game(game._problem())).program().sos1) == pairs

"""Rounding errors and a distant origin are taken out before a game is solved, and never change what is certified."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

from eqframe import Game, InfeasibleError
from tests.certify.points import lone_player
from tests.known_games import duopoly, transport


def dispatch(noise, unit=1.0):
    """A day and a night. At night the sun's availability is `noise`, and so are a cost and most right-hand sides."""
    game = Game()
    power = game.market("power", index=["day", "night"])
    solar, gas = game.player("solar"), game.player("gas")
    sun = {"day": 1, "night": noise}
    solar.size = pyo.Var(bounds=(0, None))
    solar.q = pyo.Var(["day", "night"], bounds=(noise * unit, None))
    solar.sun = pyo.Constraint(["day", "night"], rule=lambda _, t: solar.q[t] <= sun[t] * solar.size)
    solar.minimize(10 * solar.size + noise * solar.q["day"] - abs(noise) * solar.size**2 / unit)
    gas.q = pyo.Var(["day", "night"], bounds=(0, 100 * unit))
    gas.idle = pyo.Var(range(20), bounds=(0, noise * unit))
    gas.minimize(40 * sum(gas.q.values()) + sum(gas.idle.values()))
    power.sell(solar, solar.q)
    power.sell(gas, gas.q)
    power.buy(game.player("load"), {"day": 60 * unit, "night": 30 * unit})
    return game


@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
@pytest.mark.parametrize("noise", [math.sin(math.pi), -math.sin(math.pi)])
def test_rounding_where_zero_was_meant_changes_nothing(noise, unit):
    eq = dispatch(noise, unit).solve()
    assert list(eq.price("power")) == approx([10, 40])
    assert eq.value("solar.size") == approx(60 * unit)
    assert len(eq.attempts) == 1


def test_limits_that_differ_in_their_last_digit_are_equal():
    game, player = lone_player(lambda x: x, [(0.1 + 0.2, 0.3)])
    assert game.solve().value(player.x[0]) == approx(0.3)


def test_limits_that_really_cross_are_still_refused():
    with pytest.raises(InfeasibleError, match="above its upper limit"):
        lone_player(lambda x: x, [(3e-12, 2e-12)])[0].solve()


def test_a_tiny_coefficient_that_was_meant_is_found_out_and_kept():
    """Taken for rounding, it lets y reach 5. The certificate sees its worth, and the game is solved as written."""
    game, player = lone_player(lambda x, y, z: -x - y - z, [(0, 2e13), (0, None), (0, None)])
    x, y, z = player.x.values()
    player.budget = pyo.Constraint(expr=1e-13 * x + y <= 5)
    player.other = pyo.Constraint(expr=x + z <= 3e13)
    player.least = pyo.Constraint(expr=x >= 1e13)
    eq = game.solve()
    assert eq.value(1e-13 * x + y) == approx(5)
    assert eq.value(y) <= 4 + 1e-6


@pytest.mark.parametrize("known", [duopoly, transport])
def test_an_ordinary_game_is_left_as_it_is(known):
    problem = known().game._problem()
    assert problem.rounding is None
    assert problem.centred.problem is problem


def two_wells(x):
    """The deeper well is at about -1.01, and a descent from the right ends in the other."""
    return (x**2 - 1) ** 2 + 0.1 * x


@pytest.mark.parametrize("origin", [1e3, -1e5, 1e7])
def test_a_distant_origin_hides_no_deeper_well(origin):
    game, player = lone_player(lambda x: two_wells(x - origin), [(origin - 2, origin + 3)])
    player.x[0].value = origin + 1
    eq = game.solve()
    assert eq.value(player.x[0]) - origin == approx(-1.0123, abs=1e-3)
    assert not eq.certificate.local
    assert not eq.check({"p.x[0]": origin + 0.98726}).ok


def test_the_origin_of_a_free_variable_follows_from_its_rows():
    game, player = lone_player(lambda a, b: (a - 1e6 - 3) ** 2 + b, [(1e6, 1e6 + 10), (None, None)])
    a, b = player.x.values()
    player.link = pyo.Constraint(expr=b - 2 * a == 5e6)
    assert game._problem().centred.origin == approx([1e6, 7e6], abs=20)
    assert game.solve().value(a) - 1e6 == approx(2)


def test_a_constraint_that_was_multiplied_out_is_centred_too():
    game, player = lone_player(lambda x, y: x + y, [(1e4 - 5, 1e4 + 5), (-5, 5)])
    x, y = player.x.values()
    player.disc = pyo.Constraint(expr=x**2 - 2e4 * x + y**2 <= 2 - 1e8)
    assert game._problem().centred.origin[0] == 1e4 - 5
    assert np.array(game.solve().value(player.x)) - [1e4, 0] == approx([-1, -1], abs=1e-6)


def test_a_square_that_was_multiplied_out_hides_no_gain_beside_it():
    game, player = lone_player(lambda q, x: q**2 - 2e5 * q + two_wells(x), [(0, None), (-2, 3)])
    player.x[1].value = 1
    assert game.solve().value(player.x[1]) == approx(-1.0123, abs=1e-3)


@pytest.mark.parametrize("constant", [0.1006173766, 1e9], ids=["a least cost of zero", "a huge constant"])
def test_a_cost_in_a_constraint_counts_for_as_much_as_it_varies(constant):
    game, player = lone_player(lambda x, t: t, [(-2, 3), (None, None)])
    x, t = player.x.values()
    x.value = 1
    player.above_cost = pyo.Constraint(expr=t >= two_wells(x) + constant)
    eq = game.solve()
    assert eq.value(x) == approx(-1.0123, abs=1e-3)
    assert not eq.certificate.local


def test_a_root_that_starts_at_a_bound_is_measured_from_there():
    game, _ = lone_player(lambda x: x - 2 * pyo.sqrt(x / 3 - 7 / 3), [(7, None)])
    assert game._problem().centred.origin == approx([7])


def test_an_answer_on_the_edge_of_a_moved_domain_can_be_read():
    """At the bound, the base of the power is zero only but for rounding, and may be negative."""
    game, player = lone_player(lambda x: x + (x / 49 - 1002 / 49) ** 1.5, [(1002, 1010)])
    eq = game.solve()
    assert eq.profit(player) == approx(-1002)
    assert eq.multiplier(player.x)[0] == approx(1)


def test_a_small_square_in_large_units_is_no_rounding_error():
    game, _ = lone_player(lambda x, y: 1e-16 * (x - 5e7) ** 2 + pyo.exp(y), [(0, 1e8), (0, 1)])
    assert game._problem().rounding is None

"""An objective that was moved into a constraint is solved as an objective, and the answer reads as it was written."""

import pyomo.environ as pyo
import pytest
from pytest import approx

from eqframe import Game, UnboundedError
from tests.certify.points import lone_player

FREE = (None, None)
# Ways to say that t is at least 6 times a cost, with the multiplier that each has if t is minimised.
RELATIONS = {
    "above": (lambda t, cost: t >= 6 * cost, 1),
    "below": (lambda t, cost: 2 * cost - t / 3 <= 0, 3),
    "range": (lambda t, cost: pyo.inequality(0, t / 3 - 2 * cost, 5), 3),
    "equation": (lambda t, cost: t - 6 * cost == 0, -1),
}


def duopoly(relation=RELATIONS["above"][0], domain=pyo.Reals):
    """Each firm makes 4, and its t is 6 times its cost of -16."""
    game = Game()
    firms = [game.player(name) for name in "ab"]
    for firm in firms:
        firm.q = pyo.Var(bounds=(0, 20), domain=domain)
        firm.t = pyo.Var()
    for firm in firms:
        firm.defines = pyo.Constraint(expr=relation(firm.t, firm.q * (sum(each.q for each in firms) - 12)))
        firm.minimize(firm.t + 7)
    return game


@pytest.mark.parametrize(("relation", "multiplier"), RELATIONS.values(), ids=RELATIONS)
def test_the_game_is_quadratic_and_the_answer_has_the_variable_and_its_multiplier(relation, multiplier):
    game = duopoly(relation)
    eq = game.solve()
    assert game.check().method == eq.method == "qp"
    assert (eq.value("a.q"), eq.value("a.t"), eq.profit("a")) == approx((4, -96, 89))
    assert eq.multiplier("a.defines") == approx(multiplier)


def test_a_point_with_another_value_of_the_variable_or_its_multiplier_fails():
    eq = duopoly().solve()
    assert eq.check().ok
    assert not eq.check({"a.t": -96.1}).ok
    assert not eq.check(multipliers={"a.defines": 1.1}).ok
    wasteful = eq.check({"a.t": -95})
    assert not wasteful.ok
    assert wasteful.gains["a"] == approx(1)


def test_integer_players_may_have_one():
    found = duopoly(domain=pyo.Integers).equilibria()
    assert [(eq.value("a.q"), eq.value("a.t")) for eq in found] == [(3, -72), (4, -96), (5, -120)]


def test_an_unbounded_game_is_called_so():
    game, player = lone_player(lambda x, y, t: t, [(0, None), FREE, FREE])
    x, y, t = player.x.values()
    player.defines = pyo.Constraint(expr=t >= (x - y) ** 2 - x)
    with pytest.raises(UnboundedError, match=r"p\.x\[0\]"):
        game.solve()


def test_a_leader_with_one_gets_a_proof():
    game = Game()
    leader = game.leader("leader")
    follower = game.player("follower")
    for firm in leader, follower:
        firm.q = pyo.Var(bounds=(0, 20))
        firm.earns = pyo.Var()
    for firm in leader, follower:
        firm.defines = pyo.Constraint(expr=firm.earns <= firm.q * (12 - leader.q - follower.q))
        firm.maximize(firm.earns)
    eq = game.solve()
    assert (eq.value(leader.earns), eq.value(follower.earns)) == approx((18, 9))
    assert not eq.certificate.local


@pytest.mark.parametrize(("bounds", "floor", "x"), [((2, None), None, 2), (FREE, 2, 2), (FREE, None, 1)])
def test_a_variable_with_a_bound_that_binds_or_a_second_constraint_stays(bounds, floor, x):
    """Where t is at least 2, x is free up to 2. Beyond that its square costs more than it earns."""
    game, player = lone_player(lambda x, t: t - x, [FREE, bounds])
    player.defines = pyo.Constraint(expr=player.x[1] >= player.x[0] ** 2 / 2)
    if floor:
        player.floor = pyo.Constraint(expr=player.x[1] >= floor)
    assert game.solve().value(player.x[0]) == approx(x)


@pytest.mark.parametrize("bounds", [(0, None), (-1e9, 1e9), (0, 49)])
def test_a_bound_that_the_objective_cannot_break_is_no_obstacle(bounds):
    game, player = lone_player(lambda x, t: t - 2.5 * x, [(0, 10), bounds])
    x, t = player.x.values()
    x.domain = pyo.Integers
    player.defines = pyo.Constraint(expr=t >= (x - 3) ** 2)
    assert list(game.solve().value(player.x)) == approx([4, 1])


def test_a_bound_on_the_other_side_limits_the_decisions():
    game, player = lone_player(lambda x, t: t - 4 * x, [(0, 10), (None, 1)])
    player.defines = pyo.Constraint(expr=player.x[1] >= player.x[0] ** 2)
    assert list(game.solve().value(player.x)) == approx([1, 1])


def test_another_variable_may_stand_in_the_same_cost_and_constraint():
    game, player = lone_player(lambda z, x, t: t + z / 2, [(0, 3), FREE, FREE])
    z, x, t = player.x.values()
    player.defines = pyo.Constraint(expr=t >= (x - 1) ** 2 - z)
    eq = game.solve()
    assert eq.method == "qp"
    assert list(eq.value(player.x)) == approx([3, 1, -3])


def test_the_conic_method_can_still_be_asked_for():
    game, player = lone_player(lambda x, t: t - x, [FREE, FREE])
    player.defines = pyo.Constraint(expr=player.x[1] >= player.x[0] ** 2 / 2)
    assert game.check().obstacles["conic"] is None
    eq = game.solve("conic")
    assert eq.method == "conic"
    assert list(eq.value(player.x)) == approx([1, 0.5])

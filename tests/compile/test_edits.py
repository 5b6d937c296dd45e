"""A game that is edited between solves gives the answer of a game that was declared that way."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

from eqframe import Game, InputError
from tests.known_games import close, duopoly, river_basin, scalar_players

WIND = pd.DataFrame([[9.0, 2.0], [4.0, 7.0]], index=["mon", "tue"])


def operate(day):
    day.rate = pyo.Param(initialize=2, mutable=True)
    day.q = pyo.Var([0, 1], bounds=lambda _, t: (0, day.wind[t]))
    day.spent = pyo.Expression(expr=day.rate * day.q[0] + 3 * day.q[1])
    day.ramp = pyo.Constraint(expr=day.q[0] - day.q[1] <= 3)
    day.more = pyo.ConstraintList()
    day.minimize(day.spent)


def declare(reuse):
    game, outside = Game(), pyo.ConcreteModel()
    outside.level, outside.quota = pyo.Param(initialize=30, mutable=True), pyo.Var(initialize=14)
    outside.quota.fix()
    days, farm, firm = game.periods("day", WIND.index), game.player("farm"), game.player("firm")
    market = game.cournot_market("fuel", index=days.labels, intercept=outside.level, slope=1)
    day = days.block(farm, "hourly", operate, data={"wind": WIND}, reuse=reuse)
    farm.made = days.link(sum(day.q.values()))
    firm.size = pyo.Param(initialize=8, mutable=True)
    firm.q = pyo.Var(days.labels, bounds=(0, firm.size))
    firm.extra, firm.more = pyo.Block(), pyo.ConstraintList()
    firm.extra.limit = pyo.Constraint(expr=firm.q["tue"] <= 6)
    outside.cost = pyo.Expression(expr=4 * firm.q["mon"])
    firm.upkeep = pyo.Objective(expr=firm.q["tue"])
    firm.minimize(outside.cost + firm.q["mon"] ** 2 / firm.size)
    market.sell(farm, farm.made)
    market.sell(firm, firm.q)
    game.shared("quota", firm.q["mon"] + farm.made["mon"] <= outside.quota)
    return SimpleNamespace(**locals())


def toggle(component):
    component.deactivate() if component.active else component.activate()


# Each takes the model, a number from 0 to 1, and a name that is new.
EDITS = [
    lambda m, u, _: m.outside.level.set_value(20 + 20 * u),
    lambda m, u, _: m.outside.quota.set_value(10 + 8 * u),
    lambda m, u, _: m.outside.cost.set_value(9 * u * m.firm.q["mon"]),
    lambda m, u, _: m.firm.size.set_value(4 + 6 * u),
    lambda m, u, _: m.firm.q["mon"].setub(2 + 4 * u),
    lambda m, u, _: m.firm.q["tue"].fix(u),
    lambda m, u, _: m.firm.q["tue"].unfix(),
    lambda m, u, _: setattr(m.firm.q["mon"], "domain", pyo.UnitInterval if u < 0.5 else pyo.Reals),
    lambda m, u, _: m.firm.more.add(sum(m.firm.q.values()) <= 5 + 9 * u),
    lambda m, u, _: m.firm.extra.limit.set_value(m.firm.q["tue"] <= 1 + 6 * u),
    lambda m, u, _: toggle(m.firm.extra),
    lambda m, u, _: toggle(m.firm.upkeep),
    lambda m, u, _: m.firm.upkeep.set_sense(pyo.maximize if u < 0.5 else pyo.minimize),
    lambda m, u, name: m.firm.minimize(5 * u * m.firm.q["tue"], name),
    lambda m, u, name: m.firm.add_component(name, pyo.Constraint(expr=m.firm.q["mon"] <= 1 + 5 * u)),
    lambda m, u, name: m.market.sell(m.game.player(name), u),
    lambda m, u, name: m.game.shared(name, m.farm.made["tue"] <= 3 + 8 * u),
    lambda m, u, _: m.day.rate.set_value(25 * u),
    lambda m, u, _: m.day.q[1].setub(3 * u),
    lambda m, u, _: m.day.q[1].fix(u / 2, skip_validation=True),
    lambda m, u, _: m.day.spent.set_value(m.day.rate * m.day.q[0] + 25 * u * m.day.q[1]),
    lambda m, u, _: m.day.more.add(m.day.q[0] <= 1 + 4 * u),
    lambda m, u, _: toggle(m.day.ramp),
    lambda m, u, name: m.day.minimize(9 * u * m.day.q[0], name),
]


def answer(m):
    eq = m.game.solve()
    return approx([*eq.price("fuel"), *eq.value(m.firm.q), eq.profit("farm"), eq.profit("firm")], rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_random_edits_give_the_answer_of_a_fresh_game(seed):
    random, edited, done = np.random.default_rng(seed), declare(reuse=True), []
    pristine = answer(edited)
    for at in random.permutation(len(EDITS)):
        done.append((EDITS[at], random.uniform(), f"edit{at}"))
        EDITS[at](edited, *done[-1][1:])
        fresh = declare(reuse=False)
        for edit, *arguments in done:
            edit(fresh, *arguments)
        assert answer(edited).expected == answer(fresh), f"edit {at}"
    assert answer(declare(reuse=True)).expected == pristine


def test_a_parameter_change_walks_nothing_and_starts_from_the_last_answer(monkeypatch):
    m = declare(reuse=False)
    before = m.game.solve("qp")
    monkeypatch.setattr("eqframe.compile.walk.Walker.walk", None)
    m.outside.level, m.firm.size, m.day.rate = 31, 7, 2.5
    m.outside.quota.fix(13)
    after = m.game.solve("qp")
    assert [attempt.step for attempt in after.attempts] == ["from the last answer"]
    monkeypatch.undo()
    fresh = declare(reuse=False)
    fresh.outside.level, fresh.firm.size, fresh.day.rate, fresh.outside.quota = 31, 7, 2.5, 13
    assert list(after.price("fuel")) == close(list(fresh.game.solve().price("fuel"))) != list(before.price("fuel"))


@pytest.mark.parametrize(
    ("exponent", "weight", "kind"), [(2, 0, "convex potential"), (2, 1, "nonlinear"), (3, 0, "nonlinear")]
)
def test_the_class_of_a_game_follows_its_parameters(exponent, weight, kind):
    game = Game()
    (firm,), (x,) = scalar_players(game, 1, (0, 9))
    firm.exponent, firm.weight = (pyo.Param(initialize=1, mutable=True) for _ in range(2))
    firm.minimize(x**firm.exponent + firm.weight * pyo.exp(x) - pyo.Expr_if(firm.weight >= 1, 12 * x, 3 * x))
    game.check()
    firm.exponent, firm.weight = exponent, weight
    found = game.solve().value(x)
    assert game.check().kind == kind
    assert exponent * found ** (exponent - 1) + weight * np.exp(found) == close(12 if weight else 3)


class Plain:
    cost = 2.0


@dataclass
class Record:
    cost: float = 2.0


def produce(day, technology):
    day.q = pyo.Var(bounds=(0, 100))
    day.minimize(technology.cost * day.q)


def fuel_price(rule, *arguments):
    game = Game()
    days, firm = game.periods("day", [0, 1]), game.player("firm")
    firm.made = days.link(days.block(firm, "hourly", rule, *arguments, reuse=True).q)
    game.cournot_market("fuel", index=days.labels, intercept=12, slope=1).sell(firm, firm.made)
    return game.solve().price("fuel")[0]


@pytest.mark.parametrize("captured", [False, True])
@pytest.mark.parametrize("kind", [Plain, Record])
def test_a_reused_block_follows_the_objects_that_it_was_made_from(kind, captured):
    technology = kind()
    arguments = (lambda day: produce(day, technology),) if captured else (produce, technology)
    assert fuel_price(*arguments) == close(7)
    technology.cost = 8.0
    assert fuel_price(*arguments) == close(10)


def test_an_edit_to_a_block_that_two_games_share_is_refused():
    first, second = declare(reuse=True), declare(reuse=True)
    assert first.day is second.day
    second.day.rate = 20
    with pytest.raises(InputError, match="another game has the same block"):
        first.game.solve()


def test_period_data_cannot_be_overwritten_unseen():
    m = declare(reuse=False)
    m.day.wind[0] = 1
    with pytest.raises(InputError, match="is period data"):
        m.game.solve()


def test_games_that_share_blocks_solve_in_threads():
    def price(level):
        m = declare(reuse=True)
        m.outside.level = level
        return list(m.game.solve().price("fuel"))

    levels = range(8, 24, 2)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(price, levels)) == [close(price(level)) for level in levels]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda both: pickle.loads(pickle.dumps(both))])
def test_a_copied_game_and_answer_still_know_their_variables(clone):
    game = river_basin().game
    eq = game.solve()
    game, copied, x = clone((game, eq, game._players["p1"].x))
    assert (copied.value(x), copied.value(2 * x)) == close((eq.value("p1.x"), 2 * eq.value("p1.x")))
    x.setub(1)
    assert game.solve().value(x) == close(1)


def test_a_reference_to_an_outside_constraint_is_honoured():
    game, model = Game(), pyo.ConcreteModel()
    (firm,), (x,) = scalar_players(game, 1)
    firm.minimize((x - 3) ** 2)
    model.limit, firm.own = pyo.Constraint(expr=x <= 1), pyo.Constraint(expr=x <= 2)
    firm.outside, firm.again = pyo.Reference(model.limit), pyo.Reference(firm.own)
    assert game.solve().value(x) == close(1) and game.check().players.constraints["p1"] == 2
    model.limit.deactivate()
    assert game.solve().multiplier(firm.own) == close(2)


def test_players_may_be_attached_to_a_model_that_holds_no_constraint():
    game, model = duopoly().game, pyo.ConcreteModel()
    model.first, model.second = game._players.values()
    eq = game.solve()
    assert (eq.value(model.first.x), eq.value("p2.x")) == close((16 / 3, 16 / 3))
    model.limit = pyo.Constraint(expr=model.first.x <= 1)
    with pytest.raises(InputError, match="'limit' is on the model"):
        game.solve()


def test_a_bound_may_be_a_variable_that_period_blocks_share():
    game = Game()
    days, farm = game.periods("day", WIND.index), game.player("farm")
    farm.size = pyo.Var(bounds=(0, None))
    farm.minimize(50 * farm.size, "capital")

    def generate(day, size):
        day.q = pyo.Var(bounds=(0, day.wind[0] * size))

    farm.made = days.link(days.block(farm, "hourly", generate, farm.size, data={"wind": WIND}, reuse=True).q)
    game.cournot_market("fuel", index=days.labels, intercept=20, slope=1).sell(farm, farm.made)
    assert game.solve().value(farm.size) == close((20 * 13 - 50) / (2 * (81 + 16)))

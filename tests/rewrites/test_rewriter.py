"""The rewriter and the judge are right, so that a failed trial means a fault of eqframe."""

import math
import os
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from pyomo.common.collections import ComponentMap
from pytest import approx

from eqframe.declare import records
from tests.rewrites import subjects, trial
from tests.rewrites.changes import REWRITES
from tests.rewrites.reading import Sizes, cost_of, evaluate, load, pairs_of, profit_of, purchases, rows_of, variables_of
from tests.rewrites.rewriter import Rewritten
from tests.rewrites.run import Referee

GAMES = [
    *("known/weighted_river_basin", "known/five_equilibria", "known/transport", "known/walras"),
    *("nonlinear/gas_market", "nonlinear/kojima_shindo", "economy/mathiesen_pairs", "economy/tax_costs"),
    *("random/risk/0", "random/discs/0", "leader/tolls", "leader/whole_offer", "leader_market/foreseeing/4"),
    *("leader_market/regulation/0", "integer/knapsacks", "random_integer/alone/0", "random_integer/clearing/0"),
    *("known/peak_load", "known/seasonal_duopoly"),
]
AGREE = 1e-5  # of an expression's size: a constant of 1e9 times that size leaves seven digits


def rewritten(name, rewrites, seed=0):
    game = subjects.builder(name)().game
    sizes = Sizes(game)
    return game, sizes, Rewritten(game, rewrites, seed, sizes)


def slacks(value, limits):
    lower, upper = limits
    return [math.inf if lower is None else value - lower, math.inf if upper is None else upper - value]


def pair_slacks(pair):
    """For each side of a pair: its value, or by how much its relation holds."""
    return [evaluate(side.args[1] - side.args[0]) if side.is_relational() else evaluate(side) for side in pair._args]


def assert_same_game(game, sizes, new, point):
    load(point)
    load(ComponentMap((image.variable, image.forward(point[old])) for old, image in new.images.items()))
    for old, image in new.images.items():
        assert (image.variable.is_integer(), image.variable.fixed) == (old.is_integer(), old.fixed)
        copy = slacks(image.variable.value, image.variable.bounds)
        for before, after in zip(slacks(old.value, old.bounds), copy, strict=True):
            if math.isinf(before):
                assert after / image.unit > 1e3 * sizes.of_variable(old)
            else:
                assert after / image.unit == approx(before, abs=AGREE * sizes.of_variable(old))

    declared = records.game(game)
    rows = [row for player in declared.players for row in rows_of(player)]
    for old in rows + [row for shared in declared.shared for row in shared.rows]:
        row, unit = new.rows[old]
        after = [slack / unit for slack in slacks(evaluate(row.body), (row.lb, row.ub))]
        assert after == approx(slacks(evaluate(old.body), (old.lb, old.ub)), abs=AGREE * sizes.of_expression(old.body))

    for old in declared.players:
        player = new.players[old.name]
        if hasattr(player, "epigraph"):  # give it the least value that its constraint allows
            player.epigraph.set_value(0)
            player.epigraph.set_value(evaluate(player.above_cost.body) - player.above_cost.ub)
        profit = (evaluate(profit_of(new.game, player)) + new.constants[old.name]) / new.money
        assert profit == approx(evaluate(profit_of(game, old)), abs=AGREE * sizes.of_expression(profit_of(game, old)))
        assert all(evaluate(row.body) < row.ub for row in player.far_limits.values())
        signs = [
            sorted([slack > 0 for slack in pair_slacks(pair)] for pair in pairs_of(each)) for each in (old, player)
        ]
        if not hasattr(old, "income"):  # a free variable's sign changes with its origin
            assert signs[0] == signs[1]

    for old in declared.markets:
        market = new.markets[old.name]
        for key in records.market(old).index:
            spent = market.price[key] * sum(purchases(market, key))
            expected = old.price[key] * sum(purchases(old, key))
            assert evaluate(spent) / new.money == approx(evaluate(expected), abs=AGREE * sizes.of_expression(expected))


@pytest.mark.parametrize("name", GAMES)
def test_objectives_constraints_and_trades_agree_at_random_points(name):
    for seed, rewrites in enumerate([REWRITES, set(REWRITES) - {"expanded"}, ["units", "noise", "params"]]):
        game, sizes, new = rewritten(name, rewrites, seed)
        for point in sizes.samples[:2]:
            assert_same_game(game, sizes, new, point)


def as_text(new):
    """Every bound, row and cost. A mutable parameter shows as its name."""
    players = records.game(new.game).players
    bounds = [(each.lower, each.upper) for player in players for each in variables_of(player)]
    rows = [row.expr for player in players for row in rows_of(player)]
    return [
        *(f"{lower} {upper}" for lower, upper in bounds),
        *map(str, rows),
        *(str(cost_of(each)) for each in players),
    ]


def test_each_rewrite_changes_the_game_in_its_own_way_and_a_seed_repeats_it():
    def written(*rewrites):
        return tuple(as_text(rewritten("known/transport", rewrites)[2]))

    assert len({written(), *map(written, REWRITES)}) == len(REWRITES) + 1
    assert written(*REWRITES) == written(*REWRITES)


@pytest.mark.parametrize(
    "name", ["known/harker", "random/cournot/0", "leader/stackelberg", "leader_market/bidding/0", "integer/cournot"]
)
def test_the_answer_to_another_game_is_judged_false(name):
    subject, before, sizes, new = trial.prepare(trial.Trial(name, (), 0))
    assert trial.judge(subject, sizes, before, new, trial.solve(new.game, None))[0] == trial.RIGHT
    # A tax with a rebate of what it raises: decisions change, and every profit is still as reported.
    taxed = [player for player in records.game(new.game).players if player.name != "leader" and variables_of(player)]
    for player in taxed:
        player.rebate = pyo.Param(mutable=True, initialize=0)
        player.minimize(10 * sum(variables_of(player)) - player.rebate, "tax")
    eq = new.game.solve()
    for player in taxed:
        player.rebate = 10 * eq.value(sum(variables_of(player)))
    outcome, details = trial.judge(subject, sizes, before, new, trial.solve(new.game, None))
    assert outcome == trial.FALSE and "reported" not in details


@pytest.mark.parametrize("truth", [subjects.SOLVABLE, subjects.UNBOUNDED, subjects.NONE])
def test_a_wrong_claim_of_infeasibility_is_judged_false(truth):
    subject, before, sizes, new = trial.prepare(trial.Trial("unsolvable/short_supply", (), 0))
    assert trial.judge(subject, sizes, before, new, before)[0] == trial.RIGHT
    assert trial.judge(replace(subject, truth=truth), sizes, before, new, before)[0] == trial.FALSE


def test_a_process_that_dies_is_a_crash(monkeypatch):
    monkeypatch.setattr("tests.rewrites.run.play", lambda *_: os._exit(3))
    result = Referee(seconds=10).play(trial.draw(0))
    assert result.is_fault and "status 3" in result.details

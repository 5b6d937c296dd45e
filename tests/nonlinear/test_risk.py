"""Risk-averse investors, solved with each scenario's conditions divided by its risk-adjusted probability."""

from threading import Event

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

from eqframe.nonlinear.mcp import Mcp
from eqframe.nonlinear.risk import NO_TAIL, DividedMcp
from eqframe.nonlinear.risk_start import neutral_start
from eqframe.nonlinear.risk_tails import TailPath
from eqframe.problem.domain import declared
from tests.nonlinear.investors import power_market

DIVIDED = ["long steps, risk divided out"]


def solved(weight, **options):
    game, sizes = power_market(weight, **options)
    eq = game.solve()
    return [eq.value(size) for size in sizes.values()], [attempt.step for attempt in eq.attempts]


@pytest.fixture(scope="module")
def planners_capacities():
    """Without aversion the game has a potential, and the quadratic program that minimises it is the planner's."""
    capacities, steps = solved(None)
    assert steps == ["potential"] and min(capacities) > 1
    return capacities


def test_a_weight_of_zero_gives_the_planners_answer(planners_capacities):
    assert solved(0.0) == (approx(planners_capacities, rel=1e-6), DIVIDED)


def test_so_do_averse_firms_who_trade_every_risk_with_a_neutral_bank(planners_capacities):
    assert solved(0.6, claims=True) == (approx(planners_capacities, rel=1e-6), DIVIDED)


@pytest.mark.parametrize("contract", [False, True])
def test_risk_that_cannot_all_be_traded_changes_the_capacities(contract, planners_capacities):
    capacities, steps = solved(0.6, contract=contract)
    assert steps == DIVIDED and capacities != approx(planners_capacities, rel=0.01)


def test_the_division_is_a_change_of_variables_whatever_is_left_undivided():
    game, sizes = power_market(0.6, hours=3, scenarios=2, contract=True)
    gas = sizes["gas"].parent_block()
    gas.across_scenarios = pyo.Constraint(expr=gas.output[0, 0] + gas.output[1, 0] <= 100)
    gas.minimize(5 * gas.output[0, 1], "fee")  # a cost outside the scenarios
    problem = game._problem()
    divided = DividedMcp(problem)
    count = len(divided.columns)
    names = [problem.game.columns.name(column) for column in divided.columns]
    undivided = {name for name, tail in zip(names, divided._tail_of[:count], strict=True) if tail == NO_TAIL}
    hourly = {name for name in undivided if "," in name}
    assert hourly == {"gas.output[0,0]", "gas.output[1,0]", "gas.output[0,1]"}

    random = np.random.default_rng(0)
    z = random.uniform(0.1, 1, len(divided.lower))
    plain = Mcp(problem, declared(problem.game))
    theirs = plain.expand(plain.direction(divided.point(z).stacked))
    ours = divided.expand(z)
    theta = np.append(divided.tails.theta(z), 1.0)[divided._tail_of[:count]]
    assert (np.abs(theta * ours.F[:count] - theirs.F[:count]) <= 1e-12 * theirs.gross[:count]).all()
    move = random.normal(size=len(z))
    change = (divided.expand(z + move).F - divided.expand(z - move).F) / 2
    assert (np.abs(change - ours.J @ move) <= 1e-12 * (ours.gross + ours.magnitudes @ np.abs(move))).all()


@pytest.mark.parametrize("weight", [0.9, 1.0])
def test_scenarios_that_change_places_in_the_tail_do_not_stall_the_run(weight):
    assert solved(weight, scenarios=15)[1] == DIVIDED


@pytest.mark.parametrize("mu", [1.0, 1e-5])
@np.errstate(all="ignore")  # as in a run
def test_the_tails_are_put_on_their_central_path(mu):
    mcp = DividedMcp(power_market(0.6, hours=3, contract=True)[0]._problem())
    barrier = neutral_start(mcp, Event())
    path = TailPath(mcp, barrier)
    z, w = path.centred(barrier.start.z, np.ones(len(barrier.weight)), mu)
    assert (barrier.slack(z) * w)[path.bounds] == approx(mu * barrier.weight[path.bounds], rel=1e-12)
    at = mcp.expand(z)
    rows = np.concatenate([mcp.tails.multiplier, mcp.tails.shortfall, mcp.tails.level])
    residual = at.F - barrier.total(barrier.sign * w)
    assert (np.abs(residual[rows]) <= 1e-7 * at.gross[rows]).all()

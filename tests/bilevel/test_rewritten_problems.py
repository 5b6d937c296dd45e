"""A leader's answer and verdict do not depend on how its problem was written down."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy import sparse

import eqframe
from eqframe.solvers import scip
from eqframe.solvers.program import Program, Solution, Status
from eqframe.solvers.ranges import vet
from tests.bilevel import problems


@pytest.mark.parametrize("in_follower", [False, True])
@pytest.mark.parametrize(("big_m", "unit", "solver"), [(1e9, 1, "scip"), (1e6, 1e-3, "highs"), (1e14, 1, "scip")])
def test_a_big_m_of_any_size_hides_no_investment(big_m, unit, solver, in_follower):
    known = problems.investor(big_m, unit, in_follower)
    eq = known.game.solve(solver=solver)
    assert eq.profit("leader") == approx(known.profit) and not eq.certificate.local


def regulator(base, top=30, epigraph=False):
    """Wind makes w = subsidy - 10, and the state's cost is (10 - w)^2 + subsidy whatever the base. So w = 9.5."""
    game = eqframe.Game()
    state, market, coal, wind = game.leader("state"), game.market("power"), game.player("coal"), game.player("wind")
    state.subsidy, coal.q, wind.q = pyo.Var(bounds=(0, top)), pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, 100))
    coal.minimize(20 * coal.q)
    wind.minimize((30 - state.subsidy) * wind.q + wind.q**2 / 2)
    market.sell(coal, coal.q)
    market.sell(wind, wind.q)
    market.buy(game.player("load"), base + 100)
    cost = (coal.q - (base + 90)) ** 2 + state.subsidy
    if epigraph:
        state.cost = pyo.Var()
        state.at_least = pyo.Constraint(expr=state.cost >= cost)
    state.minimize(state.cost if epigraph else cost)
    return game


@pytest.mark.parametrize(("base", "top"), [(1e7, 30), (1e7, None), (1e5, 1e9)])
def test_a_large_base_hides_no_gain(base, top):
    eq = regulator(base, top).solve()
    assert eq.value("state.subsidy") == approx(19.5) and not eq.certificate.local
    near = eq.check({"state.subsidy": 19.4, "wind.q": 9.4, "coal.q": base + 90.6})
    assert [check.name for check in near.failures] == ["best response"]
    assert near.gains["state"] == approx(0.01, rel=1e-2)


@pytest.mark.parametrize(
    ("method", "base", "epigraph"),
    [("local_search", 1e7, False), ("local_search", 1e3, True), ("single_level", 1e3, True)],
)
def test_a_large_base_misleads_no_search(method, base, epigraph):
    eq = regulator(base, epigraph=epigraph).solve(method)
    assert eq.value("state.subsidy") == approx(19.5, rel=1e-3)
    assert eq.certificate.local == (method == "local_search")


@pytest.mark.parametrize(("shift", "rent"), [(3e6, 0), (0, 1e8)])
def test_a_moved_follower_or_its_large_profit_hides_no_gain(shift, rent):
    """The first example of Bard (1988), which has a local optimum at x = 5."""
    game = eqframe.Game()
    leader, follower, landlord = game.leader("leader"), game.player("follower"), game.player("landlord")
    leader.x, follower.y, landlord.let = (
        pyo.Var(bounds=(0, None)),
        pyo.Var(bounds=(shift, None)),
        pyo.Var(bounds=(0, 1)),
    )
    x, y = leader.x, follower.y - shift
    landlord.maximize(rent * landlord.let - landlord.let**2)
    leader.minimize((x - 5) ** 2 + (2 * y + 1) ** 2 - leader.profit_of(landlord))
    follower.minimize((y - 1) ** 2 - 1.5 * x * y)
    follower.limits = pyo.Constraint(range(3), rule=dict(enumerate([y - 3 * x <= -3, x - y / 2 <= 4, x + y <= 7])))
    eq = game.solve()
    assert eq.value(x) == approx(1) and not eq.certificate.local


@pytest.mark.parametrize("method", ["single_level", "local_search"])
@pytest.mark.parametrize(
    ("cost", "start"),
    [
        (lambda x, y: -((y - 5) ** 2), 0),
        (lambda x, y: -((y - 5) ** 2), 10),
        (lambda x, y: y - x, 3.3),  # every choice is as good
    ],
)
def test_a_start_at_one_of_several_optima_ends_there(cost, start, method):
    game = eqframe.Game()
    leader, follower = game.leader("leader"), game.player("follower")
    leader.x, follower.y = pyo.Var(bounds=(0, 10), initialize=start), pyo.Var()
    leader.minimize(cost(leader.x, follower.y))
    follower.minimize((follower.y - leader.x) ** 2)
    eq = game.solve(method)
    assert eq.value(leader.x) == approx(start)
    assert eq.certificate.local == (method == "local_search")


@pytest.mark.parametrize("size", [50, 200])
def test_a_start_is_kept_where_the_followers_must_break_a_tie_its_way(size):
    game = problems.investor(1e4, start=size).game
    eq = game.solve()
    assert eq.value("leader.size") == approx(size)


def test_a_leader_that_can_earn_nothing_is_proved_with_no_note_of_doubt():
    game = eqframe.Game()
    market = game.market("power")
    market.buy(game.player("load"), 80)
    for name, cost in ("cheap", 10), ("dear", 20):
        owner, unit = game.leader(name), game.player(f"{name}_unit")
        owner.bid, unit.q = pyo.Var(bounds=(cost, 100)), pyo.Var(bounds=(0, 100))
        unit.minimize(owner.bid * unit.q)
        market.sell(unit, unit.q)
        owner.maximize((market.price - cost) * unit.q)
    eq = game.solve()
    assert (eq.profit("cheap"), eq.profit("dear")) == approx((800, 0), abs=1e-9)
    assert not eq.certificate.local and not any("prove" in note for note in eq.notes)


def test_a_binary_that_multiplies_a_followers_flow_needs_no_other_bounds():
    """Cutting the arc sb leaves a flow of 2, and no other cut leaves less."""
    room = {"sa": 2, "at": 3, "sb": 4, "bt": 5, "ab": 1}
    game = eqframe.Game()
    blocker, shipper = game.leader("blocker"), game.player("shipper")
    blocker.cut = pyo.Var(list(room), domain=pyo.Binary)
    blocker.budget = pyo.Constraint(expr=sum(blocker.cut.values()) <= 1)
    shipper.y = pyo.Var(list(room), bounds=lambda _, arc: (0, room[arc]))
    flow = {arc: shipper.y[arc] * (1 - blocker.cut[arc]) for arc in room}
    shipper.at_a = pyo.Constraint(expr=flow["sa"] == flow["at"] + flow["ab"])
    shipper.at_b = pyo.Constraint(expr=flow["sb"] + flow["ab"] == flow["bt"])
    shipper.maximize(flow["at"] + flow["bt"])
    blocker.minimize(flow["at"] + flow["bt"])
    assert game.solve().profit(blocker) == approx(-2)


def test_a_constant_that_scip_takes_for_infinity_gives_no_false_proof():
    """The leader earns 20 y^3 / (K^3 + y^3) - 5 y / K, which has a local optimum at 0 too."""
    K = 1e7
    game = problems.bilevel(
        [(0, 4 * K)], [(0, 4 * K)], lambda x, y: 5 * y / K - 20 * y**3 / (K**3 + y**3), lambda x, y: (y - x) ** 2
    )
    shares = np.linspace(0, 4, 400_001)
    assert game.solve().profit("leader") == approx(max(20 * shares**3 / (1 + shares**3) - 5 * shares))


@pytest.mark.parametrize("where", ["c", "P", "Q"])
def test_a_coefficient_that_the_solver_drops_leaves_no_bound(where):
    square = sparse.csr_array([[-1e-10]])
    tiny = {"c": np.array([-1e-10]), "P": square, "Q": {0: square}}
    one = np.ones(1)
    program = Program(one, sparse.csr_array([[1.0]]), 0 * one, np.inf * one, 0 * one, np.inf * one)
    solution = Solution(Status.SOLVED, 0 * one, 0 * one, bound=0.0, incumbent=True)
    assert vet(program, solution, scip.RANGE).bound == 0
    assert vet(replace(program, **{where: tiny[where]}), solution, scip.RANGE).bound == -np.inf


def test_a_gain_at_the_foot_of_a_huge_square_is_not_lost():
    """With d = x - 3e6 the cost is d^2 - 30 max(d - 5, 0). That is 0 at d = 0, and -75 at d = 15."""
    game = problems.bilevel(
        [(0, 1e7)],
        [(0, None), (0, None)],
        lambda x, y, z: (y - 3e6) ** 2 - 30 * z,
        lambda x, y, z: (y - x) ** 2 + (z - (x - 3e6 - 5)) ** 2,
    )
    assert game.solve().value("leader.x")[0] - 3e6 == approx(15, abs=0.1)


def test_bounds_that_mean_none_do_not_set_the_leaders_tolerance():
    """The follower takes y = x, so the cost is least at x = 2.5. At x = 0 it is 9."""
    game = problems.bilevel([(0, 1e12)], [(0, 1e12)], lambda x, y: (y - 3) ** 2 + x, lambda x, y: (y - x) ** 2)
    eq = game.solve()
    assert eq.profit("leader") == approx(-2.75)
    assert not eq.certificate.local

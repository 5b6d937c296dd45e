"""What a leader may say, what its result offers, and what is refused."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import eqframe
from eqframe.bilevel import branch_and_bound, hierarchy, local_search, on_global_solver
from eqframe.cases.general import general_findings
from tests.bilevel import markets, problems


def taxed_duopoly(price=None, damage=4.0):
    """At a price of 20 - total and a cost of 2, welfare is greatest where the price is 2 + damage."""
    game = eqframe.Game()
    state = game.leader("state")
    state.tax = pyo.Var(bounds=(-10, 30))
    market = game.cournot_market("good", **({"price": price} if price else {"intercept": 20, "slope": 1}))
    firms = [game.player(name) for name in "ab"]
    for firm in firms:
        firm.output = pyo.Var(bounds=(0, 100))
        firm.minimize((2 + state.tax) * firm.output)
        market.sell(firm, firm.output)
    total = sum(firm.output for firm in firms)
    state.maximize(state.consumer_surplus_of(market) + state.total_profit() + (state.tax - damage) * total)
    return game, state, firms, market


@pytest.mark.parametrize("method", ["single_level", "local_search"])
def test_a_regulator_prices_the_damage(method):
    game, state, firms, market = taxed_duopoly()
    eq = game.solve(method)
    assert (eq.price(market), eq.value(state.tax), eq.profit(state)) == approx((6, -3, 98), rel=1e-6)
    assert eq.value(state.total_profit()) == approx(sum(map(eq.profit, firms)))
    assert eq.certificate.local == (method == "local_search")


def test_the_surplus_under_a_curved_demand():
    game, state, _, market = taxed_duopoly(lambda total: 24 / total**0.5)
    state.tax.fix(2.5)
    eq = game.solve()
    assert (eq.price(market), eq.value(state.consumer_surplus_of(market))) == approx((6, 96), rel=1e-8)


def test_a_surplus_with_no_finite_value_is_refused():
    game, state, *_ = taxed_duopoly(lambda total: 24 / total)
    state.tax.fix(1)
    with pytest.raises(eqframe.InputError, match="surplus of 'good' has no finite value"):
        game.solve()


@pytest.mark.parametrize("method", ["single_level", "local_search"])
def test_a_leader_keeps_its_constraints_on_prices_and_profits(method):
    game, state, firms, market = taxed_duopoly(damage=12)
    state.ceiling = pyo.Constraint(expr=market.price <= 13)
    state.viable = pyo.Constraint(expr=state.profit_of(firms[0]) >= 16)
    assert game.solve(method).price(market) == approx(12, rel=1e-6)
    state.viable.deactivate()
    assert game.solve(method).price(market) == approx(13, rel=1e-6)


def test_a_leaders_own_nonlinear_terms_are_solved_globally():
    game = problems.bilevel(
        [(0, 9)],
        [(0, 7)],
        lambda x, y: pyo.sin(y) - x / 100,
        lambda x, y: (y - x) ** 2,
        leader_rows=lambda x, y: [pyo.exp(y) + x * y <= math.exp(4) + 16],
    )
    eq = game.solve()
    assert eq.value("follower.y")[0] == approx(4, rel=1e-6)
    assert eq.method == "single_level" and not eq.certificate.local


def copied(bounds, leader_cost):
    """The follower takes y = x."""
    return problems.bilevel([bounds], [(0, None)], leader_cost, lambda x, y: (y - x) ** 2)


def test_a_bound_that_a_later_point_belies_is_no_proof():
    """At x = 100 the leader earns 50. SCIP cannot count to exp(100), and its bound is 31.7."""
    game = problems.bilevel(
        [(0, 100)],
        [(0, 200)],
        lambda x, y: x / 2 - pyo.log(1 + pyo.exp(y)) - 30 * pyo.exp(-x),
        lambda x, y: (y - x) ** 2,
    )
    eq = game.solve()
    assert eq.certificate.local and eq.profit("leader") == approx(50)
    assert [attempt.step for attempt in eq.attempts] == ["global search", "descent from the solver's choice"]


def test_a_huge_profit_is_not_an_unbounded_one():
    assert copied((0, 1e6), lambda x, y: x - y**5).solve().profit("leader") == approx(1e30)


def test_a_pole_in_the_leaders_profit_does_not_make_the_game_infeasible():
    with pytest.raises(eqframe.NoEquilibriumError, match="does not prove"):
        copied((0, 1), lambda x, y: -1 / y).solve("single_level")


def test_a_concave_profit_with_no_limit_is_refused():
    game = problems.bilevel([(0, None)], [(0, None)], lambda x, y: -x * y, lambda x, y: (y - x) ** 2)
    with pytest.raises(eqframe.UnboundedError):
        game.solve()


def test_a_follower_that_is_not_convex_does_not_make_its_leader_unbounded(monkeypatch):
    """The follower takes y = 2. It has a KKT point at y = -1 too, where the leader could gain without limit."""
    monkeypatch.setattr(local_search, "THOROUGH", local_search.SPARING)
    game = problems.bilevel([(0, None)], [(-1, 2)], lambda x, y: x * y + y, lambda x, y: -(y**2))
    eq = game.solve()
    assert eq.profit("leader") == approx(-2)


def test_a_leader_with_no_whole_number_to_choose_is_infeasible():
    game = problems.bilevel([(0.2, 0.8)], [(0, 1)], lambda x, y: x, lambda x, y: (y - x) ** 2, domain=pyo.Integers)
    with pytest.raises(eqframe.InfeasibleError, match=r"no whole number .* 'leader\.x"):
        game.solve()


@pytest.mark.parametrize("relation", ["{} <= {}", "-({}) >= -{}", "{} == {}", "{1} == {0}"])
def test_a_foreseen_multiplier_has_the_sign_that_the_result_gives(relation):
    game = eqframe.Game()
    leader, follower = game.leader("leader"), game.player("follower")
    leader.cap, follower.use = pyo.Var(bounds=(0, 10)), pyo.Var()
    follower.maximize(8 * follower.use - follower.use**2 / 2)
    cap = game.shared("cap", eval(relation.format("follower.use", "leader.cap")))
    leader.maximize(leader.multiplier_of(cap) * leader.cap)
    eq = game.solve()
    assert (eq.value(leader.cap), eq.multiplier(cap), eq.profit(leader)) == approx((4, 4, 16))


@pytest.mark.parametrize(
    ("bounds", "domain", "best"),
    [((0, 200), pyo.Integers, 93), ((0, 1e9), pyo.Reals, 280 / 3), ((0, None), pyo.Reals, 280 / 3)],
)
def test_the_local_search_takes_whole_numbers_and_any_bounds(bounds, domain, best):
    game = problems.bilevel(
        [bounds], [(0, None)], lambda x, y: ((x + y) / 2 - 95) * x, lambda x, y: y**2 + (x / 2 - 100) * y, domain=domain
    )
    assert game.solve("local_search").value("leader.x")[0] == approx(best, rel=1e-5)


def test_ranges_are_over_the_followers_equilibria_at_the_leaders_choice():
    eq = problems.strategic_offer().game.solve()
    assert eq.profit_range("leader") == approx((2_000, 20_000))
    assert eq.price_range("power") == approx((100, 1_000))
    assert eq.profit_range("plant0") == approx((2_000, 38_000))
    assert eq.value_range("plant1.output").unique
    assert "ranges from 2000 to 20000" in repr(eq)
    with pytest.raises(eqframe.InputError, match="'leader' alone"):
        eq.profit_range("leader", "plant0")


def test_a_large_game_is_searched_locally_and_still_has_a_worst_case(monkeypatch):
    monkeypatch.setattr(hierarchy, "MOST_COLUMNS_AND_ROWS", 0)
    game, state, _, market = taxed_duopoly()
    eq = game.solve()
    assert eq.method == "local_search" and eq.price(market) == approx(6, rel=1e-3)
    assert eq.profit_range(state).unique
    assert problems.strategic_offer(bounds=(20, 20)).game.solve().profit_range("leader") == approx((2_000, 20_000))


def test_check_judges_the_leader_by_a_new_search():
    eq = problems.stackelberg().game.solve()
    assert eq.check().ok
    cournot = eq.check({"leader.output": 80, "follower.output": 30})
    assert [check.name for check in cournot.failures] == ["best response"]
    assert cournot.gains["leader"] == approx(9800 / 3 - 3200, rel=1e-4)
    assert not eq.check({"follower.output": 20}).ok


def test_a_time_limit_leaves_a_policy_and_a_bound(monkeypatch):
    def out_of_time(level, program, solver, best, solve=on_global_solver.solve):
        return solve(level, program, solver.within(0.0), best)

    monkeypatch.setattr(on_global_solver, "solve", out_of_time)
    eq = markets.declare(markets.regulation(200, seed=0)).solve()
    assert eq.certificate.ok and eq.certificate.unproved == ("leader",)
    assert eq.profit("leader") <= -385_870.78 <= eq.profit("leader") + eq.certificate.gains["leader"] < 0  # the optimum
    assert "ran out of time" in eq.notes[0]
    assert "time ran out" in str(eq.certificate) and "Time ran out" in eq.certificate.scope
    assert "optimal" not in repr(eq)


def test_a_guessed_big_m_proves_nothing(monkeypatch):
    monkeypatch.setattr(branch_and_bound, "GUESSED_BIG_M_SIZES", 1e-3)
    known = problems.bard_falk()
    eq = known.game.solve(solver="highs")
    assert eq.profit("leader") == approx(known.profit) and not eq.certificate.local


def test_check_and_kkt_describe_the_game_and_the_rest_say_why_not(tmp_path):
    game = problems.stackelberg().game
    assert game.check().method == "single_level"
    assert "leader\n  moves first" in game.kkt() and "⊥  follower.output" in game.kkt()
    for refused in game.equilibria, game.complementarity_model, lambda: game.export(tmp_path / "game.lp"):
        with pytest.raises(eqframe.InputError, match="is a leader"):
            refused()
    with pytest.raises(eqframe.InputError, match="has no multiplier"):
        game.solve().multiplier("leader.output")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda state, firm, market: setattr(firm.output, "domain", pyo.Integers), "no method for integer followers"),
        (
            lambda state, firm, market: (firm.output.setub(None), firm.minimize(-2 * firm.output**2, "scale")),
            "'a' is not convex",
        ),
        (lambda state, firm, market: firm.minimize(state.total_profit(), "levy"), "Only a leader's objective"),
        (lambda state, firm, market: state.profit_of("a"), "takes what game.player"),
        (lambda state, firm, market: state.profit_of(state), "not the leader 'state'"),
        (lambda state, firm, market: state.profit_of(eqframe.Game().player("c")), "another game"),
        (lambda state, firm, market: state.multiplier_of(market), "takes what game.shared"),
        (lambda state, firm, market: state.consumer_surplus_of(eqframe.Game().market("m")), "use profit_of"),
    ],
)
def test_what_has_no_meaning_or_no_method_is_refused(spoil, message):
    game, state, firms, market = taxed_duopoly()
    with pytest.raises(eqframe.InputError, match=message):
        spoil(state, firms[0], market)
        game.solve()


def test_a_changed_parameter_is_seen():
    game, state, _, market = taxed_duopoly()
    state.most = pyo.Param(mutable=True, initialize=5.0)
    state.ceiling = pyo.Constraint(expr=market.price <= state.most)
    prices = []
    for state.most in 5.0, 4.0:
        prices.append(game.solve().price(market))
    assert np.array(prices) == approx([5, 4])


def test_a_bidder_earns_the_optimum_of_the_model_written_by_hand():
    eq = markets.declare(markets.bidding(200, seed=0)).solve()
    assert eq.profit("leader") == approx(16_315.7887) and not eq.certificate.local


def test_a_constraint_on_leaders_alone_shows_no_multiplier_of_zero():
    game, state, _, _ = taxed_duopoly(damage=12.0)
    game.shared("treaty", state.tax <= 1)
    state.ceiling = pyo.Constraint(expr=state.tax <= 2)
    eq = game.solve()
    assert eq.value(state.tax) == approx(1) and "treaty" not in repr(eq)
    for ask, name in (eq.multiplier, "treaty"), (eq.multiplier_range, "treaty"), (eq.multiplier_range, "state.ceiling"):
        with pytest.raises(eqframe.InputError, match="has no multiplier"):
            ask(name)


def test_a_report_does_not_add_welfare_to_the_profits_that_it_holds():
    game, _, firms, *_ = taxed_duopoly()
    eq = game.solve()
    findings = general_findings("duopoly", eq, detailed=True)
    assert findings.summary["total_profit"].value == approx(sum(map(eq.profit, firms)))
    assert len(findings.tables["decisions"].frame) == len(firms) + 1


def test_a_sunk_cost_does_not_hide_a_better_choice():
    """The first example of Bard (1988), which has a local optimum at x = 5."""
    game = eqframe.Game()
    leader, follower = game.leader("leader"), game.player("follower")
    leader.x, follower.y = x, y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    leader.minimize((x - 5) ** 2 + (2 * y + 1) ** 2 + 1e8)
    follower.minimize((y - 1) ** 2 - 1.5 * x * y)
    follower.limits = pyo.Constraint(range(3), rule=dict(enumerate([y - 3 * x <= -3, x - y / 2 <= 4, x + y <= 7])))
    eq = game.solve()
    assert eq.value(x) == approx(1)
    assert not eq.certificate.local


def test_the_local_search_follows_a_curved_constraint(monkeypatch):
    """A Stackelberg firm counts its revenue in a variable of its own. Every step along that limit ends outside it."""
    monkeypatch.setattr(local_search, "THOROUGH", local_search.SPARING)
    game = eqframe.Game()
    leader, follower = game.leader("leader"), game.player("follower")
    leader.output, leader.revenue, follower.output = pyo.Var(bounds=(0, 60)), pyo.Var(), pyo.Var(bounds=(0, None))
    price = 40 - leader.output - follower.output
    follower.maximize(price * follower.output)
    leader.earned = pyo.Constraint(expr=leader.revenue <= price * leader.output)
    leader.maximize(leader.revenue - 5 * leader.output)
    assert game.solve("local_search").profit(leader) == approx(112.5)


def test_the_local_search_finds_a_narrow_gain_between_a_flat_and_a_constraint(monkeypatch):
    """The follower makes x - 47 or nothing, and the leader may take half a unit."""
    monkeypatch.setattr(local_search, "THOROUGH", local_search.SPARING)  # as in a large game
    game = problems.bilevel(
        [(0, 100)], [(0, None)], lambda x, y: -y, lambda x, y: (y - x + 47) ** 2, leader_rows=lambda x, y: [y <= 0.5]
    )
    assert game.solve("local_search").profit("leader") == approx(0.5)

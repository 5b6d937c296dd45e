"""A false proof for a non-convex player is caught by a search that has no code in common with it."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

from eqframe import Game
from eqframe.nonlinear.best_response import parts as nonlinear
from eqframe.nonlinear.best_response import spatial, tangent
from eqframe.nonlinear.best_response.spatial import Part, Searched
from eqframe.problem.response import Response
from eqframe.results.manifest import describe_certificate, rebuild_certificate
from eqframe.solvers.scip_expressions import Expressions
from tests.certify.hard_functions import FORMS, FUNCTIONS, UNITS, game_of, least
from tests.certify.points import lone_player, verdict_at, without_refutation

FREE = (None, None)


def says(certificate):
    return "refuted" if not certificate.ok else "local" if certificate.local else "proved"


def on_the_lower_hill():
    """A local optimum from which only a move of both variables gains."""
    return verdict_at(game_of("two hills", "inequality")[0], [0, 0, -1], [1])


def wrong_operation(monkeypatch):
    """The constant of an affine argument is subtracted, so (x - 6)^2 becomes (x + 6)^2."""
    affine = Expressions.affine
    monkeypatch.setattr(
        Expressions, "affine", lambda self, A, row, constant, values: affine(self, A, row, -constant, values)
    )


def dropped_term(monkeypatch):
    start = Part.__init__

    def without_the_higher_hill(part, *arguments):
        start(part, *arguments)
        part.summands = [terms[np.abs(terms.weight) < 1.5] for terms in part.summands]

    monkeypatch.setattr(Part, "__init__", without_the_higher_hill)


def shrunken_bounds(monkeypatch):
    translation = spatial._PosedPart
    monkeypatch.setattr(
        spatial, "_PosedPart", lambda part, lower, upper, *rest: translation(part, lower / 4, upper / 4, *rest)
    )


def shrunken_own_problem(monkeypatch):
    build = nonlinear.own_problems

    def shrunken(*given):
        own = build(*given)
        return replace(own, upper=own.upper / 4)

    monkeypatch.setattr(nonlinear, "own_problems", shrunken)


def no_convexity_gap(monkeypatch):
    def without_gaps(*given):
        found = tangent.convexity_gaps(*given)
        return replace(found, gap=np.zeros(len(found.gap)))

    monkeypatch.setattr(nonlinear, "convexity_gaps", without_gaps)


@pytest.mark.parametrize(
    "plant", [wrong_operation, dropped_term, shrunken_bounds, shrunken_own_problem, no_convexity_gap]
)
def test_a_planted_bug_is_caught(plant, monkeypatch):
    plant(monkeypatch)
    verdict = on_the_lower_hill()
    assert says(verdict.certificate) == "refuted"
    assert verdict.certificate.gains["p"] == approx(1, rel=1e-4)
    assert verdict.reply.x[:2] == approx([6, 4], abs=1e-2)
    without_refutation(monkeypatch)
    assert says(on_the_lower_hill().certificate) == "proved", "the bug alone must give a false proof"


def test_a_gain_above_a_bound_voids_it():
    claimed = Response(gain=0.0, bound=2.0)
    assert claimed.beside(Response(1.0), 1e-6).bound == 2
    assert claimed.beside(Response(3.0), 1e-6).bound == np.inf


@pytest.fixture
def search_alone(monkeypatch):
    """The gains that the search finds, with every proof switched off."""
    found = {}
    refute = nonlinear.refute

    def recorded(*given):
        found.update(refute(*given))
        return found

    monkeypatch.setattr(nonlinear, "refute", recorded)
    monkeypatch.setattr(nonlinear._Parts, "try_lines", lambda *_: None)
    monkeypatch.setattr(Part, "solve", lambda part, *_: Searched(0 * part.size, np.inf))
    return found


def from_the_corner(name, form, unit, money):
    """Judge the lower corner of a hard function. Gives the most that can be gained from there."""
    function, bounds = FUNCTIONS[name]
    corner = np.array([lower for lower, _ in bounds], dtype=float)
    cost = money * function(np, *corner)
    carried = {"objective": [], "chain": [cost, -cost]}.get(form, [cost])
    multipliers = {"objective": [], "inequality": [1], "equation": [-1], "chain": [1, 1]}[form]
    verdict_at(game_of(name, form, unit, money)[0], [*unit * corner, *carried], multipliers)
    return cost - money * least(name)[0]


@pytest.mark.parametrize(("case", "name"), list(enumerate(FUNCTIONS)))
def test_the_search_finds_the_best_choice_in_any_form_and_unit(case, name, search_alone):
    gain = from_the_corner(name, FORMS[case % len(FORMS)], *UNITS[case % len(UNITS)])
    assert search_alone[0].gain == approx(gain, rel=1e-4)


def test_the_search_reaches_far_where_there_is_no_bound(search_alone):
    game, _ = lone_player(lambda x: (x - 1) ** 2 / (1 + (x - 1) ** 2) - 3 * pyo.exp(-((x / 4e4 + 1) ** 2) * 30), [FREE])
    verdict_at(game, [1])
    assert search_alone[0].reply == approx([-4e4], rel=1e-2)


def test_the_search_keeps_to_a_curved_equation_and_a_shared_limit(search_alone):
    game, player = lone_player(lambda x, y: x**3 + y / 10, [(-5, 5)] * 2)
    x, y = player.x.values()
    rival = game.player("rival")
    rival.z = pyo.Var(bounds=(1, 1))
    player.circle = pyo.Constraint(expr=x**2 + y**2 == 25)
    game.shared("room", rival.z - x <= 5)
    verdict_at(game, [3, 4, 1])
    assert search_alone[0].reply == approx([-4, -3, 1], abs=1e-6)
    x_new, y_new, _ = search_alone[0].reply
    assert x_new**2 + y_new**2 == approx(25, rel=1e-11)


@pytest.mark.parametrize("conduct", [1.0, 0.5])
def test_the_search_moves_a_demand_curve_as_far_as_the_seller_expects(conduct, search_alone):
    game = Game()
    market = game.cournot_market("good", price=lambda total: 100 * pyo.exp(-total / 50))
    firm, rival = game.player("firm"), game.player("rival")
    firm.q, rival.q = pyo.Var(bounds=(0, 200)), pyo.Var(bounds=(20, 20))
    firm.minimize(600 * (1 - pyo.exp(-firm.q / 2)))
    market.sell(firm, firm.q, conduct=conduct)
    market.sell(rival, rival.q)
    verdict_at(game, [0, 20])
    q = np.linspace(0, 200, 20_001)
    assert search_alone[0].gain == approx((q * 100 * np.exp(-(20 + conduct * q) / 50) - 600).max(), rel=1e-5)


def test_a_reply_on_a_row_brings_its_multiplier_so_that_the_method_stays_there():
    game, player = lone_player(lambda x, cost: cost, [FREE, FREE])
    x, cost = player.x.values()
    player.room = pyo.Constraint(expr=(-1, x, 3))
    player.curve = pyo.Constraint(expr=cost >= x**4 - x**6 / 8)
    eq = game.solve()
    assert (eq.value(x), says(eq.certificate)) == (approx(3), "proved")


def test_a_player_that_is_convex_by_its_form_is_not_searched(monkeypatch):
    monkeypatch.delattr("eqframe.certify.refutation.search.unilateral")
    game, _ = lone_player(lambda x: pyo.exp(x) - x, [FREE])
    assert says(verdict_at(game, [0]).certificate) == "proved"


def test_a_multiplier_counts_however_small_the_terms_of_its_row(monkeypatch):
    without_refutation(monkeypatch)
    game, _ = game_of("two wells", "inequality")
    assert says(verdict_at(game, [1, 0], [1]).certificate) != "proved"


def test_a_tiny_multiplier_on_a_slack_row_that_is_not_convex_does_not_spoil_a_proof(monkeypatch):
    monkeypatch.delattr(Part, "solve")
    game, player = lone_player(lambda x, y: x - 2 * pyo.log(x) + y - 3 * pyo.log(y), [(0, None)] * 2)
    player.room = pyo.Constraint(expr=player.x[0] * player.x[1] <= 50)
    assert says(verdict_at(game, [2, 3], [1e-13]).certificate) == "proved"


@pytest.mark.parametrize(("half_way", "power"), [(1e7, 3), (1e4, 6), (1e11, 2), (300, 9)])
def test_a_number_that_scip_takes_for_infinity_proves_nothing(half_way, power, monkeypatch):
    without_refutation(monkeypatch)
    game, player = lone_player(lambda x, sales: 4 * x / half_way - sales, [(0, 3 * half_way), FREE])
    x, sales = player.x.values()
    player.limit = pyo.Constraint(expr=sales <= 5 * x / (1 + x) + 20 * x**power / (half_way**power + x**power))
    player.x[0].value = 1
    eq = game.solve()
    assert eq.certificate.local or eq.profit(player) > 10


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_large_and_small_constants_are_scaled_away(unit):
    def cost(x, y):
        return (x + y) / unit - 3 * x**3 / (unit**3 + x**3) * y / unit

    game, player = lone_player(cost, [(0, 5 * unit)] * 2)
    eq = game.solve()
    assert says(eq.certificate) == "proved"
    best = np.roots([1, 0, -np.sqrt(45), 1]).max()  # with y at its bound, 45 x^2 = (1 + x^3)^2
    assert eq.value(player.x[0]) / unit == approx(best)


def test_a_search_that_the_clock_ends_says_so(monkeypatch):
    game, _ = game_of("two hills", "inequality")
    assert verdict_at(game, [6, 4, -2], [1]).certificate.out_of_time == ()
    monkeypatch.setattr("eqframe.nonlinear.kind.PROOF_SECONDS", 0.0)
    certificate = verdict_at(game, [6, 4, -2], [1]).certificate
    assert certificate.ok and certificate.out_of_time == certificate.unproved == ("p",)
    assert "time ran out" in str(certificate) and "Time ran out" in certificate.scope
    saved = describe_certificate(certificate)
    assert rebuild_certificate(saved) == certificate
    del saved["out_of_time"]
    assert rebuild_certificate(saved).out_of_time == ()
    assert says(on_the_lower_hill().certificate) == "refuted"

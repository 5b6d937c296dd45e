"""What a solve shows of its work."""

from dataclasses import replace

import pyomo.environ as pyo
import pytest

from eqframe import Game, InfeasibleError, NoEquilibriumError
from eqframe.problem.method import Dropped
from eqframe.solvers import piqp
from eqframe.solvers.program import Status
from tests.known_games import duopoly


def give_up(*_, **__):
    raise Dropped("the solver broke")


def test_an_answer_lists_what_was_dropped_before_it(monkeypatch):
    monkeypatch.setattr("eqframe.quadratic.formulations.minimise_potential", give_up)
    eq = duopoly().game.solve()
    first, *_, last = eq.attempts
    assert (first.method, first.outcome, last.method) == ("qp", "the solver broke", "gap")
    assert last.outcome == str(eq.certificate) and last.seconds > 0 and "'qp' gave no certified answer" in eq.reason


def test_a_failure_lists_its_attempts(monkeypatch):
    monkeypatch.setattr("eqframe.quadratic.formulations.minimise_potential", give_up)
    with pytest.raises(NoEquilibriumError, match="does not prove") as caught:
        duopoly().game.solve("qp")
    assert "the solver broke" in str(caught.value.attempts[0]) and caught.value.attempts[-1].step == "diagnosis"


@pytest.mark.parametrize(("method", "step"), [("qp", "potential"), ("gap", "gap")])
def test_a_game_that_a_solver_calls_infeasible_is_diagnosed_before_any_fallback(method, step):
    game = Game()
    market = game.market("good")
    for number in range(2):
        firm = game.player(f"firm{number}")
        firm.q = pyo.Var(bounds=(0, 100))
        firm.minimize(10 * firm.q + firm.q**2)
        market.sell(firm, firm.q)
    market.buy(game.player("buyer"), 300)
    with pytest.raises(InfeasibleError, match="'good'") as caught:
        game.solve(method)
    assert [attempt.step for attempt in caught.value.attempts] == [step, "diagnosis"]


def test_a_false_call_of_infeasible_only_delays_the_answer(monkeypatch):
    solve = piqp.solve
    monkeypatch.setattr(piqp, "solve", lambda *given: replace(solve(*given), status=Status.INFEASIBLE))
    known = duopoly()
    eq = known.game.solve()
    known.verify(eq)
    assert [attempt.step for attempt in eq.attempts] == ["potential", "diagnosis", "potential"]


def test_progress_is_shown_on_request_only(capsys):
    lines, game = [], duopoly().game
    game.solve(progress=lines.append)
    assert lines[0] == "compile" and "certified" in lines[-1] and not capsys.readouterr().err
    game.solve(progress=True)
    assert " s  certify" in capsys.readouterr().err


def test_a_tax_that_a_cap_absorbs_is_solved_from_the_last_answer():
    """Every slope changes, but the same limits bind: the cap's multiplier falls by the tax."""
    game, hours = Game(), range(12)
    market, firms = game.cournot_market("good", index=hours, intercept=[40 + 9 * (t % 4) for t in hours], slope=1), []
    (tax := pyo.Param(initialize=0, mutable=True)).construct()
    for number in range(4):
        firms.append(firm := game.player(f"firm{number}"))
        firm.q = pyo.Var(hours, bounds=(0, 5 + number))
        firm.ramp = pyo.Constraint(hours[1:], rule=lambda firm, t: (-1, firm.q[t] - firm.q[t - 1], 1))
        firm.minimize((2 * number + tax) * sum(firm.q.values()))
        market.sell(firm, firm.q)
    game.shared("cap", sum(sum(firm.q.values()) for firm in firms) <= 200)
    before = game.solve().multiplier("cap")
    tax.set_value(before / 2)
    eq = game.solve()
    assert [attempt.step for attempt in eq.attempts] == ["from the last answer"]
    assert eq.multiplier("cap") == pytest.approx(before / 2)

"""When time runs out or the solvers fail, the search for hull prices gives the best that it has, and says so."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from eqframe.integer import hull_prices, mixed_integer
from eqframe.integer.hull_prices import HullPricing
from eqframe.solvers import Solver, piqp
from eqframe.solvers.program import Program, Solution, Status
from tests.integer_games import unit_commitment


def uplift(outcome):
    return sum(outcome.certificate.gains.values())


@pytest.fixture(scope="module")
def market():
    game = unit_commitment(seed=0, units=3, hours=4, cournot=False)
    return game, game.near_equilibrium("hull")


@pytest.mark.parametrize("rounds", [0, 2])
def test_the_best_prices_so_far_are_returned_and_marked(rounds, market, monkeypatch):
    game, finished = market
    assert "Time ran out" not in str(finished) + finished.certificate.scope
    one_round = HullPricing._try

    def until_the_deadline(pricing, trial, y, solver):
        return one_round(pricing, trial, y, solver.within(0.0) if pricing._rounds == rounds else solver)

    monkeypatch.setattr(HullPricing, "_try", until_the_deadline)
    late = game.near_equilibrium("hull")
    assert any(note.startswith("Time ran out") for note in late.notes)
    assert "Time ran out" in late.certificate.scope and "time limit" in str(late.certificate)

    # The gains are true at the prices that are given, and the hull prices save no more than the check says.
    assert uplift(late) == approx(sum(finished.check(prices={"power": late.price("power")}).gains.values()), rel=1e-5)
    (check,) = (check for check in late.certificate.checks if check.name == "least uplift")
    assert uplift(late) * (1 - check.error) - 1e-6 <= uplift(finished) <= uplift(late) + 1e-6


def fails(program, *_):
    return Solution.without_point(Status.FAILED, program)


def test_the_outcome_is_returned_and_marked_if_no_solver_solves_the_master(market, monkeypatch):
    game, finished = market
    broken = type("Broken", (Solver,), {"solve": staticmethod(fails)})()
    monkeypatch.setattr(hull_prices, "_solvers_in_turn", lambda *_: [broken])
    rough = game.near_equilibrium("hull")
    assert any(note.startswith("The solvers failed") for note in rough.notes)
    assert "perhaps not the hull prices" in rough.certificate.scope and not rough.certificate.ok
    assert uplift(rough) >= uplift(finished) - 1e-6


def test_a_qp_on_which_one_interior_point_stalls_goes_to_another(monkeypatch):
    monkeypatch.setattr(piqp, "solve", fails)
    one = sparse.csr_array([[1.0]])
    program = Program(np.array([-3.0]), one, np.zeros(1), np.array([5.0]), np.zeros(1), np.array([9.0]), P=one)
    solution = mixed_integer.solve(program, np.ones(1), Solver())
    assert solution.solved and solution.x == approx([3])

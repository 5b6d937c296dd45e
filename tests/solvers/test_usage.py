"""A user who names a solver is told of any work that went to another."""

import pyomo.environ as pyo
import pytest

from eqframe import Game, InfeasibleError
from tests.bilevel.problems import stackelberg
from tests.known_games import duopoly
from tests.quadratic.test_periods import in_periods


@pytest.mark.parametrize("solver", [None, "auto", "piqp", "clarabel"])
def test_nothing_is_said_if_the_named_solver_does_the_work(solver):
    assert duopoly().game.solve(solver=solver).notes == ()


def test_a_solver_that_lacks_a_feature_is_not_passed_over_in_silence():
    eq = duopoly().game.solve(solver="scip")
    note = "The solver scip was not used: every program went to piqp. In eqframe, scip offers no multipliers."
    assert eq.notes == (note,) and note in repr(eq)


def test_the_lps_of_periods_are_said_to_go_elsewhere():
    game = in_periods(100, least=0.123)  # no other test has left columns for these periods
    (note,) = game.solve("decomposition", "clarabel").notes
    assert note.startswith("The solver clarabel did not take every program: some went to highs.")


def test_a_leader_is_told_what_its_own_program_needed():
    (note,) = stackelberg().game.solve(solver="highs").notes
    assert "scip" in note and "SOS1 sets" in note and "nonlinear terms" not in note


def test_an_error_says_it_in_its_attempts():
    game = Game()
    player = game.player("player")
    player.x = pyo.Var(bounds=(0, 1))
    player.y = pyo.Var(bounds=(0, 1))
    player.much = pyo.Constraint(expr=player.x + player.y >= 3)
    player.minimize(player.x**2 + player.y)
    with pytest.raises(InfeasibleError) as caught:
        game.solve(solver="scip")
    assert caught.value.attempts[-1].outcome.startswith("The solver scip was not used")

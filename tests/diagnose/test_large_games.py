"""Witnesses for games that are too large for the simplex method, on a small plant that is treated as one."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from eqframe import Game, InfeasibleError, NoEquilibriumError, TimeLimitError, UnboundedError
from eqframe.diagnose import repair
from eqframe.solvers import highs, piqp
from eqframe.solvers.program import Solution, Status

HOURS = range(24)
SUN = np.random.default_rng(0).uniform(size=len(HOURS)) * (np.arange(len(HOURS)) % 12 < 7)


@pytest.fixture(autouse=True)
def simplex_stalls(monkeypatch):
    """Every game counts as large, and the simplex method uses up its time. Gives the seconds that each run had."""
    allowances = []

    def stall(program, seconds, threads):
        allowances.append(seconds)
        return Solution.without_point(Status.TIME_LIMIT, program)

    monkeypatch.setattr("eqframe.diagnose.proposals.MOST_ROWS_FOR_SIMPLEX", 0)
    monkeypatch.setattr(highs, "solve", stall)
    return allowances


def plant(most_panels=None, price=0.0, far_limit=None):
    """A solar farm and a leaking store of any size serve a steady load of at least 1. A bystander gains nothing."""
    game = Game()
    owner = game.player("owner")
    owner.panels = pyo.Var(bounds=(0, most_panels))
    owner.store = pyo.Var(bounds=(0, None))
    owner.load = pyo.Var(bounds=(0, None))
    owner.power = pyo.Var(HOURS, bounds=(0, None))
    owner.level = pyo.Var(HOURS, bounds=(0, None))
    owner.sun = pyo.Constraint(HOURS, rule=lambda o, t: o.power[t] <= SUN[t] * o.panels)
    owner.room = pyo.Constraint(HOURS, rule=lambda o, t: o.level[t] <= o.store)
    owner.balance = pyo.Constraint(
        HOURS, rule=lambda o, t: o.level[t] == (1 - 4e-5) * o.level[(t - 1) % len(HOURS)] + o.power[t] - o.load
    )
    owner.output = pyo.Constraint(expr=len(HOURS) * owner.load >= len(HOURS))
    owner.minimize(owner.panels + 0.1 * owner.store - price * owner.load)

    bystander = game.player("bystander")
    bystander.idle = pyo.Var(bounds=(0, None))
    bystander.waste = pyo.Var(bounds=(0, 5))
    bystander.floor = pyo.Constraint(expr=bystander.idle + bystander.waste >= 1)
    if far_limit:
        bystander.far = pyo.Constraint(expr=bystander.waste - bystander.idle <= far_limit)
    bystander.minimize(bystander.waste)
    return game


def steps_of(caught):
    return [attempt.step for attempt in caught.value.attempts]


def with_piqp_altered(monkeypatch, alter):
    solve = piqp.solve
    monkeypatch.setattr(piqp, "solve", lambda program, *more: alter(program, solve(program, *more)))


def blurred(program, solution):
    """As on a large program, an LP's answer has few right digits, and noise in place of its zeros."""
    if program.quadratic:
        return solution
    random = np.random.default_rng(1)

    def blur(values):
        noise = 1e-10 * np.abs(values).max(initial=0.0) * random.normal(size=len(values))
        return values * (1 + 1e-7 * random.normal(size=len(values))) + noise

    return replace(solution, x=blur(solution.x), y=blur(solution.y))


FAULTS = [
    pytest.param({"most_panels": 2}, InfeasibleError, r"hold: 'owner\.output'", id="infeasible"),
    pytest.param({"price": 50}, UnboundedError, r"unbounded: 'owner' can gain", id="unbounded"),
]


@pytest.mark.parametrize(("changes", "error", "text"), FAULTS)
def test_the_verdict_comes_at_once_and_needs_no_simplex(changes, error, text, simplex_stalls):
    with pytest.raises(error, match=text) as caught:
        plant(**changes).solve()
    assert steps_of(caught) == ["potential", "diagnosis"]
    assert not simplex_stalls


@pytest.mark.parametrize(("changes", "error", "text"), FAULTS)
def test_a_blurred_witness_is_repaired(changes, error, text, monkeypatch):
    with_piqp_altered(monkeypatch, blurred)
    with pytest.raises(error, match=text):
        plant(**changes).solve("qp")


@pytest.mark.parametrize(("changes", "error", "text"), FAULTS)
def test_without_a_witness_the_suspicion_is_told_and_the_simplex_is_cut_short(
    changes, error, text, monkeypatch, simplex_stalls
):
    with_piqp_altered(monkeypatch, blurred)
    monkeypatch.setattr(repair, "MOST_REPAIRS", 0)
    fault = "infeasible" if error is InfeasibleError else "unbounded"
    with pytest.raises(NoEquilibriumError, match=f"suggested .* {fault}.* 15 s .*does not prove") as caught:
        plant(**changes).solve("qp")
    assert not isinstance(caught.value, error | TimeLimitError)
    assert "off by" not in str(caught.value)
    assert "simplex" in steps_of(caught) and max(simplex_stalls) <= 15


@pytest.mark.parametrize(
    ("changes", "error", "moved"), [({"most_panels": 2}, InfeasibleError, 0.01), ({"price": 50}, UnboundedError, 1e12)]
)
def test_a_solver_that_only_fails_leads_to_the_diagnosis_too(changes, error, moved, monkeypatch):
    def fail(program, solution):
        is_potential = program.P is not None and not program.has_optimum
        return replace(solution, status=Status.FAILED, x=np.full(len(program.c), moved)) if is_potential else solution

    with_piqp_altered(monkeypatch, fail)
    with pytest.raises(error) as caught:
        plant(**changes).solve()
    assert steps_of(caught) == ["potential", "diagnosis"]


def test_the_diagnosis_goes_before_the_simplex_if_no_point_is_feasible(monkeypatch, simplex_stalls):
    with_piqp_altered(monkeypatch, lambda _, solution: replace(solution, status=Status.SOLVED))
    with pytest.raises(InfeasibleError) as caught:
        plant(most_panels=2).solve()
    assert steps_of(caught)[-2:] == ["simplex", "diagnosis"]
    assert not simplex_stalls


def test_a_feasible_point_frees_the_simplex_from_a_false_suspicion(monkeypatch, simplex_stalls):
    with_piqp_altered(monkeypatch, lambda _, solution: replace(solution, status=Status.INFEASIBLE, y=0 * solution.y))
    monkeypatch.setattr("eqframe.quadratic.formulations.polish", lambda _, point, **__: point)
    with pytest.raises(TimeLimitError):
        plant().solve(time_limit=1000)
    assert simplex_stalls[-1] > 900


def test_a_ray_is_suspected_only_with_the_far_limits_in():
    with pytest.raises(UnboundedError) as caught:
        plant(price=50, far_limit=1e12).solve()
    assert steps_of(caught) == ["potential", "potential, on the data alone", "diagnosis"]


@pytest.mark.parametrize("status", [Status.INFEASIBLE, Status.UNBOUNDED])
def test_a_false_suspicion_only_delays_the_answer(status, monkeypatch):
    with_piqp_altered(monkeypatch, lambda _, solution: replace(solution, status=status))
    assert [attempt.step for attempt in plant().solve().attempts] == ["potential", "diagnosis", "potential"]

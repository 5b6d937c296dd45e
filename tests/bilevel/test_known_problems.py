"""Published problems with leaders, on every solver."""

import numpy as np
import pytest
from pytest import approx

import eqframe
from tests.bilevel import problems
from tests.by_pyomo import holds_in_pyomo


@pytest.fixture(params=["scip", "highs", "gurobi"])
def solver(request):
    if request.param == "gurobi":
        pytest.importorskip("gurobipy")
    return request.param


def assert_answer(known, eq, rel):
    assert eq.certificate.ok
    assert eq.profit("leader") == approx(known.profit, rel=rel, abs=1e-9)
    for name, values in known.values.items():
        assert np.asarray(eq.value(name)) == approx(np.asarray(values), rel=rel, abs=1e-7)
    holds_in_pyomo(known.game, eq)


@pytest.mark.parametrize("problem", problems.QUADRATIC)
def test_quadratic_followers_are_solved_to_a_proved_optimum(problem, solver):
    known = problem()
    eq = known.game.solve(solver=solver)
    assert_answer(known, eq, 1e-7)
    assert eq.method == "single_level" and not eq.certificate.local
    assert eq.certificate.gains["leader"] <= 1e-6 * (1 + abs(known.profit))
    worst = known.profit if known.worst is None else known.worst
    notes = [note for note in eq.notes if not note.startswith(f"The solver {solver} ")]
    assert len(notes) == (worst != known.profit)
    assert all(f"ranges from {worst:g} to {known.profit:zg}" in note for note in notes)


def test_no_multiplier_is_too_large(solver):
    known = problems.large_multiplier(1e-9)
    eq = known.game.solve(solver=solver)
    assert_answer(known, eq, 1e-9)
    assert not eq.certificate.local


def test_no_choice_is_found_where_the_follower_does_not_heed_a_constraint(solver):
    """The constraints alone can hold, so only the solver's word says that there is no solution."""
    with pytest.raises(eqframe.NoEquilibriumError, match=r"found no choice.*does not prove.*leader\.rows") as raised:
        problems.unheeded_constraint().solve(solver=solver)
    assert type(raised.value) is eqframe.NoEquilibriumError


def test_constraints_in_conflict_are_infeasible():
    game = problems.bilevel([(0, 1)], [(0, 1)], lambda x, y: x, lambda x, y: y, None, lambda x, y: [x + y >= 3])
    with pytest.raises(eqframe.InfeasibleError, match=r"cannot all hold.*leader\.rows"):
        game.solve()


def test_a_seller_whom_the_market_cannot_do_without_is_unbounded(solver):
    with pytest.raises(eqframe.UnboundedError, match="'leader' can raise its profit without limit"):
        problems.strategic_offer(((40, 50), (40, 100))).game.solve(solver=solver)


@pytest.mark.parametrize("problem", [problems.five_firms, problems.bard_two_by_two])
def test_nonlinear_followers_get_a_local_search(problem):
    known = problem()
    eq = known.game.solve()
    assert_answer(known, eq, 2e-6)
    assert eq.method == "local_search" and eq.certificate.unproved == ("leader",)
    assert "was local" in eq.notes[0]


def test_two_leaders_settle():
    game = problems.two_leaders()
    eq = game.solve()
    assert [eq.value(f"{name}.output") for name in "abcd"] == approx([4, 4, 4 / 3, 4 / 3], rel=1e-6)
    assert not eq.certificate.local
    holds_in_pyomo(game, eq)


def test_leaders_that_do_not_settle_claim_no_more(solver):
    with pytest.raises(eqframe.NoEquilibriumError, match=r"did not settle.*does not prove") as raised:
        problems.leaders_that_never_settle().solve(solver=solver)
    assert type(raised.value) is eqframe.NoEquilibriumError


@pytest.mark.parametrize("top", [1e12, 1e14])
def test_bounds_that_mean_none_hide_no_choice(top, solver):
    """Candler and Townsley's problem."""
    game = problems.bilevel(
        [(0, top)] * 2,
        [(0, top)] * 3,
        lambda x1, x2, y1, y2, y3: -8 * x1 - 4 * x2 + 4 * y1 - 40 * y2 - 4 * y3,
        lambda x1, x2, y1, y2, y3: y1 + y2 + 2 * y3,
        lambda x1, x2, y1, y2, y3: [
            -y1 + y2 + y3 <= 1,
            2 * x1 - y1 + 2 * y2 - y3 / 2 <= 1,
            2 * x2 + 2 * y1 - y2 - y3 / 2 <= 1,
        ],
    )
    eq = game.solve(solver=solver)
    assert eq.profit("leader") == approx(29.2) and not eq.certificate.local


@pytest.mark.parametrize("top", [1e12, 1e20])
def test_a_far_bound_that_binds_is_not_lost(top):
    """At a subsidy of 5 the follower may make all that it can, and the leader keeps 3 of each unit."""
    game = problems.bilevel(
        [(0, 10)],
        [(0, top), (0, 3)],
        lambda x, y, z: (x - 8) * y,
        lambda x, y, z: (5 - x) * y - z,
        lambda x, y, z: [z <= y],
    )
    eq = game.solve(time_limit=2)
    assert eq.profit("leader") == approx(3 * top) or (top >= 1e20 and eq.certificate.local)


def test_a_dear_option_that_is_never_used_changes_nothing(solver):
    """Two units take the cheapest routes. A toll of 8 on the first still wins one of them."""
    game = problems.bilevel(
        [(0, 20)],
        [(0, None), (0, 1), (0, 2), (0, None)],
        lambda toll, tolled, *_: -toll * tolled,
        lambda toll, a, b, c, d: (1 + toll) * a + 4 * b + 9 * c + 1e9 * d,
        lambda toll, *routes: [sum(routes) == 2],
    )
    eq = game.solve(solver=solver)
    assert eq.profit("leader") == approx(8) and not eq.certificate.local

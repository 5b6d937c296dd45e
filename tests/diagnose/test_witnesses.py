"""A game is called infeasible or unbounded only on a witness that holds on its own numbers."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from eqframe import InfeasibleError, NoEquilibriumError, UnboundedError
from eqframe.diagnose.witnesses import is_feasible, proves_conflict, proves_endless_gain
from eqframe.numerics.scaling import Scale
from tests.certify.points import lone_player


def two_rows(demand, unit=1.0):
    """x + y >= demand and x + 2 y <= 4, with both from 0."""
    game, player = lone_player(lambda x, y: x + y, [(0, None)] * 2)
    x, y = player.x.values()
    player.needed = pyo.Constraint(expr=(x + y) / unit >= demand)
    player.room = pyo.Constraint(expr=x + 2 * y <= 4 * unit)
    return game


def endless(most=None):
    """Along x = y the square stays zero and the cost falls."""
    game, player = lone_player(lambda x, y: (x - y) ** 2 - x, [(0, most), (None, None)])
    player.gap = pyo.Constraint(expr=player.x[1] - player.x[0] <= 3)
    return game


def vi_of(game):
    return game._problem().linear_vi


@pytest.mark.parametrize(
    ("demand", "weights", "is_proof"),
    [(5, [-1, 1], True), (5, [1, -1], False), (5, [-2, 1], False), (4, [-1, 1], False), (4 + 1e-12, [-1, 1], False)],
)
def test_a_farkas_certificate_needs_the_right_signs_and_a_margin(demand, weights, is_proof):
    assert proves_conflict(vi_of(two_rows(demand)), np.array(weights, dtype=float)) == is_proof


@pytest.mark.parametrize(
    ("most", "ray", "is_proof"), [(None, [1, 1], True), (None, [1, 0.999], False), (1e15, [1, 1], False)]
)
def test_a_ray_must_be_flat_and_meet_no_limit(most, ray, is_proof):
    assert proves_endless_gain(vi_of(endless(most)), np.array(ray, dtype=float)) == is_proof


@pytest.mark.parametrize(("x", "feasible"), [([3, 0.5], True), ([3, 0.501], False), ([4, -1e-3], False)])
def test_a_feasible_point_is_checked_too(x, feasible):
    assert is_feasible(vi_of(two_rows(3)), np.array(x)) == feasible


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_a_true_conflict_is_named_in_any_unit(unit):
    with pytest.raises(InfeasibleError, match=r"'p\.needed', 'p\.room', the lower bound of 'p\.x\[1\]'"):
        two_rows(4.001, unit).solve()


def test_a_point_far_out_on_a_ray_is_not_certified():
    with pytest.raises(UnboundedError):
        endless().solve()


@pytest.mark.parametrize(
    ("game", "bug"),
    [
        (lambda: two_rows(3), lambda vi: replace(vi, row_upper=vi.row_upper / 4)),
        (lambda: endless(50), lambda vi: replace(vi, upper=vi.upper * np.inf)),
    ],
    ids=["a limit cut to a quarter", "a bound lost"],
)
def test_a_bug_in_the_scaled_copy_gives_no_verdict(game, bug, monkeypatch):
    apply = Scale.apply
    monkeypatch.setattr(Scale, "apply", lambda scale, vi: bug(apply(scale, vi)))
    with pytest.raises(NoEquilibriumError, match="does not prove") as caught:
        game().solve("qp")
    assert not isinstance(caught.value, InfeasibleError | UnboundedError)


def test_a_long_conflict_is_not_blamed_on_one_row(monkeypatch):
    monkeypatch.setattr("eqframe.diagnose.proposals.MOST_ROWS_FOR_SIMPLEX", 0)
    with pytest.raises(InfeasibleError) as caught:
        two_rows(5).solve()
    assert "'p.needed'" in str(caught.value) and "'p.room'" in str(caught.value)

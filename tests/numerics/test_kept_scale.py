"""The solvers' scaling is kept between solves, but only while the game's numbers stay about what they were."""

import pyomo.environ as pyo
import pytest
from pytest import approx

from eqframe import Game
from eqframe.numerics import kept_scale


@pytest.mark.parametrize(
    ("intercepts", "fit_count"),
    [
        ([100, 120, 70], 1),
        ([100, 1e8, 1e-4], 3),
        ([100, 150, 225, 300], 2),  # small moves add up
        ([100, 0, -100], 3),
    ],
)
def test_the_scaling_is_fitted_again_once_a_number_has_moved_far(intercepts, fit_count, monkeypatch):
    fits = []
    measure = kept_scale.measure

    def counted(vi, guess):
        fits.append(vi)
        return measure(vi, guess=guess)

    monkeypatch.setattr(kept_scale, "measure", counted)
    game = Game()
    firm = game.player("firm")
    firm.intercept = pyo.Param(initialize=1, mutable=True)
    firm.output = pyo.Var(bounds=(0, None))
    firm.maximize(firm.intercept * firm.output - firm.output**2)
    for intercept in intercepts:
        firm.intercept = intercept
        assert game.solve().value(firm.output) == approx(max(intercept / 2, 0), rel=1e-12)
    assert len(fits) == fit_count

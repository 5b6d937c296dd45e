"""Check the values that a user gives to variables which stand for an objective (see `problem/epigraphs.py`).

The certificate judges a game without such variables. In an answer they are then set from the other decisions, but in
a point of the user's they can be anything.
"""

from dataclasses import replace

import numpy as np

from eqframe.certify.certificate import OBJECTIVE_VARIABLES, Certificate
from eqframe.certify.verdict import Verdict, worst
from eqframe.compile.compiled import Compiled
from eqframe.numerics.affine_vi import Point
from eqframe.problem.epigraphs import Epigraphs
from eqframe.tolerances import SUM_ROUNDING


def with_epigraphs_checked(verdict: Verdict, game: Compiled, epigraphs: Epigraphs, given: Point) -> Certificate:
    """The verdict's certificate, with a check that the given values and multipliers are those of its point."""
    certificate = verdict.certificate
    if verdict.stakes is None:  # the point has failed already, since some term has no value there
        return certificate
    columns = epigraphs.columns
    owners = game.owner[columns]
    least_costs = epigraphs.slopes * verdict.point.x[columns]
    excess_costs = epigraphs.slopes * given.x[columns] - least_costs
    misses = np.maximum(np.abs(excess_costs) - SUM_ROUNDING * np.abs(least_costs), 0.0)
    check = worst(
        OBJECTIVE_VARIABLES,
        (misses / verdict.stakes[owners], lambda at: game.columns.name(columns[at])),
        (np.abs(given.y[epigraphs.rows] / epigraphs.multipliers - 1), lambda at: game.rows.name(epigraphs.rows[at])),
    )
    savings = np.bincount(owners, misses * (excess_costs > 0), len(game.players))
    gains = {
        name: certificate.gains[name] + saving for name, saving in zip(game.players, savings.tolist(), strict=True)
    }
    return replace(certificate, checks=(*certificate.checks, check), gains=gains)

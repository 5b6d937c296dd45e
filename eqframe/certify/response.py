"""What each player could gain by solving its own problem again, at the given prices and rivals' decisions."""

import math

import numpy as np
from scipy import sparse

from eqframe.analyse.convexity import concave_column
from eqframe.certify.certificate import TOLERANCE
from eqframe.certify.conditions import REACH, Errors
from eqframe.compile.form import Form, Point, rescaled
from eqframe.compile.linearise import Linearised
from eqframe.solvers import piqp
from eqframe.solvers.program import Program

SOLVED_UP_TO = 2_000  # columns; a larger player's gain is bounded by duality, and solved for only if that fails


def gains(linearised: Linearised, point: Point, errors: Errors) -> np.ndarray:
    """Each player's best-response gain."""
    form, result = linearised.form, errors.gain_bound.copy()
    priced = form.gradient(Point(point.x, np.where(form.row_owner < 0, point.y, 0.0)))
    activity = form.A @ point.x
    for player, turnover in enumerate(errors.turnover):
        columns = np.flatnonzero(form.owner == player)
        if not len(columns) or (len(columns) > SOLVED_UP_TO and result[player] <= TOLERANCE * turnover):
            continue
        rows = np.flatnonzero(form.row_owner == player)
        x, size = point.x[columns], errors.size[columns]
        A = form.B[rows][:, columns]
        row_size = np.maximum(abs(A) @ size, errors.row_size[rows])
        # The unknowns are the moves from the point. Staying put is always allowed: feasibility has its own check.
        moves = Program(
            c=priced[columns] * size / turnover,
            A=rescaled(A, 1 / row_size, size),
            low=np.minimum((form.low[rows] - activity[rows]) / row_size, 0.0),
            high=np.maximum((form.high[rows] - activity[rows]) / row_size, 0.0),
            lower=np.clip((form.lower[columns] - x) / size, -REACH, 0.0),
            upper=np.clip((form.upper[columns] - x) / size, 0.0, REACH),
            P=rescaled(linearised.curvature[columns][:, columns], size / turnover, size),
        )
        if (best := piqp.solve(moves, math.inf)).solved and moves.P is not None:
            result[player] = max(-(moves.c @ best.x + best.x @ (moves.P @ best.x) / 2), 0.0) * turnover
    return result


def saddle_column(linearised: Linearised, point: Point, errors: Errors) -> int | None:
    """A column along which its owner's cost curves down without leaving the binding constraints, if there is one."""
    form: Form = linearised.form
    money = errors.turnover[form.owner]
    free = (
        (form.owner >= 0)
        & (form.lower < form.upper)
        & (np.abs(form.gradient(point)) * errors.size <= TOLERANCE * money)
    )
    own = form.row_owner >= 0
    worth = np.abs(point.y) * errors.row_size / errors.turnover[np.where(own, form.row_owner, 0)]
    binding = own & ((form.low == form.high) | (worth > TOLERANCE))
    size = errors.size[free]
    rows = rescaled(form.B[binding][:, free], 1 / errors.row_size[binding], size)
    curvature = rescaled(linearised.curvature[free][:, free], size / money[free], size)
    # A heavy penalty on leaving the binding rows leaves the curvature along them.
    test = (curvature + curvature.T) / 2 + 1e4 * (rows.T @ rows) + TOLERANCE * sparse.eye_array(len(size))
    column = concave_column(sparse.csr_array(test))
    return None if column is None else int(np.flatnonzero(free)[column])

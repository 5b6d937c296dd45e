"""Accept a steep slope that changes its sign within a tiny step.

Beside a pole, or at the cusp of q^1.2, a value that is right to seven digits can have a slope far from zero. If the
slope has the other sign a tiny step downhill, it is zero in between. The column is then *pinned*, and the certificate
counts its slope only over that step.

This rule is our own.
"""

import numpy as np

from eqframe.certify.unsigned import least_change
from eqframe.certify.yardstick import Yardstick
from eqframe.compile.compiled import Compiled
from eqframe.compile.linearise import Linearised, linearise
from eqframe.compile.nonlinear import UndefinedError
from eqframe.numerics.affine_vi import Point
from eqframe.numerics.arrays import Indices, Vector
from eqframe.numerics.sparse import absolute
from eqframe.problem.response import Residuals
from eqframe.tolerances import CERTIFIED, FLOOR, NEGLIGIBLE, SUM_ROUNDING

STEP = CERTIFIED / 10  # of a variable's size: well within the error that the certificate allows it


def pinned_columns(game: Compiled, linearised: Linearised, point: Point, stick: Yardstick) -> Indices:
    """The columns whose slope changes its sign within a STEP, and depends on no other of their owner's decisions."""
    slope = linearised.vi.gradient(point)
    hessian = linearised.curvature
    step = STEP * stick.size

    # The candidates: Newton's step is shorter than a STEP, the slope is large enough to matter, and the column's row of
    # the Hessian holds only its diagonal.
    is_decision = (game.owner >= 0) & ~game.paired
    columns = np.flatnonzero(is_decision & (np.abs(slope) <= hessian.diagonal() * step))
    money = (np.abs(slope) * stick.size)[columns]
    columns = columns[money > NEGLIGIBLE * stick.gross_turnover[game.owner[columns]]]
    columns = columns[hessian[columns].count_nonzero(axis=1) == 1]
    if not len(columns):
        return columns

    x = point.x.copy()
    x[columns] = np.clip(x - np.sign(slope) * step, game.lower, game.upper)[columns]
    downhill = Point(x, point.y)
    try:
        slope_downhill = linearise(game, downhill, order=1).vi.gradient(downhill)
    except UndefinedError:
        return np.zeros(0, dtype=int)
    return columns[slope_downhill[columns] * slope[columns] < 0]


@np.errstate(all="ignore")
def rounding_in_pairs(game: Compiled, point: Point, residuals: Residuals) -> Vector:
    """For each column, how uncertain its complementarity function is, if rounding leaves even its sign open.

    Beside a pole, as in p / (p + q) where both are nearly 0, the last digit of a value decides the function. The
    uncertainty is a share of what the function's values bear out, which unlike its tangent stay moderate there.
    """
    pairs = game.pairs
    shares = np.zeros(len(point.x))
    if not pairs.nonlinear:
        return shares
    columns = game.pair_columns
    uncertainty = SUM_ROUNDING * residuals.slope_size[columns]
    secants = least_change(pairs, game, point.x, FLOOR * residuals.size) / FLOOR
    terms = np.abs(pairs.constants) + absolute(pairs.linear) @ residuals.size + secants
    is_in_doubt = (np.abs(residuals.slope[columns]) < uncertainty) & (terms > 0)
    shares[columns] = np.where(is_in_doubt, uncertainty / terms, 0.0)
    return shares

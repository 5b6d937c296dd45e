"""Fail a point whose complementarity pairs hold only in the limit, as its values go to infinity.

In an exchange economy, a good's surplus can tend to zero as its price grows without end. At a price of 1e9 the surplus
is then within any tolerance, though no price makes it zero. A player's decision would be refuted by a better reply,
but a pair has no objective.

So where a paired variable is huge, the error in the *values* is estimated too, by one step of Newton's method on the
conditions that bind. At a root that step is as small as the residual. On an asymptote such as x^-a = 0 it is x / a.
The rule is our own. It takes typical sizes from the solvers' fit, which is safe since it can only fail a point.
"""

import numpy as np
from scipy import sparse

from eqframe.certify.yardstick import Yardstick
from eqframe.compile.compiled import Compiled
from eqframe.numerics.affine_vi import AffineVI, Point
from eqframe.numerics.arrays import Indices, Mask, Vector
from eqframe.numerics.lu import Factoriser
from eqframe.numerics.sparse import rescaled
from eqframe.problem.magnitudes import magnitudes

HUGE_SIZES = 1e3  # a value this many times its typical size may be on an asymptote
# From this many, rounding may have swallowed the residual, so the value fails if the conditions do not determine it.
VAST_SIZES = 1e6
# Added to the scaled diagonal, so that there is a step where the answer is not unique. A residual that is only rounding
# then gives a step of 1e-7.
REGULARISATION = 1e-9
UNSETTLED_SHARE = 1e-3  # of a value: a thousand times the tolerance, and far less than a step along an asymptote


def runaway_shares(game: Compiled, vi: AffineVI, point: Point, stick: Yardstick, moving: Mask) -> Vector:
    """For each paired column on an asymptote, Newton's step as a share of its value. It is zero for any other.

    `moving` are the players' columns that have first-order conditions.
    """
    shares = np.zeros(len(point.x))
    sizes_out = np.where(game.paired, np.abs(point.x) / magnitudes(game).column, 0.0)
    if sizes_out.max() <= HUGE_SIZES:
        return shares

    slope_size = np.where(stick.slope > 0, stick.slope, 1.0)
    residual = vi.gradient(point) / slope_size
    room = np.minimum(point.x - game.lower, game.upper - point.x) / stick.size
    columns = np.flatnonzero((moving | game.paired | (game.owner < 0)) & (room > np.abs(residual)))
    is_huge = sizes_out[columns] > HUGE_SIZES
    if not is_huge.any():
        return shares
    rows = np.flatnonzero((point.y != 0) & (stick.wide_row > 0))
    jacobian = _scaled_jacobian(vi, point, stick, slope_size, columns, rows)
    solve = Factoriser(jacobian)(jacobian, np.full(jacobian.shape[0], REGULARISATION))

    def step_for(residuals: np.ndarray) -> np.ndarray:
        return np.abs(solve(np.append(residuals, np.zeros(len(rows)))))[: len(columns)]

    # A residual as large as the regularisation moves a value by its whole size only if nothing else holds it.
    steps = step_for(residual[columns]) + step_for(REGULARISATION * (sizes_out[columns] > VAST_SIZES))
    shares[columns] = np.where(is_huge & (steps > UNSETTLED_SHARE), np.minimum(steps, 1.0), 0.0)
    return shares


def _scaled_jacobian(
    vi: AffineVI, point: Point, stick: Yardstick, slope_size: Vector, columns: Indices, rows: Indices
) -> sparse.csr_array:
    """[[M, B'], [-A, 0]] for these columns and rows, with each unknown and each condition divided by its size."""
    no_entries = sparse.csr_array((len(point.y), len(point.y)))
    whole = sparse.csr_array(sparse.block_array([[vi.M, sparse.csr_array(vi.B.T)], [-vi.A, no_entries]]))
    kept = np.append(columns, len(point.x) + rows)
    condition_sizes = np.append(slope_size, stick.wide_row)[kept]
    unknown_sizes = np.append(stick.size, np.abs(point.y) + stick.multiplier)[kept]
    return rescaled(whole[kept][:, kept], 1 / condition_sizes, unknown_sizes)

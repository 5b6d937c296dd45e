"""The polish: from a nearly right point to full accuracy, by the primal-dual active-set method.

The KKT conditions of a variational inequality hold exactly where its natural residual is zero:

    x - clip(x - (Mx + q + B'y), lower, upper) = 0
    Ax - clip(Ax + y, row_lower, row_upper) = 0

Newton's method on these equations guesses which bounds and rows bind from where the clips cut, solves the linear
equations that this leaves, and guesses again. It converges only from nearby, so the best point met is what is returned.
The linear equations are regularised about the current point and refined, so a game with many equilibria ends at a
nearby one. That regularisation is our own addition.

M. Hintermüller, K. Ito and K. Kunisch, "The primal-dual active set strategy as a semismooth Newton method",
SIAM Journal on Optimization 13 (2002), 865-888.
"""

import numpy as np
from scipy import sparse

from eqframe.numerics.affine_vi import AffineVI, Point
from eqframe.numerics.arrays import Mask, Vector
from eqframe.numerics.lu import Factoriser
from eqframe.numerics.sparse import entry_rows, matrix
from eqframe.tolerances import EXACT, NOISE, SCALED_ZERO

# From nearby, a few guesses are enough. Each costs a factorisation.
MOST_GUESSES = 12
# Beyond this, a factorisation costs more than the solve did.
MOST_COLUMNS_TO_POLISH = 100_000
# Up to this many unknowns fill costs little, so pivots are chosen for stability.
MOST_UNKNOWNS_TO_PIVOT = 2_000
# What is added to the diagonal of the scaled equations, which are singular where equilibria are not unique. More of it
# slows the refinement, but a factorisation without pivoting is not stable with less.
REGULARISATION_WITH_PIVOTING = 1e-10
REGULARISATION_WITHOUT_PIVOTING = 1e-7
# A refinement is only a substitution, so many are allowed while each leaves less than this share of the error.
MOST_REFINEMENTS = 20
REFINEMENT_PROGRESS = 0.9
# Limits that cannot all bind show in a residual that is this many times larger. A smaller rise may be one wrong guess.
MOST_RESIDUAL_GROWTH = 10


def residual(vi: AffineVI, point: Point) -> float:
    """The largest entry of the natural residual. It means something only if the variational inequality is scaled."""
    activity = vi.A @ point.x
    of_columns = point.x - np.clip(point.x - vi.gradient(point), vi.lower, vi.upper)
    of_rows = activity - np.clip(activity + point.y, vi.row_lower, vi.row_upper)
    largest = np.abs(np.concatenate([of_columns, of_rows])).max(initial=0.0)
    return float(np.nan_to_num(largest, nan=np.inf))


def polish(vi: AffineVI, point: Point, most_setbacks: int = 3, most_guesses: int = MOST_GUESSES) -> Point:
    """The best point met, which may be the one given. A setback is a guess that gives no better point."""
    if len(point.x) <= MOST_COLUMNS_TO_POLISH:
        point = _best_iterate(vi, point, most_setbacks, most_guesses)
    return _within_limits(vi, point)


def _best_iterate(vi: AffineVI, point: Point, most_setbacks: int, most_guesses: int) -> Point:
    best = point
    least_residual = residual(vi, point)
    if not np.isfinite(least_residual):
        return best
    setbacks = 0
    for _ in range(most_guesses):
        point = _newton_step(vi, point, trial_x=point.x - vi.gradient(point))
        if not np.isfinite(point.stacked).all():  # singular in spite of the regularisation
            break
        error = residual(vi, point)
        if error >= least_residual:
            setbacks += 1
        if error <= max(least_residual, EXACT):
            best = point
            least_residual = error
        largest_term = np.abs(np.concatenate([best.x, best.y, vi.q])).max(initial=0.0)
        if least_residual <= EXACT * (1 + largest_term) or setbacks > most_setbacks:
            break
    return best


def _within_limits(vi: AffineVI, point: Point) -> Point:
    """The point within its bounds, with multipliers of the right sign, and with zeros for what is only rounding."""
    least_multiplier = np.where(np.isfinite(vi.row_lower), -np.inf, 0.0)
    most_multiplier = np.where(np.isfinite(vi.row_upper), np.inf, 0.0)
    y = np.clip(point.y, least_multiplier, most_multiplier)
    y = np.where(np.abs(y) < NOISE, 0.0, y)
    x = np.where(np.abs(point.x) < NOISE, 0.0, point.x)
    return Point(np.clip(x, vi.lower, vi.upper), y)


def with_same_limits(vi: AffineVI, point: Point) -> Point:
    """Given an answer to other data, keep its columns on their bounds, whatever their slopes say under this data.

    If those bounds cannot all bind, the point is returned as it is.
    """
    is_at_lower = point.x <= vi.lower + SCALED_ZERO
    is_at_upper = point.x >= vi.upper - SCALED_ZERO
    moved = _newton_step(vi, point, trial_x=np.select([is_at_lower, is_at_upper], [vi.lower, vi.upper], point.x))
    return moved if residual(vi, moved) <= MOST_RESIDUAL_GROWTH * residual(vi, point) else point


def _newton_step(vi: AffineVI, point: Point, trial_x: Vector) -> Point:
    """Solve the equations of one active set. A column is active if `trial_x` is on or beyond one of its bounds."""
    trial_activity = vi.A @ point.x + point.y
    is_free = (vi.lower < trial_x) & (trial_x < vi.upper)
    is_binding = (trial_activity < vi.row_lower) | (trial_activity > vi.row_upper) | (vi.row_lower == vi.row_upper)

    # Active columns go to their bounds, and inactive rows lose their multipliers.
    x = np.where(is_free, point.x, np.clip(trial_x, vi.lower, vi.upper))
    y = np.where(is_binding, point.y, 0.0)
    free_count = is_free.sum()
    size = free_count + is_binding.sum()
    if not size:
        return Point(x, y)

    # The rest follows from a zero gradient in each free column, and each binding row at its limit.
    rows = vi.A[is_binding]
    limits = np.clip(trial_activity, vi.row_lower, vi.row_upper)[is_binding]
    jacobian = _jacobian(vi, is_free, is_binding)
    regularisation = REGULARISATION_WITH_PIVOTING if size <= MOST_UNKNOWNS_TO_PIVOT else REGULARISATION_WITHOUT_PIVOTING
    solve = Factoriser(jacobian, MOST_UNKNOWNS_TO_PIVOT)(jacobian, np.full(size, regularisation))

    # Iterative refinement against the equations without the regularisation removes its bias.
    previous_norm = np.inf
    for _ in range(MOST_REFINEMENTS):
        error = np.concatenate([vi.gradient(Point(x, y))[is_free], limits - rows @ x])
        norm = np.abs(error).max()
        if not 0 < norm < REFINEMENT_PROGRESS * previous_norm:
            break
        previous_norm = norm
        change = solve(error)
        x[is_free] -= change[:free_count]
        y[is_binding] -= change[free_count:]
    return Point(x, y)


def _jacobian(vi: AffineVI, is_free: Mask, is_binding: Mask) -> sparse.csr_array:
    """The matrix [[M, B'], [-A, 0]], in the free columns and the binding rows.

    It is picked entry by entry, since slicing and stacking would take longer than a small game's factorisation.
    """
    column_count = len(is_free)
    rows = np.concatenate([entry_rows(vi.M), vi.B.indices, column_count + entry_rows(vi.A)])
    columns = np.concatenate([vi.M.indices, column_count + entry_rows(vi.B), vi.A.indices])
    values = np.concatenate([vi.M.data, vi.B.data, -vi.A.data])
    is_unknown = np.concatenate([is_free, is_binding])
    number = np.cumsum(is_unknown) - 1
    kept = is_unknown[rows] & is_unknown[columns]
    size = int(is_unknown.sum())
    return matrix(values[kept], number[rows[kept]], number[columns[kept]], (size, size))

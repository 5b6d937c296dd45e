"""Bound tightening: the bounds on variables that linear rows imply.

In a row  sum_j a_j x_j <= b,  no term can exceed the limit less the least that the other terms can be:

    a_k x_k  <=  b - sum_{j != k} min(a_j lower_j, a_j upper_j).

That is an upper bound on x_k if a_k > 0, and a lower bound if a_k < 0. A row's lower limit is the upper limit of its
negative. New bounds imply further ones, so the rows are swept several times. Every bound is widened by the most that
rounding can have moved it, so no point that satisfies the rows is cut off.

M. W. P. Savelsbergh, "Preprocessing and probing techniques for mixed integer programming problems", ORSA Journal on
Computing 6 (1994), 445-454. The allowance for rounding is our own.
"""

import numpy as np
from scipy import sparse

from eqframe.numerics.arrays import Indices, Vector
from eqframe.numerics.sparse import entry_rows

EPSILON = float(np.finfo(float).eps)
# Each sweep carries a bound through one more row. Three reach a variable that is defined through two others, and
# keep the cost to a few passes over the matrix.
SWEEPS = 3
DOMINANT_SHARE = 0.75  # of the sizes of a row's terms. It is above a half, so a row has at most one such term


def tighten_bounds(
    A: sparse.csr_array,
    row_lower: Vector,
    row_upper: Vector,
    lower: Vector,
    upper: Vector,
    sweeps: int = SWEEPS,
    data_error: float = 0.0,
) -> tuple[Vector, Vector]:
    """New lower and upper bounds, which hold wherever row_lower <= Ax <= row_upper and lower <= x <= upper.

    The bounds never cross. If the rows are in conflict then no point satisfies them, and some bounds meet instead.

    Args:
        sweeps: The most passes over the rows. They end sooner once no bound moves.
        data_error: The share by which a row's terms may be off, if the coefficients are themselves computed.
    """
    is_nonzero = A.data != 0
    rows = entry_rows(A)[is_nonzero]
    columns = A.indices[is_nonzero]
    coefficients = A.data[is_nonzero]
    lower = np.array(lower, dtype=float)
    upper = np.array(upper, dtype=float)
    for _ in range(sweeps):
        old_lower = lower
        old_upper = upper
        lower, upper = _sweep(rows, columns, coefficients, row_upper, lower, upper, data_error)
        lower, upper = _sweep(rows, columns, -coefficients, -row_lower, lower, upper, data_error)
        if np.array_equal(lower, old_lower) and np.array_equal(upper, old_upper):
            break
    return lower, upper


@np.errstate(over="ignore", invalid="ignore")  # an overflow gives an infinite bound or NaN, and neither is taken
def _sweep(
    rows: Indices, columns: Indices, a: Vector, limits: Vector, lower: Vector, upper: Vector, data_error: float
) -> tuple[Vector, Vector]:
    """The bounds after one pass over the rows Ax <= limits. A's non-zero entries are given as (rows, columns, a)."""
    is_positive = a > 0
    least_terms = a * np.where(is_positive, lower[columns], upper[columns])
    others, size_of_others = sum_of_others(rows, least_terms)
    limit = limits[rows]

    # A sum of n products is off by at most about n * EPSILON / 2 of the sum of their sizes. The limit goes through a
    # subtraction and a division, which are exact if there are no other terms and the coefficient is 1 or -1.
    term_count = np.bincount(rows)[rows]
    rounding = ((term_count + 3) * EPSILON + data_error) * size_of_others
    is_exact = (size_of_others == 0) & (np.abs(a) == 1)
    rounding += np.where(is_exact, 0.0, 2 * EPSILON * np.abs(limit))
    implied = (limit - others + rounding) / a

    is_bound = np.isfinite(implied)
    is_upper = is_bound & is_positive
    is_lower = is_bound & ~is_positive
    new_upper = upper.copy()
    np.minimum.at(new_upper, columns[is_upper], np.maximum(implied, lower[columns])[is_upper])
    new_lower = lower.copy()
    np.maximum.at(new_lower, columns[is_lower], np.minimum(implied, new_upper[columns])[is_lower])
    return new_lower, new_upper


def sum_of_others(rows: Indices, terms: Vector) -> tuple[Vector, Vector]:
    """For each term, the sum of the others in its row, and of their sizes. The sum is -inf if one is infinite."""

    def row_total(values: np.ndarray) -> np.ndarray:
        return np.bincount(rows, values)[rows]

    is_infinite = np.isinf(terms)
    finite = np.where(is_infinite, 0.0, terms)
    sizes = np.abs(finite)
    total_size = row_total(sizes)
    others = row_total(finite) - finite
    size_of_others = total_size - sizes

    # Taking a huge term back out of a total loses the small ones, so the others of such a term are summed without it.
    is_dominant = sizes > DOMINANT_SHARE * total_size
    small = np.where(is_dominant, 0.0, finite)
    others = np.where(is_dominant, row_total(small), others)
    size_of_others = np.where(is_dominant, row_total(np.abs(small)), size_of_others)

    another_is_infinite = row_total(is_infinite) > is_infinite
    return np.where(another_is_infinite, -np.inf, others), size_of_others

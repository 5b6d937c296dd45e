"""Whether a sparse symmetric matrix is positive semidefinite."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from eqframe.numerics.sparse import Sparse, rescaled
from eqframe.tolerances import EQUAL, SEMIDEFINITE


def concave_column(symmetric: sparse.csr_array) -> int | None:
    """A column that takes part in negative curvature, or None if there is none. Units do not matter.

    There are three tests, the cheapest first: of the diagonal, of diagonal dominance, and by a factorisation.
    """
    if not symmetric.nnz:
        return None

    # In a semidefinite matrix, a column with any entry has a positive one on the diagonal.
    diagonal = symmetric.diagonal()
    is_used = abs(symmetric).sum(axis=1) > 0
    not_positive = np.flatnonzero(is_used & (diagonal <= 0))
    if len(not_positive):
        return int(not_positive[0])

    # Scale to a unit diagonal. If each row's other entries add up to at most 1 in size, then by Gershgorin's theorem
    # no eigenvalue is negative.
    columns = np.flatnonzero(is_used)
    factors = 1 / np.sqrt(diagonal[columns])
    scaled = rescaled(symmetric[columns][:, columns], factors, factors)
    if (abs(scaled).sum(axis=1) <= 2 + SEMIDEFINITE).all():
        return None

    failed = _failed_pivot(scaled)
    return None if failed is None else int(columns[failed])


def _failed_pivot(scaled: sparse.csr_array) -> int | None:
    """A column at which Cholesky's factorisation breaks down, once the diagonal is raised by the tolerance; or None.

    SciPy has no sparse Cholesky factorisation. An LU factorisation that pivots on the diagonal alone is equivalent:
    its pivots are all positive if and only if the matrix is positive definite.
    """
    shifted = sparse.csc_array(scaled + SEMIDEFINITE * sparse.eye_array(scaled.shape[0]))
    try:
        lu = splu(shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:  # it is exactly singular, and SuperLU does not say where
        return 0
    pivots = lu.U.diagonal()[lu.perm_c]
    left_the_diagonal = lu.perm_r != lu.perm_c  # which it does only at a zero pivot
    failed = np.flatnonzero((pivots <= 0) | left_the_diagonal)
    return int(failed[0]) if len(failed) else None


def combine(first: Sparse, second: Sparse) -> sparse.csr_array:
    """The sum of two matrices, without the entries that cancel but for rounding."""
    total = sparse.csr_array(first + second)
    if not total.nnz:
        return total
    is_beyond_rounding = abs(total) > EQUAL * (abs(first) + abs(second))
    total = sparse.csr_array(total.multiply(is_beyond_rounding))
    total.eliminate_zeros()
    return total
